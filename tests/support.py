"""Helpers that the tests share. None of them uses retrobench's readers, so that they can check those."""

import csv
import gzip
import os
import random
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from retrobench.simulate import Scenario, load_scenario

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "retrobench.cli"]
TINY = {"genome.length": 150_000, "genome.genes": 24, "cohort.samples": 2, "cohort.events": 4, "reads.background": 2}

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the outside data in ../shared/data is absent")


def needs(*programs):
    missing = [program for program in programs if shutil.which(program) is None]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} not on PATH")


def tiny(overrides=None):
    return load_scenario(Scenario(), TINY | (overrides or {}))


def set_flags(values):
    return [word for key, value in values.items() for word in ("--set", f"{key}={value}")]


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def ok(self):
        assert self.code == 0, self.err
        return self

    def refused(self, *words, code=1):
        """One line of error, last, with the words in it."""
        errors = [line for line in self.err.splitlines() if line.startswith("retrobench: error: ")]
        assert self.code == code, self.err
        assert errors == self.err.splitlines()[-1:], self.err
        assert "unexpected" not in self.err and "Traceback" not in self.err and "[E::" not in self.err, self.err
        for word in words:
            assert str(word) in errors[0], errors[0]


def spawn(*arguments, program=COMMAND, **options):
    return subprocess.Popen(
        [*program, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process):
    out, err = process.communicate(timeout=300)
    return Outcome(process.returncode, out, err)


def wait_until(condition, what):
    deadline = time.monotonic() + 200
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def visible_files(directory):
    """Files other than hidden records and staging directories."""
    found = (Path(folder, name) for folder, _, names in os.walk(directory) for name in names)
    return sorted(str(path.relative_to(directory)) for path in found if ".retrobench-" not in str(path))


def open_text(path):
    return gzip.open(path, "rt") if str(path).endswith(".gz") else open(path, encoding="utf-8")


@dataclass
class Record:
    contig: str
    pos: int
    ref: str
    alt: str
    filter: str
    info: dict
    samples: dict

    def gt(self, sample):
        return self.samples[sample]["GT"]

    def number(self, key):
        return int(self.info[key])


def vcf_body(path):
    with open_text(path) as stream:
        return [line.rstrip("\n") for line in stream if not line.startswith("##")]


def read_vcf(path):
    header, *rows = (line.split("\t") for line in vcf_body(path))
    return [
        Record(
            row[0],
            int(row[1]),
            row[3],
            row[4],
            row[6],
            dict(f.partition("=")[::2] for f in row[7].split(";")),
            {
                name: dict(zip(row[8].split(":"), cell.split(":"), strict=False))
                for name, cell in zip(header[9:], row[9:], strict=True)
            },
        )
        for row in rows
    ]


def passing(path):
    return [record for record in read_vcf(path) if record.filter == "PASS"]


def write_vcf(path, records, samples=(), contigs=None):
    """Each record is (contig, pos, info, genotypes), then optionally a dict of id, filter, qual, ref and alt."""
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines += [f"##contig=<ID={name},length={length}>" for name, length in (contigs or {}).items()]
    lines.append(
        "\t".join(
            ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", *["FORMAT"] * bool(samples), *samples]
        )
    )
    for contig, pos, info, genotypes, *more in records:
        fields = {"id": ".", "ref": "N", "alt": "<INS:ME:RTC>", "qual": ".", "filter": "PASS"} | (
            more[0] if more else {}
        )
        lines.append(
            "\t".join(
                map(str, [contig, pos, *fields.values(), info or ".", *["GT"] * bool(samples), *genotypes.split()])
            )
        )
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def read_tsv(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def read_fasta(path):
    entries = (entry.split("\n", 1) for entry in Path(path).read_text().split(">")[1:])
    return {name.split()[0]: bases.replace("\n", "") for name, bases in entries}


def read_fastq(path):
    with open_text(path) as stream:
        lines = stream.read().splitlines()
    return list(zip(lines[0::4], lines[1::4], lines[3::4], strict=True))


def revcomp(bases):
    return "".join({"A": "T", "C": "G", "G": "C", "T": "A", "N": "N"}[base] for base in reversed(bases))


def random_bases(size, seed):
    return "".join(random.Random(seed).choices("ACGT", k=size))
