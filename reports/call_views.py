"""One call in words and figures: the sets that have it, its drawing, its junctions and why it passed."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from retrobench.calls.call_rows import hallmarks_in_words
from retrobench.calls.fields import Format, Info
from retrobench.calls.from_vcf import CallRecord
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.genome.builds import infer_build
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Transcript
from retrobench.core.genome.intervals import overlap
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.published.known_matching import GeneNames, match_known
from retrobench.evaluate.published.known_sets import BUILDS, BUNDLED, bundled_set

_JUNCTION_BASES = 25
# As validate's default.
_MAX_DISTANCE = 500
_FILTER_LINE = re.compile(r'##FILTER=<ID=([^,]+),Description="(.*)"')


def known_in(records: Sequence[CallRecord], contigs: ContigMap) -> list[str]:
    """The bundled sets that have each call. Their sites are human, so on another genome none does."""
    calls = [
        Event(
            record.name,
            record.variant.contig,
            record.variant.position,
            record.variant.names(Info.PG),
            record.variant.names(Info.PGID),
            aliases=contigs.aliases,
        )
        for record in records
    ]
    build, names = infer_build(contigs), GeneNames(None, None)
    found: dict[Event, list[str]] = {call: [] for call in calls}
    if build not in BUILDS:
        return [""] * len(calls)
    for name in BUNDLED:
        matches = match_known(bundled_set(name, build).events, calls, names, _MAX_DISTANCE, contigs.aliases)
        for event, call in matches.items():
            found[call].append(name if event.site else f"{name} (parent)")
    return [", ".join(found[call]) for call in calls]


def _verdict(record: CallRecord, reader: VcfReader) -> str:
    meanings = {found[1]: found[2] for line in reader.meta if (found := _FILTER_LINE.match(line))}
    reasons = (f"{name} ({meanings[name]})" if name in meanings else name for name in record.variant.filters)
    verdict = f"Filtered as {'; '.join(reasons)}." if record.variant.filters else "It passes every filter."
    if Info.SOMATIC in record.variant.info:
        verdict += " It is somatic: a tumour carries it, and its normal does not."
    return verdict


def site_context(context: str, genes: str) -> str:
    """
    >>> site_context("intronic", "A/B"), site_context("near", "A"), site_context("intergenic", "")
    ('intron of A/B', 'near A', 'intergenic')
    """
    return {"exonic": "exon of ", "intronic": "intron of ", "near": "near "}.get(context, context) + genes


def _in_one_sample(record: CallRecord, column: int) -> str:
    genotype, depths, quality = (
        (record.variant.sample_values(key) or ["."] * (column + 1))[column]
        for key in (Format.GT, Format.DP2, Format.GQ)
    )
    text = f"The genotype is {genotype}" + (f" (GQ {quality})." if quality != "." else ".")
    if counts := re.fullmatch(r"(\d+),(\d+)", depths):
        text += f" Fragments: {counts[2]} for the insertion, and {counts[1]} for the reference allele."
    return text


def facts(record: CallRecord, reader: VcfReader, sample: str, column: int | None) -> Iterator[tuple[str, str]]:
    """Each with its label. `sample` is the one whose reads are drawn, and `column` its place in the VCF."""
    yield "Verdict", _verdict(record, reader)
    if hallmarks := hallmarks_in_words(record):
        yield "Hallmarks", ", ".join(hallmarks)
    yield (
        f"In {sample}, drawn below",
        "The VCF has no genotype for it." if column is None else _in_one_sample(record, column),
    )
    fragments, split = record.number(Info.DP), record.number(Info.SR)
    if fragments is not None and split is not None and (len(reader.samples) != 1 or column is None):
        yield "In all samples", f"Fragments: {fragments} for the insertion, {split} of them across a junction."


def transcript_of(record: CallRecord) -> Transcript | None:
    models = record.parents[0].transcripts + record.parents[0].isoforms if record.parents else ()
    return next((transcript for transcript in models if transcript.id in record.variant.names(Info.TRANSCRIPT)), None)


def drawing(record: CallRecord) -> dict[str, Any]:
    """`exons` are the number and kept length of each, from 5′ to 3′; 0 numbers what the transcript lacks."""
    transcript, first, last = transcript_of(record), record.number(Info.TXSPAN), record.number(Info.TXSPAN, 1)
    exons = []
    if transcript and first is not None and last is not None:
        reached, exons = 0, [(0, 1 - first)]
        for number, (start, end) in enumerate(transcript.exons[:: 1 if record.parents[0].strand == "+" else -1], 1):
            exons.append((number, overlap((first - 1, last), (reached, reached := reached + end - start))))
        exons.append((0, last - reached))
    return {
        "exons": [exon for exon in exons if exon[1] > 0],
        "strand": record.variant.info.get(Info.POLARITY),
        "target": record.number(Info.TSDLEN),
        "tail": record.number(Info.POLYALEN),
        "inverted": Info.INV5 in record.variant.info,
    }


def junction_bases(
    record: CallRecord, flank: Callable[[int, int], str], clips: Mapping[tuple[int, bool], str]
) -> list[tuple[str, str, str, str]]:
    """For each junction that is known: its label, the flank before, the inserted bases, and the flank after."""
    rows, size = [], _JUNCTION_BASES
    if (left := record.site.left_end) is not None and (bases := record.site.bases or clips.get((left, False))):
        rows.append((f"Left junction, after {left:,}", flank(left - size, left), bases[:size], ""))
    if (right := record.site.right_start) is not None and (bases := record.site.bases or clips.get((right, True))):
        rows.append((f"Right junction, before {right + 1:,}", "", bases[-size:], flank(right, right + size)))
    return rows
