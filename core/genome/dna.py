"""Small operations on DNA strings."""

import re

_NOT_ZERO = re.compile(rb"[^\0]")
_COMPLEMENT = str.maketrans("ACGTNacgtn", "TGCANtgcan")
_KMER = 15
# A young human Alu, without its tail.
ALU = (
    "GGCCGGGCGCGGTGGCTCACGCCTGTAATCCCAGCACTTTGGGAGGCCGAGGCGGGCGGATCACGAGGTCAGGAGATCGAGACCATCCTGGCTAACACGG"
    "TGAAACCCCGTCTCTACTAAAAATACAAAAAATTAGCCGGGCGTGGTGGCGGGCGCCTGTAGTCCCAGCTACTCGGGAGGCTGAGGCAGGAGAATGGCGT"
    "GAACCCGGGAGGCGGAGCTTGCAGTGAGCCGAGATCGCGCCACTGCACTCCAGCCTGGGCGACAGAGCGAGACTCCGTCTC"
)


def reverse_complement(bases: str) -> str:
    """
    >>> reverse_complement("AACGN")
    'NCGTT'
    """
    return bases.translate(_COMPLEMENT)[::-1]


def dominant_base_fraction(bases: str) -> float:
    """
    >>> dominant_base_fraction("AAAC")
    0.75
    """
    return max(map(bases.count, "ACGT")) / len(bases) if bases else 0.0


def _differences(first: str, second: str) -> bytes:
    """A byte for each base of the shorter, which is zero where they agree. As numbers, all are compared at once."""
    ours, theirs = first[: len(second)].encode("ascii", "replace"), second[: len(first)].encode("ascii", "replace")
    return (int.from_bytes(ours) ^ int.from_bytes(theirs)).to_bytes(len(ours))


def mismatch_offsets(first: str, second: str) -> list[int]:
    """
    >>> mismatch_offsets("ACGTA", "AGGA")
    [1, 3]
    """
    return [found.start() for found in _NOT_ZERO.finditer(_differences(first, second))]


def mismatches(first: str, second: str) -> int:
    """Differences over the length of the shorter.

    >>> mismatches("ACGT", "AGG")
    1
    """
    if first == second:
        return 0
    differences = _differences(first, second)
    return len(differences) - differences.count(0)


def shared_kmer_fraction(bases: str, other: str) -> float:
    """The fraction of the k-mers of `bases` that `other` has too. Those of a poly(A) tail do not count.

    >>> shared_kmer_fraction("ACGGTCATTGCAAGTC" + "A" * 30, "TTACGGTCATTGCAAGTCGG") > 0
    True
    >>> shared_kmer_fraction("A" * 40, "A" * 40)
    0.0
    """
    kmers, others = ({text[n : n + _KMER] for n in range(len(text) - _KMER + 1)} for text in (bases, other))
    kmers = {kmer for kmer in kmers if len(set(kmer)) > 2}
    return len(kmers & others) / len(kmers) if kmers else 0.0
