"""The alignment files of a cohort, and the samples in them."""

import functools
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, islice, repeat
from pathlib import Path, PurePosixPath

import pysam

from retrobench.caller.alignments.libraries import (
    ANY_GROUP,
    FragmentSizes,
    Library,
    libraries_by_group,
    read_group,
    sample_pairs,
)
from retrobench.caller.alignments.library_kinds import unsuitability
from retrobench.caller.alignments.read_kinds import ReadKinds
from retrobench.core.errors import DataError
from retrobench.core.formats.alignments import (
    PAIRED,
    ReadGroup,
    open_alignments,
    open_and_check_index,
    read_groups,
)
from retrobench.core.formats.read_bases import spell_out
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.inputs import fingerprint
from retrobench.core.limits import MAX_READ_LENGTH
from retrobench.core.remote.remote_file import Location, RemoteFile

_READS_INSPECTED = 5_000


@dataclass(frozen=True)
class Source:
    """One sample's reads of one kind in one file. `read_groups` is set only if the file holds other reads too.

    `libraries` go by read group, and are empty until they have been measured.
    """

    path: Location
    sample: str | None
    read_groups: tuple[str, ...] | None
    fingerprint: str
    libraries: Mapping[str, Library] = field(default_factory=dict)

    @property
    def identity(self) -> tuple[str, str, tuple[str, ...]]:
        """The same for a file that was moved, and different for two samples' files of one name."""
        return self.sample or _file_label(self.path), self.fingerprint, self.read_groups or ()

    @property
    def is_long(self) -> bool:
        """Whether it holds long reads, or contigs. A database of format 1 has none, and no libraries."""
        return bool(self.libraries) and self.read_length > MAX_READ_LENGTH

    @property
    def read_length(self) -> int:
        return self.libraries[ANY_GROUP].read_length

    @property
    def longest_fragment(self) -> int:
        return max(library.longest for library in self.libraries.values())

    def library_of(self, read: pysam.AlignedSegment) -> Library:
        of_group = self.libraries.get(read_group(read)) if len(self.libraries) > 1 else None
        return of_group or self.libraries[ANY_GROUP]

    def libraries_of(self, reads: Iterable[pysam.AlignedSegment]) -> Iterator[Library]:
        return map(self.library_of, reads) if len(self.libraries) > 1 else repeat(self.libraries[ANY_GROUP])


def with_owners(
    reads: Iterable[pysam.AlignedSegment], sources: Mapping[int, Source]
) -> Iterator[tuple[int, pysam.AlignedSegment]]:
    """Each read with the key of its source. `sources` share the file, so that it is read once for them all."""
    owners = {group: key for key, source in sources.items() for group in source.read_groups or ()}
    if not owners:
        return zip(repeat(next(iter(sources))), reads)
    return ((key, read) for read in reads if (key := owners.get(read_group(read), -1)) >= 0)


def by_file(sources: Mapping[int, Source]) -> dict[Location, dict[int, Source]]:
    files: dict[Location, dict[int, Source]] = defaultdict(dict)
    for number, source in sources.items():
        files[source.path][number] = source
    return dict(files)


@dataclass(frozen=True)
class Inspection:
    sources: list[Source]
    lengths: dict[str, int]
    indexed: bool
    unsuitability: str | None
    warnings: Sequence[str] = ()


def _first_reads(reads: Iterator[pysam.AlignedSegment]) -> list[pysam.AlignedSegment]:
    head, bases = [], 0
    for read in islice(reads, _READS_INSPECTED):
        head.append(read)
        if (bases := bases + read.query_length) > _READS_INSPECTED * MAX_READ_LENGTH:
            break
    return head


def _has_any_pair(file: pysam.AlignmentFile) -> bool:
    # In a file sorted by name, a single-end run may come before the paired ones.
    return any(read.flag & PAIRED for read in islice(file.fetch(until_eof=True), 200 * _READS_INSPECTED))


def _has_reads_on(path: Location, reference: Reference | None, contig: str) -> bool:
    with open_alignments(path, reference, qualities=False) as file:
        if file.has_index():
            return next(file.fetch(contig), None) is not None
        return any(read.reference_name == contig for read in file.fetch(until_eof=True))


def _measure(
    head: Sequence[pysam.AlignedSegment],
    rest: Iterator[pysam.AlignedSegment],
    groups: Mapping[str, ReadGroup],
    kinds: ReadKinds,
) -> FragmentSizes:
    """Read on until each group's kind is known, and the fragment sizes of each library of short pairs."""
    for read in head:
        kinds.add(read)
    seen = list(head)
    while kinds.wants_more and (following := next(rest, None)):
        kinds.add(following)
        if following.flag & PAIRED:
            seen.append(following)
    short = {name: group for name, group in groups.items() if not kinds.is_long(name)}
    has_short_reads = short if groups else not kinds.is_long(ANY_GROUP)
    return sample_pairs(chain(seen, rest), short) if has_short_reads else {}


def _sources(path: Location, groups: Mapping[str, ReadGroup], kinds: ReadKinds, pairs: FragmentSizes) -> list[Source]:
    """One for each sample and kind of read. Where at most one sample is named, groups with no name are its too."""
    samples = list(dict.fromkeys(group.sample for group in groups.values() if group.sample is not None))
    parts: dict[tuple[str | None, bool], dict[str, ReadGroup]] = defaultdict(dict)
    for name, group in groups.items():
        if group.sample is not None or len(samples) <= 1:
            parts[group.sample or next(iter(samples), None), kinds.is_long(name)][name] = group
    parts = parts or {(None, kinds.is_long(ANY_GROUP)): {}}
    sources, mark = [], fingerprint(path)
    for (sample, is_long), members in parts.items():
        libraries = {ANY_GROUP: kinds.long_library(members)} if is_long else libraries_by_group(pairs, members)
        if len(parts) == 1:
            sources.append(Source(path.absolute(), sample, None, mark, libraries))
        else:
            sources.append(Source(path.absolute(), sample or _file_label(path), tuple(members), mark, libraries))
    return sources


