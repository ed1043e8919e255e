import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from retrobench.caller import call
from retrobench.cli import main
from retrobench.simulate import simulate
from tests.support import Outcome, tiny
from tests.web_server import WebServer

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    # One cache for the whole run, which its workers and subprocesses inherit; never the user's own.
    if not hasattr(config, "workerinput"):
        cache = os.environ["RETROBENCH_CACHE"] = tempfile.mkdtemp(prefix="retrobench-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))


@pytest.fixture
def run(capfd):
    """Run a command line in this process."""

    def run(*arguments):
        capfd.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Three samples with eight retrocopies and two decoys."""
    scenario = tiny(
        {
            "cohort.samples": 3,
            "cohort.events": 8,
            "decoys.alu": 1,
            "decoys.dispersed_duplication": 1,
            "reads.chimeras": 0.01,
        }
    )
    return simulate(scenario, tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="session")
def cohort_calls(cohort, tmp_path_factory):
    path = tmp_path_factory.mktemp("calls") / "calls.vcf"
    call(cohort.alignments, cohort.annotation, path, reference=cohort.reference, database=path.with_suffix(".db"))
    return path


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `server.folder`. The cache is the test's own, and failures take little time."""
    monkeypatch.setenv("RETROBENCH_NETWORK_TIMEOUT", "0.4")
    monkeypatch.setenv("RETROBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served").mkdir()
    with WebServer(tmp_path / "served") as server:
        yield server
