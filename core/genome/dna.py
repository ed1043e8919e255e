"""Small operations on DNA strings."""

_COMPLEMENT = str.maketrans("ACGTNacgtn", "TGCANtgcan")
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


def dominant_base_share(bases: str) -> float:
    """
    >>> dominant_base_share("AAAC")
    0.75
    """
    return max(map(bases.count, "ACGT")) / len(bases) if bases else 0.0


def mismatches(first: str, second: str) -> int:
    """Differences over the length of the shorter.

    >>> mismatches("ACGT", "AGG")
    1
    """
    return sum(a != b for a, b in zip(first, second, strict=False))
