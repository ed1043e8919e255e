"""The alignment files of a cohort, and the samples in them."""

import hashlib
import json
import os
import re
import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import pysam

from retrobench.core.alignments import NOT_PRIMARY, PAIRED, open_alignments, read_groups
from retrobench.core.contigs import ContigNames
from retrobench.core.errors import DataError
from retrobench.core.limits import MAX_READ_LENGTH
from retrobench.core.reference import Reference

_READS_INSPECTED = 2_000
_FINGERPRINT_BYTES = 1 << 18


@dataclass(frozen=True)
class Source:
    """One sample's reads in one file. `read_groups` is set only if the file holds other samples too."""

    path: Path
    sample: str | None
    read_groups: tuple[str, ...] | None
    fingerprint: str

    @property
    def identity(self) -> tuple[str, str]:
        """The same for a file that was moved, and different for two samples' files of one name."""
        return self.sample or _file_label(self.path), self.fingerprint

    def holds(self, read: pysam.AlignedSegment) -> bool:
        return self.read_groups is None or (read.has_tag("RG") and read.get_tag("RG") in self.read_groups)


@dataclass(frozen=True)
class Inspection:
    sources: list[Source]
    lengths: dict[str, int]
    indexed: bool


def fingerprint(path: Path) -> str:
    """A hash of the file's size and its two ends."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(_FINGERPRINT_BYTES)
        stream.seek(max(0, size - _FINGERPRINT_BYTES))
        return hashlib.sha256(b"%d" % size + head + stream.read()).hexdigest()[:32]


def _require_short_pairs(path: Path, file: pysam.AlignmentFile) -> None:
    inspected = list(islice(file.fetch(until_eof=True), _READS_INSPECTED))
    reads = [read for read in inspected if not read.flag & NOT_PRIMARY] or inspected
    if not reads:
        raise DataError(path, "holds no reads")
    longest = max(read.infer_read_length() or read.query_length for read in reads)
    if longest > MAX_READ_LENGTH:
        raise DataError(path, f"holds long reads ({longest:,} bases); only short paired reads are supported")
    if not any(read.flag & PAIRED for read in reads) and not _has_any_pair(file):
        raise DataError(path, "holds single-end reads; only short paired reads are supported")


def _has_any_pair(file: pysam.AlignmentFile) -> bool:
    # In a file sorted by name, a single-end run may come before the paired ones.
    return any(read.flag & PAIRED for read in islice(file.fetch(until_eof=True), 500 * _READS_INSPECTED))


def _require_same_build(path: Path, lengths: Mapping[str, int], reference: Reference, names: ContigNames) -> None:
    expected = {names.key(name): length for name, length in reference.lengths.items()}
    if not any(names.key(name) in expected for name in lengths):
        raise DataError(path, f"no contig in common with {reference.path}")
    differing = [name for name, length in lengths.items() if expected.get(names.key(name), length) != length]
    if not differing:
        return
    with open_alignments(path, reference) as file:
        if file.has_index():
            used = next((name for name in differing if next(file.fetch(name), None) is not None), None)
        else:
            used = next((r.reference_name for r in file.fetch(until_eof=True) if r.reference_name in differing), None)
    if used is not None:
        raise DataError(
            path,
            f"contig {used} is {lengths[used]:,} bases, but {expected[names.key(used)]:,} in "
            f"{reference.path}: the wrong genome build",
        )


def inspect(path: Path, reference: Reference | None, names: ContigNames) -> Inspection:
    """Check that a file is usable, and list its samples."""
    if path.exists() and not path.is_file() and not path.is_dir():
        raise DataError(path, "is a pipe or device; alignments are read more than once, so give a file")
    with open_alignments(path, reference) as file:
        lengths = dict(zip(file.references, file.lengths, strict=True))
        if reference is not None:
            _require_same_build(path, lengths, reference, names)
        _require_short_pairs(path, file)
        groups: dict[str, list[str]] = defaultdict(list)
        for group, sample in read_groups(file).items():
            if sample is not None:
                groups[sample].append(group)
        indexed = file.has_index()
    whole = Source(path.absolute(), next(iter(groups), None), None, fingerprint(path))
    if len(groups) <= 1:
        return Inspection([whole], lengths, indexed)
    parts = [replace(whole, sample=sample, read_groups=tuple(ids)) for sample, ids in groups.items()]
    return Inspection(parts, lengths, indexed)


def load_sources(connection: sqlite3.Connection) -> dict[int, Source]:
    rows = connection.execute("SELECT id, path, sample, read_groups, fingerprint FROM source ORDER BY id")
    return {
        number: Source(Path(path), sample, tuple(json.loads(groups)) if groups else None, mark)
        for number, path, sample, groups, mark in rows
    }


def _file_label(path: Path) -> str:
    return re.sub(r"\s", "_", re.sub(r"\.(bam|cram|sam(\.gz)?)$", "", path.name, flags=re.IGNORECASE))


def sample_names(sources: Mapping[int, Source]) -> dict[int, str]:
    """The read group's sample, else the file's name, with its folder where that name is shared."""
    names = {number: source.sample for number, source in sources.items() if source.sample is not None}
    taken = set(names.values())
    unnamed: dict[str, list[int]] = defaultdict(list)
    for number in sorted(set(sources) - set(names), key=lambda n: (sources[n].path, sources[n].fingerprint)):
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


def relocate(source: Source, directories: Sequence[Path], nearby: Sequence[Path]) -> Source:
    """Find the very file that was processed: where it was, under `directories`, or in `nearby` ones."""

    def is_same(path: Path) -> bool:
        return path.is_file() and fingerprint(path) == source.fingerprint

    if is_same(source.path):
        return source
    folders = (Path(folder) for directory in directories for folder, _, _ in os.walk(directory))
    for candidates in ((folder / source.path.name for folder in folders), (d / source.path.name for d in nearby)):
        if found := next(filter(is_same, candidates), None):
            return replace(source, path=found.absolute())
    cause = "has changed since process-sample read it" if source.path.exists() else "is no longer there"
    raise DataError(source.path, f"{cause}; if it has moved, name its folder with --alignment-dir")
