"""Plant cosmic-ray's faults one at a time, and count those that the tests of their modules catch."""

import argparse
import difflib
import math
import os
import queue
import random
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

from mutant_runs import ROOT, Reach, SourceCopy, digest_of
from mutants import KINDS, Mutant, mutants_of

Task = TypeVar("Task")
Result = TypeVar("Result")


class Area(NamedTuple):
    """Both are files, folders or patterns, apart by spaces."""

    sources: str
    tests: str


AREAS = {
    "evaluator": Area("evaluate", "tests/evaluate tests/harness/test_gate.py"),
    "gate": Area(
        "harness/gated_evaluation.py harness/experiments/gate*.py harness/experiments/event_changes.py"
        " harness/experiments/baselines.py harness/experiments/comparison.py",
        "tests/harness/test_gate*.py",
    ),
    "rules": Area(
        "caller/short_reads/calling/read_rules.py caller/short_reads/calling/verdict.py sequences/sequence_rules.py"
        " calls/standard.py calls/hallmarks.py",
        "tests/caller/short_reads/test_*rule*.py tests/caller/short_reads/test_mimics.py tests/calls"
        " tests/sequences/test_sequence_rules.py tests/sequences/test_what_a_copy_shows.py",
    ),
    "genotyping": Area(
        "caller/genotypes caller/steps/genotype.py caller/steps/allele_counting.py",
        "tests/caller/genotypes tests/caller/steps/test_genotype.py",
    ),
    "long-reads": Area("caller/long_reads", "tests/caller/long_reads"),
    "sequences": Area("sequences", "tests/sequences tests/caller/output"),
    "vcf": Area(
        "core/formats/vcf_*.py calls/vcf_events.py calls/variant_kinds.py calls/from_vcf.py calls/call_rows.py"
        " calls/fields.py calls/header.py caller/output/vcf_records.py caller/output/annotated_records.py",
        "tests/core/formats/test_vcf_*.py tests/calls tests/caller/output"
        " tests/caller/steps/test_vcf_spellings.py tests/caller/long_reads/test_alleles.py",
    ),
}


def python_files(patterns: str, name: str = "*.py") -> list[str]:
    paths = (path for pattern in patterns.split() for path in ROOT.glob(pattern))
    files = (file for path in paths for file in (path.rglob(name) if path.is_dir() else [path]))
    return sorted(file.relative_to(ROOT).as_posix() for file in files if file.suffix == ".py")


def area_of(path: str) -> str | None:
    return next((name for name, area in AREAS.items() if path in python_files(area.sources)), None)


def tests_for(path: str) -> list[str]:
    """A file of no area is held to the tests of its package."""
    area = area_of(path)
    return python_files(AREAS[area].tests if area else f"tests/{path.split('/')[0]}", "test_*.py")


class Copies:
    """A copy of the source for each thread."""

    def __init__(self, folder: Path, threads: int) -> None:
        self._threads, self._free = threads, queue.SimpleQueue[SourceCopy]()
        for number in range(threads):
            self._free.put(SourceCopy(folder / str(number)))

    def map(self, function: Callable[[SourceCopy, Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        def run(task: Task) -> Result:
            copy = self._free.get()
            try:
                return function(copy, task)
            finally:
                self._free.put(copy)

        with ThreadPoolExecutor(self._threads) as pool:
            yield from pool.map(run, tasks)


def trace(copies: Copies, sources: Mapping[str, Sequence[str]], work: Path) -> dict[str, Reach]:
    """`sources` are the files to mutate, by test file. A trace is kept until one of them changes, or its tests do."""

    def reach(copy: SourceCopy, test_file: str) -> Reach:
        return copy.reach(test_file, sources[test_file], work / f"{digest_of(ROOT / test_file)}.json")

    return dict(zip(sources, copies.map(reach, sources), strict=True))


def is_caught(copy: SourceCopy, mutant: Mutant, reaches: Sequence[Reach], max_seconds: float) -> bool:
    """Only the tests that run its statement are tried. A survivor is printed."""
    quickest_first = sorted(reaches, key=lambda reach: statistics.mean(reach.seconds.values()))
    tried = [(test, r.seconds[test]) for r in quickest_first for test in r.tests_of(mutant.path, mutant.statement)]
    tests = [test for test, seconds in tried if seconds <= max_seconds]
    source = copy.source(mutant.path)
    with copy.with_file(mutant.path, planted := mutant.planted_in(source)):
        if tests and copy.fails(tests, max(seconds for reach in reaches for seconds in reach.seconds.values())):
            return True
    changes = list(difflib.unified_diff(source.splitlines(), planted.splitlines(), n=0))[3:]
    shown = [line[1:].strip() for line in changes if line[0] == "+"] or [f"without {changes[0][1:].strip()}"]
    print(f"{mutant.path}:{mutant.line}: {'survives' if tests else 'is not reached'}: {shown[0]}", flush=True)
    return False


def print_scores(caught: dict[Mutant, bool]) -> None:
    areas = {path: area_of(path) or path for path in {mutant.path for mutant in caught}}
    groups = {name: [m for m in caught if areas[m.path] == name] for name in sorted(set(areas.values()))}
    groups |= {f"of kind {kind}": [m for m in caught if m.kind == kind] for kind in KINDS} | {"all": list(caught)}
    print("\n| mutants | tried | killed |\n| --- | --- | --- |")
    for name, mutants in groups.items():
        if mutants:
            killed = sum(map(caught.__getitem__, mutants))
            print(f"| {name} | {len(mutants)} | {killed} ({killed / len(mutants):.0%}) |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="*", help=f"source files, or of {', '.join(AREAS)}; by default all of those")
    parser.add_argument("--work", type=Path, required=True, help="where the tests' traces are kept for the next run")
    parser.add_argument("--sample", type=int, help="try only this many, drawn at random")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kind", choices=KINDS, action="append", help="try only these")
    parser.add_argument("--max-seconds", type=float, default=math.inf, help="leave out the tests that take longer")
    parser.add_argument("--threads", type=int, choices=range(1, 257), metavar="N", default=2)
    options = parser.parse_args()
    patterns = [
        AREAS[name].sources if name in AREAS else os.path.relpath(ROOT / name, ROOT) for name in options.what or AREAS
    ]
    if unknown := [pattern for pattern in patterns if not python_files(pattern)]:
        parser.error(f"{unknown[0]} is neither an area nor a source file")
    paths = sorted(set(python_files(" ".join(patterns))))
    mutants = [mutant for path in paths for mutant in mutants_of(ROOT, path) if mutant.kind in (options.kind or KINDS)]
    print(f"{len(mutants):,} mutants in {len(paths)} files", flush=True)
    if options.sample and options.sample < len(mutants):
        mutants = random.Random(options.seed).sample(mutants, options.sample)
    mutants.sort(key=lambda mutant: (mutant.path, mutant.line))
    tests = {path: tests_for(path) for path in paths}
    options.work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        copies = Copies(Path(folder), options.threads)
        test_files = sorted({file for files in tests.values() for file in files})
        sources = {file: [path for path in paths if file in tests[path]] for file in test_files}
        reaches = trace(copies, sources, options.work.absolute())

        def tried(copy: SourceCopy, mutant: Mutant) -> bool:
            return is_caught(copy, mutant, [reaches[file] for file in tests[mutant.path]], options.max_seconds)

        print_scores(dict(zip(mutants, copies.map(tried, mutants), strict=True)))


if __name__ == "__main__":
    main()
