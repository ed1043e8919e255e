"""Small operations on DNA strings."""

_COMPLEMENT = str.maketrans("ACGTNacgtn", "TGCANtgcan")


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


def kmers(bases: str, k: int, step: int = 1) -> list[str]:
    """
    >>> kmers("ACGTA", 3, step=2)
    ['ACG', 'GTA']
    """
    return [bases[start : start + k] for start in range(0, len(bases) - k + 1, step)]
