"""Callers that a scenario can name with no command."""

import shlex
from collections.abc import Mapping
from typing import NamedTuple


class ReadyMade(NamedTuple):
    """`parameters` are the defaults of its own placeholders."""

    lines: tuple[str, ...]
    parameters: Mapping[str, int | float | str]
    output: str = "calls.vcf"

    @property
    def steps(self) -> list[list[str]]:
        return [shlex.split(line) for line in self.lines]


READY_MADE = {
    # sideRETRO, with the settings of its paper's simulation.
    "sider": ReadyMade(
        (
            "sider process-sample -a {gencode_annotation} -F 0.9 -Q {map_qual} -t {threads} -p evidence {bams}",
            "sider merge-call -e {epsilon} -m {min_pts} -Q {map_qual} -t {threads} -I evidence.db",
            "sider make-vcf -p calls evidence.db",
        ),
        {"map_qual": 20, "epsilon": 500, "min_pts": 10},
    ),
    # Delly, with its own defaults.
    "delly": ReadyMade(
        ("delly call -g {reference} -q {map_qual} -z {min_clique_size} -c {min_clip} -o {output} {bams}",),
        {"map_qual": 1, "min_clique_size": 2, "min_clip": 25},
        "calls.bcf",
    ),
    # Sniffles 2, in its two steps for a cohort. It would skip contigs under 1 Mb.
    "sniffles": ReadyMade(
        (
            "sniffles --input {each_bam} --reference {reference} --snf {each_sample}.snf --threads {threads}"
            " --all-contigs",
            "sniffles --input {samples}.snf --reference {reference} --vcf {output} --threads {threads}"
            " --minsvlen {min_length} --all-contigs",
        ),
        {"min_length": 50},
    ),
}
