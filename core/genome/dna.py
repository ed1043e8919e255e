"""Small operations on DNA strings."""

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


def mismatches(first: str, second: str) -> int:
    """Differences over the length of the shorter.

    >>> mismatches("ACGT", "AGG")
    1
    """
    return sum(a != b for a, b in zip(first, second, strict=False))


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
