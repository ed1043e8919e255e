"""Whether a copy could still code for its parent's protein."""

import enum
import re
from difflib import SequenceMatcher
from itertools import product, repeat
from typing import NamedTuple

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span
from retrobench.sequences.chains import Locus
from retrobench.sequences.copy_alignment import offset_in

# NCBI's translation table 1.
_CODE = dict(
    zip(
        map("".join, product("TCAG", repeat=3)),
        "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG",
        strict=True,
    )
)
# A run of five residues matches by chance once in a million places; eight that all differ are another frame.
_MIN_RUN, _MIN_SHIFTED = 5, 8
# Random sequence the size of a transcript holds an open frame of about this many codons.
_MIN_GUESSED_CODONS = 100


class Frame(enum.StrEnum):
    WHOLE = "whole"
    TRUNCATED = "truncated"
    STOP = "stop"
    FRAMESHIFT = "frameshift"
    NONE = "none"


class ReadingFrame(NamedTuple):
    """`codon` is the parent's, from 1: that of the first stop or frameshift, or the first that a truncated copy has."""

    frame: Frame
    codon: int | None = None


def translate(bases: str) -> str:
    """
    >>> translate("ATGGCCNNNTAAG")
    'MAX*'
    """
    return "".join(map(_CODE.get, re.findall("...", bases), repeat("X")))


def _longest_open_frame(mrna: str) -> Span | None:
    frames = (
        (shift + 3 * found.start(), shift + 3 * found.end())
        for shift in range(3)
        for found in re.finditer(r"M[^*]*", translate(mrna[shift:]))
        if len(found[0]) >= _MIN_GUESSED_CODONS
    )
    return max(frames, key=lambda span: span[1] - span[0], default=None)


def _shared_runs(ours: str, theirs: str) -> list[tuple[int, int, int]]:
    """Where each starts in both, and its size."""
    first, second = ([text[n : n + _MIN_RUN] for n in range(len(text) - _MIN_RUN + 1)] for text in (ours, theirs))
    runs = SequenceMatcher(None, first, second, autojunk=False).get_matching_blocks()
    return [(run.a, run.b, run.size + _MIN_RUN - 1) for run in runs if run.size]


def compare_frames(sense: str, mrna: str, coding: Span) -> ReadingFrame:
    """`sense` is the copy from 5′ to 3′, and `coding` the span of the parent's codons in `mrna`."""
    protein = translate(mrna[slice(*coding)]).rstrip("*")
    start, end = coding[0], coding[0] + 3 * len(protein)
    blocks = [block for block in Locus(mrna).chain(sense).blocks if block.locus_end > start and block.locus_start < end]
    if not blocks:
        return ReadingFrame(Frame.NONE)
    first = max(0, -((start - blocks[0].locus_start) // 3))
    last = min(len(protein), (blocks[-1].locus_end - start) // 3)
    # Entered where its own bases align, since an indel before the first codon shifts nothing.
    entry = start + 3 * first
    coded = Locus(mrna[entry:end]).chain(sense).blocks
    if not coded:
        return ReadingFrame(Frame.NONE)
    ours, theirs = translate(sense[max(0, coded[0].start - coded[0].locus_start) :]), protein[first:last]
    at = matched = 0
    for own_start, their_start, size in [*_shared_runs(ours, theirs), (None, len(theirs), 0)]:
        between = ours[at : at + their_start - matched if own_start is None else own_start]
        differing = sum(a != b for a, b in zip(between, theirs[matched:their_start], strict=False))
        if differing >= _MIN_SHIFTED:
            return ReadingFrame(Frame.FRAMESHIFT, first + matched + 1)
        if "*" in between:
            return ReadingFrame(Frame.STOP, first + matched + between.index("*") + 1)
        at, matched = (own_start or 0) + size, their_start + size
    if first == 0 and last == len(protein) and ours[:1] == protein[:1]:
        return ReadingFrame(Frame.WHOLE)
    lost_start_codon = first == 0 and ours[:1] != protein[:1]
    return ReadingFrame(Frame.TRUNCATED, 2 if lost_start_codon else first + 1)


def reading_frame(
    bases: str, strand: str, transcript: str, gene: Gene, reference: Reference, guess: bool
) -> ReadingFrame | None:
    """None if the parent codes for nothing known. `guess` takes its longest open frame, for want of any CDS.

    `gene` is under the reference's name for its contig. A non-coding isoform is held against the longest protein.
    """
    spans = {name: (start, end) for name, start, end in gene.coding}
    usable = [model for model in gene.transcripts if model.id in spans or guess]
    if not usable:
        return None

    def coding_of(model: Transcript) -> Span:
        start, end = sorted(offset_in(model, gene.strand, point) for point in spans.get(model.id, (0, 0)))
        return start, end

    chosen = max(usable, key=lambda model: (model.id == transcript, len(range(*coding_of(model))), model.length))
    mrna = reference.spliced(gene.contig, chosen.exons, gene.strand)
    coding = _longest_open_frame(mrna)
    if chosen.id in spans:
        start, end = coding_of(chosen)
        # A CDS that is incomplete at its start may begin inside a codon.
        coding = (
            min(range(start, start + 3), key=lambda first_base: translate(mrna[first_base:end])[:-1].count("*")),
            end,
        )
    return coding and compare_frames(bases if strand == "+" else reverse_complement(bases), mrna, coding)
