import os
import time

import pytest

from retrobench.core import DataError, UsageError, Workers
from retrobench.core.errors import WorkerLostError
from retrobench.core.running.atomic import atomic_directory, atomic_file, scratch_directory
from retrobench.core.running.cache import cached_directory
from tests.support import visible_files


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "out") as staged:
        staged.write_text("new")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["out"] and (tmp_path / "out").read_text() == "old"


def test_a_directory_never_replaces_an_input_even_through_a_link(tmp_path):
    (tmp_path / "data").write_text("precious")
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with pytest.raises(UsageError), atomic_directory(tmp_path, "done", [tmp_path / "link"]) as staged:
        (staged / "data").write_text("new")
    assert (tmp_path / "data").read_text() == "precious"


def test_what_a_killed_run_left_is_removed_and_what_a_live_one_has_is_not(tmp_path):
    abandoned = tmp_path / ".retrobench-partial-old"
    (abandoned / "files").mkdir(parents=True)
    (abandoned / ".owner").touch()
    with scratch_directory(tmp_path) as live, scratch_directory(tmp_path):
        assert live.is_dir() and not abandoned.exists()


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