def inspect(path: Location, reference: Reference | None, measure: bool = True) -> Inspection:
    """Check that a file is usable, list its samples, and `measure` their libraries."""
    if any("\udc80" <= character <= "\udcff" for character in str(path)):
        raise DataError(
            repr(os.fsencode(str(path)))[2:-1], "its name is not UTF-8, and would garble the sample's; rename it"
        )
    with open_and_check_index(path, reference, qualities=False) as file:
        lengths = dict(zip(file.references, file.lengths, strict=True))
        if reference is not None:
            contigs = ContigMap(lengths, reference.contigs.aliases, path)
            contigs.require_same_genome(reference.contigs, functools.partial(_has_reads_on, path, reference))
        reads = file.fetch(until_eof=True)
        # A file that was measured before need only show that it still decodes.
        head = _first_reads(reads) if measure else list(islice(reads, 1))
        groups = read_groups(file)
        kinds, indexed = ReadKinds(groups), file.has_index()
        if not measure:
            return Inspection(_sources(path, groups, kinds, {}), lengths, indexed, None)
        if not head:
            raise DataError(path, "holds no reads")
        pairs = _measure(head, reads, groups, kinds)
        if kinds.has_only_unpaired_short_reads and not _has_any_pair(file):
            raise DataError(path, "holds short single-end reads; they must be paired, or long")
        odd = unsuitability(str(file.header), [spell_out(read, path, reference) for read in head])
    return Inspection(_sources(path, groups, kinds, pairs), lengths, indexed, odd, list(kinds.warnings()))


def require_one_build(
    headers: Mapping[Location, Mapping[str, int]], aliases: ContigAliases, reference: Reference | None
) -> None:
    """Refuse files that give one contig different lengths, if both have reads on it."""
    with_header = {tuple(lengths.items()): path for path, lengths in headers.items()}
    maps = {path: ContigMap(headers[path], aliases, path) for path in with_header.values()}

    def all_use(paths: Sequence[Location], contig: str) -> bool:
        tells_the_build = maps[paths[0]].tells_the_build(contig)
        return tells_the_build and all(_has_reads_on(path, reference, maps[path].rename(contig)) for path in paths)

    for first, second in combinations(maps, 2):
        maps[first].require_same_build(maps[second], functools.partial(all_use, (first, second)))


def _file_label(path: Location | PurePosixPath) -> str:
    return re.sub(r"\s", "_", re.sub(r"\.(bam|cram|sam(\.gz)?)$", "", path.name, flags=re.IGNORECASE))


def sample_names(sources: Mapping[int, Source]) -> dict[int, str]:
    """The read group's sample, else the file's name, with its folder where that name is shared."""
    names = {number: source.sample for number, source in sources.items() if source.sample is not None}
    taken = set(names.values())
    unnamed: dict[str, list[int]] = defaultdict(list)
    for number in sorted(set(sources) - set(names), key=lambda n: (Path(str(sources[n].path)), sources[n].fingerprint)):
        unnamed[_file_label(sources[number].path)].append(number)
    reserved = taken | set(unnamed)
    for label, numbers in unnamed.items():
        if len(numbers) == 1 and label not in taken:
            names[numbers[0]] = label
            continue
        for number in numbers:
            name = stem = f"{_file_label(sources[number].path.parent)}_{label}"
            copy = 1
            while name in reserved:
                copy += 1
                name = f"{stem}_{copy}"
            reserved.add(name)
            names[number] = name
    return names


def relocate(sources: Mapping[int, Source], places: Sequence[Location], nearby: Sequence[Path]) -> dict[int, Source]:
    """Find the very files that were processed: where they were, at or under `places`, or in `nearby` folders."""

    @functools.cache
    def elsewhere() -> dict[str, list[Location]]:
        """Each folder is listed once, however many files have moved."""
        urls = (place for place in places if isinstance(place, RemoteFile))
        folders = (place for place in places if isinstance(place, Path))
        below = (Path(folder, name) for top in folders for folder, _, names in os.walk(top) for name in names)
        by_name: dict[str, list[Location]] = defaultdict(list)
        local = chain(below, (path for folder in nearby for path in folder.iterdir()))
        for path in chain[Location](local, urls):
            by_name[path.name].append(path)
        return by_name

    @functools.cache
    def mark_of(path: Location) -> str | None:
        return fingerprint(path) if isinstance(path, RemoteFile) or path.is_file() else None

    def found(source: Source) -> Source:
        # A stored URL comes last, since it lacks its signature, and a local copy is faster.
        is_local = isinstance(source.path, Path)
        if is_local and mark_of(source.path) == source.fingerprint:
            return source
        for path in (*elsewhere()[source.path.name], source.path):
            if mark_of(path) == source.fingerprint:
                return replace(source, path=path.absolute())
        cause = "has changed since process-sample read it" if mark_of(source.path) else "is no longer there"
        raise DataError(source.path, f"{cause}; if it has moved, name its folder or its URL with --alignment-dir")

    return {number: found(source) for number, source in sources.items()}
