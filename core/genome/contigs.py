"""Contig names. Files disagree on them, so contigs are compared by a key."""

import re
from collections.abc import Iterable, Mapping, Sequence

from retrobench.core.genome.intervals import Region

_HUMAN_ACCESSION = re.compile(r"NC_0000(\d\d)(\.\d+)?")

# Chromosome lengths that tell the two human builds apart.
_BUILD_LENGTHS = {
    "GRCh37": {"1": 249250621, "2": 243199373, "6": 171115067, "11": 135006516, "12": 133851895,
               "15": 102531392, "20": 63025520, "21": 48129895, "22": 51304566, "X": 155270560},
    "GRCh38": {"1": 248956422, "2": 242193529, "6": 170805979, "11": 135086622, "12": 133275309,
               "15": 101991189, "20": 64444167, "21": 46709983, "22": 50818468, "X": 156040895},
}  # fmt: skip

PSEUDOAUTOSOMAL = {
    "GRCh37": (Region("X", 60000, 2699520), Region("X", 154931043, 155260560)),
    "GRCh38": (Region("X", 10000, 2781479), Region("X", 155701382, 156030895)),
}


def contig_key(name: str) -> str:
    """One spelling for the usual names of a contig.

    >>> [contig_key(name) for name in ("chr20", "20", "chrM", "MT", "NC_000023.11", "chrx")]
    ['20', '20', 'MT', 'MT', 'X', 'X']
    """
    if (accession := _HUMAN_ACCESSION.fullmatch(name)) and 1 <= int(accession[1]) <= 24:
        return {23: "X", 24: "Y"}.get(int(accession[1]), str(int(accession[1])))
    bare = name[3:] if name[:3].lower() == "chr" and len(name) > 3 else name
    if bare.upper() in ("M", "MT") or name.startswith("NC_012920"):
        return "MT"
    return bare.upper() if bare in ("x", "y") else bare


class ContigAliases:
    """Contig keys, widened by groups of names that are known to mean one contig."""

    def __init__(self, groups: Iterable[Sequence[str]] = ()) -> None:
        self.groups = sorted({tuple(group) for group in groups})
        synonyms: dict[str, set[str]] = {}
        for group in self.groups:
            keys = {contig_key(name) for name in group}
            united = keys.union(*(synonyms.get(key, ()) for key in keys))
            synonyms.update(dict.fromkeys(united, united))
        # The shortest is the plain name ("1", not an accession), whatever order the groups came in.
        self._keys = {key: min(same, key=lambda name: (len(name), name)) for key, same in synonyms.items()}

    def key(self, name: str) -> str:
        key = contig_key(name)
        return self._keys.get(key, key)


def infer_build(lengths: Mapping[str, int]) -> str | None:
    """GRCh37 or GRCh38, if the contig lengths show one and not the other."""
    keyed = {contig_key(name): length for name, length in lengths.items()}
    builds = [build for build, known in _BUILD_LENGTHS.items() if any(keyed.get(key) == known[key] for key in known)]
    return builds[0] if len(builds) == 1 else None


def natural_order(name: str) -> tuple[list[tuple[int, int | str]], str]:
    """A sort key that puts s2 before s10."""
    parts = re.split(r"([0-9]+)", name)
    return [(0, int(part)) if index % 2 else (1, part) for index, part in enumerate(parts)], name
