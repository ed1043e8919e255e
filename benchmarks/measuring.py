"""Time programs on one core, and print them beside a peer."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

Command = Sequence[object]
RETROBENCH = (sys.executable, "-m", "retrobench.cli")


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    processor_seconds: float


def arguments(description: str | None, *files: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    for name in files:
        parser.add_argument(f"--{name}", type=Path, required=True)
    parser.add_argument("--work", type=Path, required=True, help="where inputs are made, and kept for the next run")
    parser.add_argument("--repeats", type=int, default=3)
    return parser


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def contig_fasta(reference: Path, contig: str, work: Path) -> Path:
    work.mkdir(parents=True, exist_ok=True)
    path = work / f"{contig}.fa"
    if not Path(f"{path}.fai").exists():
        run("samtools", "faidx", reference, contig, "-o", path)
        run("samtools", "faidx", path)
    return path


def measure(*commands: Command) -> Cost:
    """The time of the commands in turn, and the largest resident memory of any. Linux only."""
    core = {min(os.sched_getaffinity(0))}
    started, peak, processor = time.perf_counter(), 0, 0.0
    for command in commands:
        with tempfile.TemporaryFile() as errors:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=subprocess.DEVNULL,
                stderr=errors,
                preexec_fn=lambda: os.sched_setaffinity(0, core),
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                errors.seek(0)
                sys.exit(f"{command[0]} failed: {errors.read()[-2000:].decode(errors='replace')}")
        peak, processor = max(peak, usage.ru_maxrss), processor + usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - started, peak / 1024, processor)


def compare(title: str, jobs: Mapping[str, Sequence[Command]], repeats: int) -> None:
    """Print medians. The first job is the peer; jobs take turns, so that drift in the machine falls on all."""
    rounds = [{name: measure(*commands) for name, commands in jobs.items()} for _ in range(repeats)]
    seconds = {name: statistics.median(costs[name].seconds for costs in rounds) for name in jobs}
    peer = next(iter(jobs))
    print(f"\n{title}\n\n| | seconds | times {peer} | peak MB |\n| --- | --- | --- | --- |")
    for name in jobs:
        megabytes = max(costs[name].megabytes for costs in rounds)
        print(f"| {name} | {seconds[name]:.1f} | {seconds[name] / seconds[peer]:.2f} | {megabytes:.0f} |", flush=True)
