"""Small operations on DNA strings."""

_COMPLEMENT = str.maketrans("ACGTNacgtn", "TGCANtgcan")
_WORD = 15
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


def shared_words(bases: str, other: str) -> float:
    """The share of the words of `bases` that `other` has too. Words of a tail, which any element has, do not count.

    >>> shared_words("ACGGTCATTGCAAGTC" + "A" * 30, "TTACGGTCATTGCAAGTCGG") > 0, shared_words("A" * 40, "A" * 40)
    (True, 0.0)
    """
    words, others = ({text[n : n + _WORD] for n in range(len(text) - _WORD + 1)} for text in (bases, other))
    words = {word for word in words if len(set(word)) > 2}
    return len(words & others) / len(words) if words else 0.0
