"""The consensus of reads of one insertion: each is aligned to a typical one, and every column is voted on."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import minibwa
import numpy as np

from retrobench.core.genome.cigar import ALIGNED, INSERTION, LETTERS, walk
from retrobench.core.progress import libraries_silenced
from retrobench.sequences.transcript_index import build_index

# The second round mends what the first read's own errors misaligned. A third changes next to nothing.
_ROUNDS = 2
_CHOICES = np.frombuffer(b"ACGT-", np.uint8)
_GAP = ord("-")


def _voted(draft: str, aligned: Sequence[tuple[str, minibwa.Hit]]) -> str:
    columns = np.zeros((len(aligned), len(draft)), np.uint8)
    inserted: dict[int, list[str]] = defaultdict(list)
    for row, (bases, hit) in zip(columns, aligned, strict=True):
        parts = []
        cigar = [(LETTERS.index(letter), length) for letter, length in hit.cigar if letter not in "SH"]
        for operation, length, query, place in walk(cigar, hit.ref_start, hit.query_start):
            if operation == INSERTION:
                inserted[place].append(bases[query : query + length])
            else:
                parts.append(bases[query : query + length] if operation in ALIGNED else "-" * length)
        text = "".join(parts).encode()
        row[hit.ref_start : hit.ref_start + len(text)] = np.frombuffer(text, np.uint8)
    votes = (columns[:, :, None] == _CHOICES).sum(axis=0)
    # The draft breaks ties.
    in_draft = np.frombuffer(draft.encode(), np.uint8)[:, None] == _CHOICES
    letters = list(_CHOICES[(2 * votes + in_draft).argmax(axis=1)].tobytes().decode())
    depths = votes.sum(axis=1)
    for place, strings in inserted.items():
        if place < len(draft) and 2 * len(strings) > depths[place]:
            size = sorted(map(len, strings), reverse=True)[depths[place] // 2]
            alike = Counter(string[:size] for string in strings if len(string) >= size)
            letters[place] = alike.most_common(1)[0][0] + letters[place]
    return "".join(letters).replace("-", "")


def _polished(drafts: Sequence[str], groups: Sequence[Sequence[str]]) -> list[str]:
    options = minibwa.Opts("lr")
    with tempfile.TemporaryDirectory() as folder:
        (fasta := Path(folder, "drafts.fa")).write_text("".join(f">{n}\n{draft}\n" for n, draft in enumerate(drafts)))
        build_index(fasta, Path(folder, "drafts"))
        with libraries_silenced():
            index = minibwa.Index.load(Path(folder, "drafts"))
    polished = []
    for number, (draft, reads) in enumerate(zip(drafts, groups, strict=True)):
        hits = ((bases, minibwa.map(index, options, "read", bases)) for bases in reads if len(reads) > 2)
        on_draft = (
            (b, next((h for h in found if h.contig == str(number) and not h.reverse), None)) for b, found in hits
        )
        aligned = [(bases, hit) for bases, hit in on_draft if hit]
        polished.append(_voted(draft, aligned) if aligned else draft)
    return polished


def consensus_of_each(groups: Sequence[Sequence[str]]) -> list[str]:
    """The first read of a group is its draft. Groups share one index, since making it costs more than using it."""
    if not groups:
        return []
    drafts = [reads[0] for reads in groups]
    for _ in range(_ROUNDS):
        drafts = _polished(drafts, groups)
    return drafts
