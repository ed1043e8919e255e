"""Contig names. Files spell them differently, so each file's contigs are looked up through one map."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from retrobench.core.errors import DataError, some_of
from retrobench.core.genome.intervals import Region

_CHROMOSOMES = (*map(str, range(1, 23)), "X", "Y")
# Without their versions: RefSeq's for the GRC builds and for T2T-CHM13, and GenBank's for T2T-CHM13.
_HUMAN_ACCESSIONS = {
    **{f"NC_{number:06}": name for number, name in enumerate(_CHROMOSOMES, 1)},
    **{f"NC_{number:06}": name for number, name in enumerate(_CHROMOSOMES, 60_925)},
    **{f"CP{68_277 - offset:06}": name for offset, name in enumerate(_CHROMOSOMES[:-1])},
    "CP086569": "Y",
    "CP068254": "MT",
    "NC_012920": "MT",
}
_ACCESSION_VERSION = re.compile(r"\.\d+$")
# PanSN's sample#haplotype#contig. Haplotype 0 marks a reference; 1 and 2 are different sequences, and stay apart.
_PANGENOME_PREFIX = re.compile(r"^[^#]+#0#(?=.)")
# The keys of contigs that were built from other people, or that no chromosome has taken in.
_ALT_CONTIG = re.compile(r"_alt$|_fix$|decoy|^hs3\dd\d|^Un|_random$|^(GL|KI|KN|JH|NT_|NW_)\d|^HLA-|^HSCHR", re.I)


def contig_key(name: str) -> str:
    """One spelling for the usual names of a contig.

    >>> [contig_key(name) for name in ("chr20", "20", "chrM", "NC_000023.11", "NC_060947.1", "GRCh38#0#chrx")]
    ['20', '20', 'MT', 'X', 'X', 'X']
    """
    name = _PANGENOME_PREFIX.sub("", name)
    if chromosome := _HUMAN_ACCESSIONS.get(_ACCESSION_VERSION.sub("", name)):
        return chromosome
    bare = name[3:] if name[:3].lower() == "chr" and len(name) > 3 else name
    if bare.upper() in ("M", "MT"):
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
        self._canonical = {key: min(same, key=_plainness) for key, same in synonyms.items()}
        self._synonyms = synonyms
        self._keys: dict[str, str] = {}

    def key(self, name: str) -> str:
        """Equal for any two names of one contig. For a human chromosome it is the plain name, such as X."""
        if name not in self._keys:
            key = contig_key(name)
            self._keys[name] = self._canonical.get(key, key)
        return self._keys[name]

    def is_alt_contig(self, name: str) -> bool:
        """Whether any of its names marks an ALT, decoy, patch or unplaced contig."""
        key = contig_key(name)
        return any(_ALT_CONTIG.search(other) for other in self._synonyms.get(key, [key]))


def _plainness(key: str) -> tuple[bool, int, str]:
    """Sorts the plain name before an accession, whatever order the groups came in."""
    return key not in (*_CHROMOSOMES, "MT"), len(key), key


NO_ALIASES = ContigAliases()


class ContigMap:
    """The contigs of one file or one cohort, in their order, found under any of their names.

    A length is None where the file gives none. `source` names the file in messages.
    """

    def __init__(
        self, contigs: Mapping[str, int | None] | Iterable[str], aliases: ContigAliases, source: object
    ) -> None:
        lengths = contigs if isinstance(contigs, Mapping) else dict.fromkeys(contigs)
        self.lengths: dict[str, int] = {name: length for name, length in lengths.items() if length is not None}
        self.aliases = aliases
        self.source = source
        self._ranks = {name: rank for rank, name in enumerate(lengths)}
        self._by_key: dict[str, str] = {}
        for name in lengths:
            self._by_key.setdefault(aliases.key(name), name)

    @classmethod
    def of_files(cls, headers: Iterable[Mapping[str, int]], aliases: ContigAliases, source: object) -> "ContigMap":
        """One name for each contig of several files, whatever their order: the earliest in any header."""
        ranked = {(rank, name, length) for header in headers for rank, (name, length) in enumerate(header.items())}
        return cls.of_ranked([(name, length) for _, name, length in sorted(ranked)], aliases, source)

    @classmethod
    def of_ranked(cls, contigs: Iterable[tuple[str, int]], aliases: ContigAliases, source: object) -> "ContigMap":
        """Of several names for one contig, the first is kept."""
        by_key: dict[str, tuple[str, int]] = {}
        for name, length in contigs:
            by_key.setdefault(aliases.key(name), (name, length))
        return cls(dict(by_key.values()), aliases, source)

    def __iter__(self) -> Iterator[str]:
        return iter(self._ranks)

    def __bool__(self) -> bool:
        return bool(self._ranks)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def find(self, name: str) -> str | None:
        """This map's name for a contig, if it has the contig."""
        return name if name in self._ranks else self._by_key.get(self.aliases.key(name))

    def rename(self, name: str) -> str:
        """As `find`, but a contig that the map lacks keeps its name."""
        return self.find(name) or name

    def place(self, region: Region) -> Region:
        return Region(self.rename(region.contig), region.start, region.end)

    def rank(self, name: str) -> int:
        """For sorting. A contig that the map lacks comes last."""
        return self._ranks.get(self.rename(name), len(self._ranks))

    def tells_the_build(self, name: str) -> bool:
        """All do but the mitochondrion, of which hg19 and GRCh37 have different sequences."""
        return self.aliases.key(name) != "MT"

    def require_overlap(self, other: "ContigMap") -> None:
        """Refuse two files that could only ever give an empty result."""
        if self and other and not any(name in self for name in other):
            raise DataError(
                self.source,
                f"no contig in common with {other.source} ({some_of(list(self))} against {some_of(list(other))}); "
                "--contig-aliases can pair their names",
            )

    def require_same_build(self, other: "ContigMap", is_used: Callable[[str], bool] = lambda _: True) -> None:
        """Refuse two files that give one contig different lengths, if that contig of this map `is_used`.

        Builds that are otherwise alike may differ in a contig such as chrM, which matters only if there is data on it.
        """
        for other_name, other_length in other.lengths.items():
            name = self.find(other_name)
            if name is not None and self.lengths.get(name, other_length) != other_length and is_used(name):
                raise DataError(
                    self.source,
                    f"contig {name} is {self.lengths[name]:,} bases, but {other_length:,} in {other.source}: "
                    "another genome build",
                )

    def require_same_genome(self, other: "ContigMap", is_used: Callable[[str], bool] = lambda _: True) -> None:
        self.require_overlap(other)
        self.require_same_build(other, is_used)


def natural_order(name: str) -> tuple[list[tuple[int, int | str]], str]:
    """A sort key that puts s2 before s10."""
    parts = re.split(r"([0-9]+)", name)
    return [(0, int(part)) if index % 2 else (1, part) for index, part in enumerate(parts)], name
