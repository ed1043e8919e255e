"""Run tests against a copy of the source: to learn which lines each reaches, or to see whether any fails."""

import hashlib
import json
import multiprocessing
import os
import resource
import shutil
import signal
import sys
import tempfile
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import coverage
import pytest

ROOT = Path(__file__).parent.parent.absolute()
# A test that takes this much longer than it should is held to be in an endless loop.
_SLOWDOWN, _SPARE_SECONDS = 5, 20
_MAX_BYTES = 8 << 30
# The context of what a file's tests may share: its imports and its fixtures.
_SHARED = "shared"

_processes = multiprocessing.get_context("forkserver")
_LIBRARIES = ["hypothesis.strategies", "matplotlib.figure", "pandas", "pydantic.main", "pysam", "scipy.stats"]
_processes.set_forkserver_preload([__name__, *_LIBRARIES])


def digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:24]


class Reach(NamedTuple):
    """Of one file of tests: the seconds of each test, and for each source file and line, the tests that run it."""

    seconds: dict[str, float]
    tests: dict[str, dict[str, list[str]]]

    def tests_of(self, path: str, lines: range) -> list[str]:
        """The quickest first."""
        found = {test for line in lines for test in self.tests.get(path, {}).get(str(line), ())}
        return sorted(self.seconds if _SHARED in found else found, key=self.seconds.__getitem__)


class _Tracer:
    def __init__(self, package: Path) -> None:
        self.coverage = coverage.Coverage(data_file=None, include=[f"{package}/*"])
        self.seconds: dict[str, float] = defaultdict(float)

    def pytest_runtest_setup(self) -> None:
        self.coverage.switch_context(_SHARED)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_call(self, item: pytest.Item) -> None:
        self.coverage.switch_context(item.nodeid)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] += report.duration


class _Alarm:
    """Ends the process, even within C code."""

    def __init__(self, seconds: float) -> None:
        self._limit = round(_SLOWDOWN * seconds + _SPARE_SECONDS)
        signal.alarm(self._limit)

    def pytest_runtest_logstart(self) -> None:
        signal.alarm(self._limit)


def _pytest(folder: Path, tests: Sequence[str], plugin: object) -> int:
    os.setsid()
    os.chdir(ROOT)
    resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES))
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = False
    os.environ.update(PYTHONPATH=str(folder), TMPDIR=str(folder / "temporary"))
    tempfile.tempdir = None
    with (folder / "pytest.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    return pytest.main(["-x", "-q", "--tb=no", "-p", "no:cacheprovider", *tests], plugins=[plugin])


def _trace(folder: Path, test_file: str, result: Path) -> None:
    tracer = _Tracer(package := folder / "retrobench")
    with tracer.coverage.collect():
        tracer.coverage.switch_context(_SHARED)
        if status := _pytest(folder, [test_file], tracer):
            sys.exit(status)
    data = tracer.coverage.get_data()
    names = {name: Path(name).relative_to(package).as_posix() for name in data.measured_files()}
    digests = {path.relative_to(package).as_posix(): digest_of(path) for path in package.rglob("*.py")}
    result.write_text(json.dumps([digests, tracer.seconds, {names[n]: data.contexts_by_lineno(n) for n in names}]))


def _test(folder: Path, tests: Sequence[str], longest_seconds: float) -> None:
    sys.exit(_pytest(folder, tests, _Alarm(longest_seconds)))


class SourceCopy:
    """The package, in a folder of its own, so that the checkout is never changed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._dates = folder, count(1)
        packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
        for name in packages.values():
            shutil.copytree(ROOT / name, folder / "retrobench" / name, ignore=shutil.ignore_patterns("__pycache__"))
        (folder / "retrobench" / "__init__.py").touch()

    def _status(self, function: object, *arguments: object) -> int | None:
        (temporary := self._folder / "temporary").mkdir(exist_ok=True)
        process = _processes.Process(target=function, args=(self._folder, *arguments))
        process.start()
        process.join()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        shutil.rmtree(temporary, ignore_errors=True)
        return process.exitcode

    def source(self, path: str) -> str:
        return (self._folder / "retrobench" / path).read_text(encoding="utf-8")

    def _write(self, path: str, text: str) -> None:
        (file := self._folder / "retrobench" / path).write_text(text, encoding="utf-8")
        # Python knows its compiled files by their source's size and date, to the second.
        os.utime(file, (date := next(self._dates), date))

    @contextmanager
    def with_file(self, path: str, text: str) -> Iterator[None]:
        original = self.source(path)
        self._write(path, text)
        try:
            yield
        finally:
            self._write(path, original)

    def reach(self, test_file: str, sources: Sequence[str], kept: Path) -> Reach:
        traced = json.loads(kept.read_text())[0] if kept.exists() else {}
        if any(traced.get(path) != digest_of(ROOT / path) for path in sources) and self._status(
            _trace, test_file, kept
        ):
            raise SystemExit(f"{test_file} fails with no fault planted:\n{(self._folder / 'pytest.log').read_text()}")
        return Reach(*json.loads(kept.read_text())[1:])

    def fails(self, tests: Sequence[str], longest_seconds: float) -> bool:
        """Whether any of these tests does."""
        status = self._status(_test, tests, longest_seconds)
        log = (self._folder / "pytest.log").read_text(errors="replace")
        if status == pytest.ExitCode.USAGE_ERROR and "not found" in log and "Error" not in log:
            raise SystemExit(f"the tests have changed since they were traced:\n{log}")
        return status != 0
