"""How much of a copy is sequence that only its parent has."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.hallmarks import ParentSpecific
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Span
from retrobench.core.genome.kmers import Kmers, covered_bases, encode_kmers, is_among
from retrobench.sequences.repeat_mask import Repeats

_KMER = 16
# A 12-mer recurs this close by chance at one place in 25,000. The reach is three of a minisatellite's longest units.
_TANDEM_KMER, _TANDEM_REACH = 12, 300
# An old element's own mutations leave islands between its family's k-mers. With those up to this long masked too,
# nine L1s in ten of GRCh37 keep under 15% of their bases, and nine 3′ UTRs in ten keep over 90%.
_LONGEST_ISLAND = 100
# Bases of each flank that are compared with the copy: as far as a read that is clipped in a tandem repeat reaches.
SITE_FLANK = 200


def in_tandem_repeat(bases: str, size: int = _TANDEM_KMER) -> NDArray[np.bool_]:
    """Which bases lie in a k-mer of this size that recurs nearby."""
    kmers = encode_kmers(bases, size)
    order = np.argsort(kmers, kind="stable")
    recurs = (np.diff(kmers[order]) == 0) & (np.diff(order) <= _TANDEM_REACH)
    repeated = np.zeros(len(kmers), np.bool_)
    repeated[order[:-1][recurs]] = repeated[order[1:][recurs]] = True
    return covered_bases(repeated, size)


def _with_islands(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    masked = np.flatnonzero(mask)
    gaps = np.diff(masked)
    for index in np.flatnonzero((gaps > 1) & (gaps <= _LONGEST_ISLAND)):
        mask[masked[index] : masked[index + 1]] = True
    return mask


def _shared_bases(kmers: Kmers, sequences: Iterable[str]) -> NDArray[np.bool_]:
    """Which bases lie in one of the k-mers that the sequences have, on either strand."""
    joined = "N".join(sequences)
    theirs = np.sort(encode_kmers(joined + "N" + reverse_complement(joined), _KMER))
    return covered_bases(is_among(kmers, theirs), _KMER)


def parent_specific(
    transcript: str, copied: Span, inserted: Iterable[str], site: str, repeats: Repeats | None
) -> ParentSpecific:
    """`inserted` are reads of the insertion, or the whole of it, and `site` is the reference around its site.

    A base of the transcript's `copied` part is shown if they match it. It is the parent's alone unless it lies in a
    tandem repeat, in a repeat of the genome, or in sequence that the site has too.
    """
    start, end = max(0, copied[0]), min(len(transcript), copied[1])
    if end - start < _KMER:
        return ParentSpecific(0, 0)
    origin = max(0, start - _TANDEM_REACH)
    context = transcript[origin : end + _TANDEM_REACH]
    repeated = in_tandem_repeat(context)
    if repeats is not None:
        repeated |= _with_islands(repeats.mask(context))
    kmers = encode_kmers(transcript[start:end], _KMER)
    shown = _shared_bases(kmers, inserted)
    specific = shown & ~repeated[start - origin : end - origin] & ~_shared_bases(kmers, [site])
    return ParentSpecific(int(specific.sum()), int(shown.sum()))
