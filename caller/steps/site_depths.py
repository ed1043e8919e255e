"""The part of genotype that reads the sites, a file at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import orjson

from retrobench.caller.alignments.sources import Source, by_file
from retrobench.caller.genotypes.alleles import AlleleCounter, Counted, CountTask
from retrobench.caller.genotypes.likelihood import Depths, allele_weight
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.model import Phase
from retrobench.core.errors import DataError, TransferError, some_of
from retrobench.core.progress import log
from retrobench.core.remote.remote_file import Location, RemoteFile
from retrobench.core.running.cache import code_digest, digest
from retrobench.core.running.parallel import Workers, batched

_SITES_IN_TASK = 250
# Then it is the server or the network that has failed, and every other file would wait for it in vain.
_MAX_FAILURES_IN_A_ROW = 3

# For each source of a file, its depths at each site.
_FileDepths = list[list[Depths]]


@dataclass(frozen=True)
class _PatientCounter:
    """Returns the failure of a remote file, so that the other files go on."""

    counter: AlleleCounter

    def __call__(self, tasks: Sequence[CountTask]) -> list[Counted] | DataError:
        try:
            return self.counter(tasks)
        except DataError as error:
            if isinstance(self.counter.cohort.sources[tasks[0].sources[0]].path, RemoteFile):
                return error
            raise


def _depths_from_row(row: Sequence[Any]) -> Depths:
    reference, alternate, split, flanking, likelihoods, carrying, phase = row
    return Depths(reference, alternate, split, flanking, tuple(likelihoods), carrying, phase and Phase(*phase))


class _KeptDepths:
    """A remote file's depths take the place of its reads on disk, and so serve the next run if this one fails."""

    def __init__(self, counter: AlleleCounter) -> None:
        self._counter = counter

    @cached_property
    def _name(self) -> str:
        counter, reference = self._counter, self._counter.cohort.reference
        sites = [
            (site.region, site.breakpoints, site.bases, site.min_length, [*site.mate_regions]) for site in counter.sites
        ]
        return f"depths-{digest(code_digest('caller'), sites, counter.min_mapq, reference and reference.lengths)}"

    def _file(self, path: RemoteFile) -> Path:
        return path.local_folder() / self._name

    def load(self, path: Location) -> _FileDepths | None:
        with suppress(OSError, ValueError):
            if isinstance(path, RemoteFile):
                return [list(map(_depths_from_row, rows)) for rows in orjson.loads(self._file(path).read_bytes())]
        return None

    def store(self, path: Location, depths: _FileDepths) -> None:
        if isinstance(path, RemoteFile):
            self._file(path).write_bytes(orjson.dumps([list(map(astuple, rows)) for rows in depths], default=tuple))
            path.discard_reads()


def _file_depths(counter: AlleleCounter, sources: Mapping[int, Source], counted: Sequence[Counted]) -> _FileDepths:
    depths = {number: [Depths()] * len(counter.sites) for number in sources}
    for site, number, counts in counted:
        depths[number][site] = counts.depths(allele_weight(counter.sites[site], sources[number]))
    return list(depths.values())


def _failure_of(failures: Sequence[DataError], done: int) -> DataError:
    first, *others = failures
    more = f"; {len(others)} more failed ({some_of([str(error.path) for error in others])})" if others else ""
    kept = f"; the genotypes of {done} other file(s) are kept, so run this again" if done else ""
    kind = TransferError if all(isinstance(error, TransferError) for error in failures) else DataError
    return kind(first.path, f"{first.cause}{more}{kept}")


def _read_files(
    files: Mapping[Location, Mapping[int, Source]], counter: AlleleCounter, workers: Workers
) -> Iterator[tuple[Location, _FileDepths | DataError]]:
    batches = batched(range(len(counter.sites)), _SITES_IN_TASK)
    tasks = [[CountTask(n, list(sources), {}) for n in batch] for sources in files.values() for batch in batches]
    results = workers.map(
        _PatientCounter(counter),
        tasks,
        f"Genotyping {len(files)} file(s) at {len(counter.sites)} sites",
        [1 / len(batches) for _ in tasks],
    )
    for path, sources in files.items():
        parts = list(islice(results, len(batches)))
        counted = [one for part in parts if isinstance(part, list) for one in part]
        failure = next((part for part in parts if isinstance(part, DataError)), None)
        yield path, failure or _file_depths(counter, sources, counted)
    next(results, None)  # Lets the pool shut down in order.


def count_depths(catalog: Catalog, counter: AlleleCounter, workers: Workers) -> list[dict[str, Depths]]:
    """For each site, by sample."""
    files, kept = by_file(catalog.sources), _KeptDepths(counter)
    done = {path: depths for path in files if (depths := kept.load(path)) is not None}
    if done:
        log.info("%d file(s) were genotyped by an earlier run, and are not read again", len(done))
    failures: list[DataError] = []
    on_opening = {path: path.bytes_held for path in files if isinstance(path, RemoteFile) and path not in done}
    in_a_row = fetched = 0
    for path, found in _read_files({path: files[path] for path in files if path not in done}, counter, workers):
        if isinstance(found, DataError):
            failures.append(found)
            if (in_a_row := in_a_row + 1) == _MAX_FAILURES_IN_A_ROW:
                break
        else:
            done[path], in_a_row = found, 0
            fetched += path.bytes_held if isinstance(path, RemoteFile) else 0
            kept.store(path, found)
    if failures:
        raise _failure_of(failures, len(done))
    if on_opening and counter.sites:
        opening = sum(on_opening.values())
        each = opening / len(on_opening) / 1e6, (fetched - opening) / len(on_opening) / len(counter.sites) / 1e3
        log.info("Fetched %.1f MB to open each remote file, and %.0f kB of it for each site", *each)
    by_site: list[dict[str, Depths]] = [defaultdict(Depths) for _ in counter.sites]
    for path, sources in files.items():
        for number, at_sites in zip(sources, done.pop(path), strict=True):
            for by_sample, at_site in zip(by_site, at_sites, strict=True):
                by_sample[catalog.sample_of[number]] += at_site
    return by_site
