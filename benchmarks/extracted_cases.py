"""Extract every miss and false call of a benchmark, and count those that keep their outcome in a small case."""

import argparse
import csv
import json
import statistics
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from measuring import RETROBENCH

SMALL_BYTES = 2_000_000


def extract(bench: Path, event: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*RETROBENCH, "extract", str(bench), "--event", event, "-o", folder]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{event}: {done.stderr}")
        case = json.loads((Path(folder) / "case.json").read_text())
        case["bytes"] = sum(path.stat().st_size for path in Path(folder).iterdir())
    print(event, case["status"], case["reason"], case["outcome"], f"widened {case['widened']}", case["bytes"], sep="\t")
    return case


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bench", type=Path, help="the output folder of retrobench bench")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    with (options.bench / "events.tsv").open(newline="") as stream:
        rows = [row for row in csv.DictReader(stream, delimiter="\t") if row["status"] in ("FN", "FP")]
    with ThreadPoolExecutor(options.threads) as pool:
        cases = list(pool.map(lambda row: extract(options.bench, row["truth_id"] or row["call_id"]), rows))

    print("\n| status | extracted | same in every field | same status | same status, under 2 MB | widened |")
    print("| --- | --- | --- | --- | --- | --- |")
    for status, count in Counter(case["status"] for case in cases).items():
        kept = [case for case in cases if case["status"] == status and case["outcome"] != "different"]
        exact = sum(case["outcome"] == "same" for case in kept)
        small = sum(case["bytes"] < SMALL_BYTES for case in kept)
        widened = sum(case["widened"] > 0 for case in kept)
        print(f"| {status} | {count} | {exact} | {len(kept)} | {small} | {widened} |")
    sizes = [case["bytes"] / 1e6 for case in cases]
    print(f"\nThe median case is {statistics.median(sizes):.2f} MB, and the largest {max(sizes):.2f} MB.")


if __name__ == "__main__":
    main()
