"""A command's folder of results, which appears whole and replaces only what an earlier run wrote.

Each command leaves a hidden record of its files there, with a fingerprint of each.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from retrobench.core.errors import RetrobenchError, UsageError
from retrobench.core.inputs import STANDARD_STREAM, Readable, fingerprint
from retrobench.core.running.provenance import read_document
from retrobench.core.running.staging import publish, require_writable, scratch_directory, turn_at

# By name: the fingerprints that the file may have. None is any, for a folder written before records were kept.
_Record = dict[str, list[str] | None]


@dataclass(frozen=True)
class ResultSet:
    """`marker` arrives last, so it stands only beside a whole set. `supersedes` are the commands that this includes."""

    command: str
    marker: str
    format: str
    usual_files: tuple[str, ...]
    supersedes: tuple[str, ...] = ()

    @property
    def record_name(self) -> str:
        return f".retrobench-{self.command}.json"


def _tables(*stems: str) -> tuple[str, ...]:
    return ("report.html", *(f"{stem}.tsv" for stem in stems))


SIMULATE = ResultSet(
    "simulate", "simulation.json", "retrobench simulation", ("truth.vcf", "scenario.toml", "panel.tsv")
)
EVALUATE = ResultSet(
    "evaluate", "summary.json", "retrobench summary", _tables("events", "samples", "genotypes", "strata", "curve")
)
BENCH = ResultSet(
    "bench",
    EVALUATE.marker,
    EVALUATE.format,
    (*SIMULATE.usual_files, SIMULATE.marker, *EVALUATE.usual_files, "callers.tsv", "calls.vcf", "calls.parents.tsv"),
    supersedes=("simulate", "evaluate"),
)
SWEEP = ResultSet("sweep", "sweep.json", "retrobench sweep", _tables("results", "pooled"))
VALIDATE = ResultSet(
    "validate",
    "validation.json",
    "retrobench validation",
    _tables("events", "novel", "populations", "concordance", "hardy_weinberg", "mendelian"),
)
LINKAGE = ResultSet("linkage", "linkage.json", "retrobench linkage", _tables("insertions", "pairs", "groups"))
REPORT = ResultSet(
    "report",
    "report.json",
    "retrobench report",
    (
        *_tables("calls", "samples"),
        "evidence.bam",
        "evidence.bam.bai",
        "igv_session.xml",
        "retrobench_samples_mqc.json",
    ),
)
CONFIRM = ResultSet("confirm", "confirmation.json", "retrobench confirmation", _tables("traces", "mixed_peaks"))
EXTRACT = ResultSet(
    "extract", "case.json", "retrobench case", ("genome.fa", "genome.fa.fai", "genes.gtf", "truth.vcf", "segments.tsv")
)
GENOME_INDEX = ResultSet("index", "index.json", "retrobench index", ("genes/genes.json", "repeats/kmers.npy"))
_SETS = (GENOME_INDEX, REPORT, CONFIRM, EXTRACT, BENCH, SIMULATE, EVALUATE, SWEEP, VALIDATE, LINKAGE)


def _unrecorded_files(directory: Path, results: ResultSet) -> list[str]:
    """What the first release, which kept no record, wrote with the marker that stands here."""
    if results is BENCH and not (directory / "callers.tsv").is_file():
        return []
    try:
        marker = read_document(directory / results.marker, results.format, newest_version=1)
    except RetrobenchError:
        return []
    names = [results.marker, *results.usual_files, *(Path(name).name for name in marker.get("files", ()))]
    if results is BENCH:
        outside = (path for log in directory.glob("callers/*/caller.log") for path in log.parent.iterdir())
        names += [*_unrecorded_files(directory, SIMULATE), "junit.xml", "summary.md"]
        names += [str(path.relative_to(directory)) for path in outside if path.is_file()]
    return names


def _records(directory: Path) -> dict[ResultSet, _Record]:
    records: dict[ResultSet, _Record] = {}
    for results in _SETS:
        with suppress(OSError, ValueError):
            listed = dict(json.loads((directory / results.record_name).read_text(encoding="utf-8")))
            records[results] = {
                n: m for n, m in listed.items() if not Path(n).is_absolute() and ".." not in Path(n).parts
            }
    for results in _SETS:
        taken = results in records or any(results.marker in record for record in records.values())
        if not taken and (names := _unrecorded_files(directory, results)):
            records[results] = dict.fromkeys(names)
    return records


def _as_written(path: Path, marks: list[str] | None) -> bool:
    return path.is_file() and not path.is_symlink() and (marks is None or fingerprint(path) in marks)


def set_that_holds(path: Path) -> ResultSet | None:
    """The whole set of results that a file is part of, if any."""
    for results, record in _records(path.parent).items():
        if path.name in record and (path.parent / results.marker).exists() and _as_written(path, record[path.name]):
            return results
    return None


def refuse_overwrite(outputs: Iterable[Path], inputs: Iterable[Readable | None]) -> None:
    """Raise if an output is one of the inputs, under any name."""
    files = (path for path in inputs if isinstance(path, Path) and path.is_file())
    present = {(status.st_dev, status.st_ino) for status in map(Path.stat, files)}
    for output in outputs:
        if output.is_file() and (output.stat().st_dev, output.stat().st_ino) in present:
            raise UsageError(f"{output}: is an input, and would be overwritten; choose another output")


class OutputFolder:
    """Making one checks the command's usual files, so make it before the work."""

    def __init__(self, directory: Path | str, results: ResultSet, inputs: Sequence[Readable | None] = ()) -> None:
        self.directory, self._results, self._inputs = Path(directory), results, inputs
        if self.directory == STANDARD_STREAM:
            raise UsageError(f"-: {results.command} writes a folder of files, so it cannot write to standard output")
        require_writable(self.directory)
        self.check([results.marker, *results.usual_files])

    def _replaced(self, records: dict[ResultSet, _Record]) -> list[ResultSet]:
        return [other for other in records if other is self._results or other.command in self._results.supersedes]

    def check(self, names: Iterable[str]) -> None:
        """Raise unless each of these files may be written."""
        present = []
        for name in names:
            if (self.directory / name).exists() or (self.directory / name).is_symlink():
                present.append(name)
            present += [str(folder) for folder in Path(name).parents if (self.directory / folder).is_file()]
        refuse_overwrite([self.directory / name for name in present], self._inputs)
        records = _records(self.directory) if present else {}
        for name, path in ((name, self.directory / name) for name in present):
            writers = [other for other, record in records.items() if name in record and _as_written(path, record[name])]
            for other in writers:
                if other not in self._replaced(records) and (self.directory / other.marker).exists():
                    raise UsageError(
                        f"{self.directory}: holds the results of {other.command}, and {self._results.command} "
                        f"would replace their {name}; choose another folder"
                    )
            if not writers and not (path.is_file() and path.stat().st_size == 0):
                raise UsageError(
                    f"{path}: was not written by retrobench, or has been changed, and would be overwritten; "
                    "move it, or choose another folder"
                )

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a directory whose files take the place of an earlier run's, if the block succeeds."""
        with scratch_directory(self.directory) as scratch:
            yield scratch
            files = (path for path in scratch.rglob("*") if path.is_file())
            written: _Record = {str(path.relative_to(scratch)): [fingerprint(path)] for path in sorted(files)}
            with turn_at(self.directory):
                self.check(written)
                self._replace(scratch, written)

    def _replace(self, scratch: Path, written: _Record) -> None:
        directory, marker = self.directory, self._results.marker
        records = _records(directory)
        earlier = {name: marks for other in self._replaced(records) for name, marks in records[other].items()}
        kept = {path.resolve() for path in self._inputs if isinstance(path, Path)}
        outdated = [
            n for n, m in earlier.items() if _as_written(directory / n, m) and (directory / n).resolve() not in kept
        ]

        def record(files: _Record) -> None:
            (scratch.parent / "record").write_text(json.dumps(files, indent=0), encoding="utf-8")
            publish(scratch.parent / "record", directory / self._results.record_name)

        # Both sets are on record while they change places, so that a killed run's leavings are still known as ours.
        both = {name: [fingerprint(directory / name), *(written.get(name) or ())] for name in outdated}
        record({**written, **both})
        for other in self._replaced(records):
            if other is not self._results:
                (directory / other.record_name).unlink(missing_ok=True)
        for name in sorted(outdated, key=lambda name: name not in (marker, SIMULATE.marker)):
            (directory / name).unlink()
            if (directory / name).parent != directory:
                with suppress(OSError):
                    (directory / name).parent.rmdir()
        for name in sorted(written, key=lambda name: (name == marker, name == SIMULATE.marker)):
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            publish(scratch / name, directory / name)
        record(written)
