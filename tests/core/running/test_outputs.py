import fcntl
import os
import subprocess
import sys
import time
from concurrent.futures.process import _ExecutorManagerThread

import pytest

from retrobench.core import DataError, UsageError, Workers
from retrobench.core.errors import WorkerLostError
from retrobench.core.running import output_folders, staging
from retrobench.core.running.cache import cached_directory
from retrobench.core.running.output_files import FASTA, atomic_file
from retrobench.core.running.output_folders import SWEEP, OutputFolder
from retrobench.core.running.staging import scratch_directory
from tests.support import visible_files


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    (tmp_path / "out").write_text(">old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "out", FASTA) as staged:
        staged.write_text("new")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["out"] and (tmp_path / "out").read_text() == ">old"


def test_a_directory_never_replaces_an_input_even_through_a_link(tmp_path):
    (tmp_path / "data").write_text("precious")
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with pytest.raises(UsageError), OutputFolder(tmp_path, SWEEP, [tmp_path / "link"]).staged() as staged:
        (staged / "data").write_text("new")
    assert (tmp_path / "data").read_text() == "precious"


@pytest.fixture
def locks_that_hold_nowhere(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)


def test_only_what_a_killed_run_on_this_machine_left_is_removed(tmp_path, monkeypatch, locks_that_hold_nowhere):
    killed = "import os, pathlib, sys; from retrobench.core.running.staging import scratch_directory as s\n"
    subprocess.run(
        [sys.executable, "-c", killed + "with s(pathlib.Path(sys.argv[1])): os._exit(0)", tmp_path], check=True
    )
    (abandoned,) = tmp_path.iterdir()
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(staging, "_machine", lambda: "another")
        with scratch_directory(tmp_path):
            assert abandoned.exists()
    with scratch_directory(tmp_path) as live, scratch_directory(tmp_path):
        assert live.is_dir() and not abandoned.exists()


def test_two_nodes_may_build_one_cache_entry_at_once(tmp_path, locks_that_hold_nowhere):
    assert list(Workers(2).map(build_slowly, [tmp_path / "entry"] * 2)) == ["whole"] * 2
    assert (tmp_path / "builds").read_text() == "xx"


def write_set(directory, mark):
    with OutputFolder(directory, SWEEP).staged() as staged:
        for name in (*(f"table{number}" for number in range(20)), SWEEP.marker):
            (staged / name).write_text(mark)


def write_sets(task):
    for _ in range(5):
        write_set(*task)


def test_two_nodes_that_write_one_folder_leave_one_s_set(tmp_path, locks_that_hold_nowhere):
    list(Workers(2).map(write_sets, [(tmp_path, "a"), (tmp_path, "b")]))
    assert len({path.read_text() for path in tmp_path.glob("[st]*")}) == 1


def test_a_run_that_dies_while_it_publishes_leaves_no_marker_and_blocks_no_later_run(tmp_path, monkeypatch):
    def dying(staged, target):
        if target.name == "table5":
            raise KeyboardInterrupt
        staging.publish(staged, target)

    write_set(tmp_path, "first")
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(output_folders, "publish", dying)
        write_set(tmp_path, "second")
    assert not (tmp_path / SWEEP.marker).exists()
    write_set(tmp_path, "third")
    assert {path.read_text() for path in tmp_path.glob("[st]*")} == {"third"}


def build_slowly(entry):
    def build(directory):
        with open(entry.parent / "builds", "a") as log:
            log.write("x")
        time.sleep(0.3)
        (directory / "value").write_text("whole")

    return (cached_directory(entry, build) / "value").read_text()


def test_two_processes_share_one_cache_entry(tmp_path):
    assert list(Workers(2).map(build_slowly, [tmp_path / "entry"] * 2)) == ["whole"] * 2
    assert (tmp_path / "builds").read_text() == "x"


def test_a_failed_build_is_not_cached(tmp_path):
    def fail(directory):
        (directory / "value").write_text("half")
        raise OSError(28, "No space left on device")

    with pytest.raises(DataError, match="No space left"):
        cached_directory(tmp_path / "entry", fail)
    assert "entry/value" not in visible_files(tmp_path)
    assert build_slowly(tmp_path / "entry") == "whole"


def refuse(number):
    raise DataError("file", "bad", number)


def test_a_worker_s_error_arrives_whole_and_its_death_is_named():
    with pytest.raises(DataError, match="file, line 1: bad"):
        list(Workers(2).map(refuse, [1, 2]))
    with pytest.raises(WorkerLostError):
        list(Workers(2).map(os._exit, [1, 1]))


def test_a_task_that_a_broken_pool_forgets_is_not_waited_for(monkeypatch):
    break_up = _ExecutorManagerThread.terminate_broken

    def forget_and_break_up(manager, cause):
        manager.pending_work_items.clear()
        break_up(manager, cause)

    monkeypatch.setattr(_ExecutorManagerThread, "terminate_broken", forget_and_break_up)
    with pytest.raises(WorkerLostError):
        list(Workers(2).map(os._exit, [1, 1]))
