"""The part of merge-call that counts each call's alleles in the samples."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.sources import by_file
from retrobench.caller.discovery import Discovery
from retrobench.caller.genotypes.alleles import AlleleCounter, Counted, CountTask
from retrobench.caller.genotypes.likelihood import allele_weight
from retrobench.caller.short_reads.candidates.candidate_sites import split_segments
from retrobench.caller.store.genotype_store import store_genotypes
from retrobench.caller.store.rows import GenotypeRow, SupportRow
from retrobench.calls.model import Site
from retrobench.core.remote.remote_file import Location
from retrobench.core.running.parallel import Workers, batched, map_lazily

# Each task opens its file and loads the index, so a file's calls are split only while tasks are few.
_MIN_CALLS_IN_TASK, _ENOUGH_TASKS = 250, 256


def _store(
    connection: sqlite3.Connection, sites: Sequence[Site], cohort: CohortFiles, results: Sequence[Counted]
) -> None:
    genotypes, support = [], []
    for index, source, counts in results:
        number, depths = index + 1, counts.depths(allele_weight(sites[index], cohort.sources[source]))
        no_copy, one_copy, two_copies = depths.likelihoods
        genotypes.append(
            GenotypeRow(
                source, number, depths.reference, depths.alternate, no_copy, one_copy, two_copies, depths.split,
                depths.flanking, *(depths.phase or ()),
            )
        )  # fmt: skip
        support += [SupportRow(number, source, name, split) for name, split in sorted(counts.alternate)]
    store_genotypes(connection, genotypes, support)


def store_allele_counts(
    connection: sqlite3.Connection,
    discoveries: Sequence[Discovery],
    cohort: CohortFiles,
    min_mapq: int,
    workers: Workers,
) -> None:
    """Every sample is genotyped at a passing call; at a filtered one, only those with links there."""
    passing = []
    # For each file, the filtered calls that it has links at, and in which of its sources.
    filtered: dict[Location, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for index, found in enumerate(discoveries):
        if found.call.passes:
            passing.append(index)
        else:
            for source in found.linked_sources:
                filtered[cohort.sources[source].path][index].add(source)
    files = by_file(cohort.sources)
    for_each_worker = math.ceil(max(1, len(discoveries)) * len(files) / workers.threads)
    size = max(min(_MIN_CALLS_IN_TASK, for_each_worker), len(passing) * len(files) // _ENOUGH_TASKS)

    def task(index: int, path: Location) -> CountTask:
        sources = sorted(filtered[path].get(index, files[path]))
        return CountTask(index, sources, split_segments(connection, discoveries[index].signatures, sources))

    def batches() -> Iterator[list[CountTask]]:
        for path in files:
            for indexes in batched(sorted([*passing, *filtered[path]]), size):
                yield [task(index, path) for index in indexes]

    sites = [found.call.site for found in discoveries]
    counts = [math.ceil((len(passing) + len(filtered[path])) / size) for path in files]
    sizes = [1 / count for count in counts for _ in range(count)]
    label = f"Genotyping {sum(map(bool, counts))} file(s) at {len(sites)} sites"
    counter = AlleleCounter(cohort, sites, min_mapq)
    for results in map_lazily(workers, counter, batches(), len(sizes), label, sizes):
        _store(connection, sites, cohort, results)
