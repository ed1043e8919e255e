"""Plant faults in the bundled caller one at a time, and see which of them the gate catches on the preset ci.

A fault that it lets through is tried again on long reads and without a reference, where other rules apply.
"""

import argparse
import json
import multiprocessing
import subprocess
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

from faults import Fault, FieldEdit, Record, all_faults
from measuring import RETROBENCH, run

from retrobench.caller import CallerSettings, call
from retrobench.simulate.simulation import Simulation, open_simulation

REGRESSION = 3


class Setting(NamedTuple):
    """One way of running ci. Each has a baseline of its own."""

    name: str
    platform: str
    with_reference: bool


CI = Setting("ci", "illumina", True)
OTHER_SETTINGS = (Setting("ci-without-reference", "illumina", False), Setting("ci-hifi", "hifi", True))


def call_cohort(simulation: Simulation, setting: Setting, output: Path) -> None:
    settings = CallerSettings(sexes=simulation.directory / "panel.tsv", tumour_pairs=simulation.directory / "pairs.tsv")
    reference = simulation.reference if setting.with_reference else None
    call(simulation.alignments, simulation.annotation, output, reference=reference, settings=settings)


def gate(simulation: Simulation, calls: Path, baseline: Path, *more: str) -> list[str]:
    """The checks that fail."""
    files = ["--truth", simulation.truth, "-r", simulation.reference, "-a", simulation.annotation, "--calls", calls]
    command = [*RETROBENCH, "evaluate", *files, "--baseline", baseline, "-o", calls.with_suffix(""), *more]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode not in (0, REGRESSION):
        raise RuntimeError(done.stderr)
    return [line.split()[2] for line in done.stderr.splitlines() if line.startswith("retrobench: regression: ")]


def edit_one_record(calls: Path, true_calls: list[str], change: FieldEdit, output: Path) -> None:
    lines = calls.read_text().splitlines()
    numbers = {line.split("\t")[2]: number for number, line in enumerate(lines) if not line.startswith("#")}
    for number in map(numbers.__getitem__, true_calls):
        columns = lines[number].split("\t")
        info = dict(field.partition("=")[::2] for field in columns[7].split(";"))
        if info.keys() >= set(change.having) and info.keys().isdisjoint(change.lacking):
            samples = [column.split(":") for column in columns[9:]]
            record = Record(int(columns[1]), info, [fields[0] for fields in samples])
            change.edit(record)
            columns[1] = str(record.position)
            columns[7] = ";".join(f"{key}={value}" if value else key for key, value in info.items())
            columns[9:] = (":".join([gt, *fields[1:]]) for gt, fields in zip(record.genotypes, samples, strict=True))
            lines[number] = "\t".join(columns)
            output.write_text("\n".join(lines) + "\n")
            return
    raise LookupError(f"no true call has {change.having} and lacks {change.lacking}")


def best_calls(scored: Path) -> list[str]:
    """The IDs of the true calls on autosomes, the exact ones first: an edit to a wrong field might mend it."""
    summary = json.loads((scored / "summary.json").read_text())
    errors = {
        event["id"]: sum(filter(None, (event["errors"] | event.get("respelled", {})).values()))
        for event in summary["event_scores"]["events"]
        if event["status"] == "TP" and event["true_genotypes"] == event["called_genotypes"]
    }
    header, *rows = (line.split("\t") for line in (scored / "events.tsv").read_text().splitlines())
    events = (dict(zip(header, row, strict=True)) for row in rows)
    usable = (event for event in events if event["truth_id"] in errors and event["contig"] != "chrX")
    return [event["call_id"] for event in sorted(usable, key=lambda event: errors[event["truth_id"]])]


def try_fault(work: Path, setting: Setting, number: int | None) -> list[str]:
    """Runs in a process of its own, since a planted fault stays. With no fault, the baseline is recorded."""
    simulation, folder = open_simulation(work / setting.platform), work / setting.name
    sound, baseline = folder / "sound.vcf", folder / "baseline.json"
    if number is None:
        call_cohort(simulation, setting, sound)
        return gate(simulation, sound, baseline, "--accept")
    change, faulty = list(all_faults())[number].change, folder / f"fault-{number}.vcf"
    if isinstance(change, FieldEdit):
        edit_one_record(sound, best_calls(sound.with_suffix("")), change, faulty)
    else:
        change.plant()
        call_cohort(simulation, setting, faulty)
    return gate(simulation, faulty, baseline)


def try_faults(work: Path, setting: Setting, numbers: list[int], options: argparse.Namespace) -> dict[int, list[str]]:
    reads = work / setting.platform
    if not (reads / "simulation.json").exists():
        overrides = ["--set", f"reads.platform={setting.platform}", *(["--seed", options.seed] if options.seed else [])]
        run(*RETROBENCH, "simulate", "ci", *overrides, "-q", "-t", options.threads, "-o", reads)
    with multiprocessing.get_context("spawn").Pool(options.threads, maxtasksperchild=1) as pool:
        pool.apply(try_fault, (work, setting, None))
        return dict(zip(numbers, pool.map(partial(try_fault, work, setting), numbers, chunksize=1), strict=True))


def print_results(faults: list[Fault], failed_checks: dict[int, list[str]], elsewhere: dict[int, str]) -> None:
    print("| kind | fault | checks that fail on ci |\n| --- | --- | --- |")
    for number, fault in enumerate(faults):
        by_event = ", ".join(check for check in failed_checks[number] if check.startswith("worse."))
        missed = f"**none**; caught on {elsewhere[number]}" if number in elsewhere else "**none**"
        print(f"| {fault.group} | {fault.name} | {by_event or missed} |")
    planted = Counter(fault.group for fault in faults)
    caught = Counter(faults[number].group for number, checks in failed_checks.items() if checks)
    print("\n| kind | caught on ci | planted |\n| --- | --- | --- |")
    for group, count in planted.items():
        print(f"| {group} | {caught[group]} | {count} |")
    print(f"| all | {caught.total()} | {planted.total()} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True, help="where the reads are made, and kept for the next run")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, help="in place of the preset's")
    options = parser.parse_args()

    faults = list(all_faults())
    failed_checks = try_faults(options.work, CI, list(range(len(faults))), options)
    elsewhere: dict[int, str] = {}
    for setting in OTHER_SETTINGS:
        if left := [number for number, checks in failed_checks.items() if not checks and number not in elsewhere]:
            results = try_faults(options.work, setting, left, options)
            elsewhere |= {number: setting.name for number, checks in results.items() if checks}
    print_results(faults, failed_checks, elsewhere)


if __name__ == "__main__":
    main()
