"""The caller's options, each declared once, for the settings, the command line and the manual."""

import enum
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_origin

from retrobench.core.errors import UsageError

DEFAULT_MAX_BASE_FREQ = 0.75
DEFAULT_SITE_MAPQ = 8
DEFAULT_SOFT_RULES = ("gene_type=processed_pseudogene", "tag=retrogene")
_MAX_INTEGER = 2**31 - 1
_FRACTION, _COUNT, _POSITIVE = (0, 1), (0, _MAX_INTEGER), (1, None)

_Value = TypeVar("_Value")


class Step(enum.Flag):
    """The commands that take an option. `call` takes them all."""

    PROCESS_SAMPLE = enum.auto()
    MERGE_CALL = enum.auto()
    MAKE_VCF = enum.auto()
    GENOTYPE = enum.auto()


_SCAN, _MERGE, _WRITE, _GENOTYPE = Step


class Option(NamedTuple):
    """All that the command line and the manual say of an option. `unset` tells what holds if it has no default."""

    steps: Step
    description: str
    short: str | None = None
    unset: str | None = None
    bounds: tuple[int, int | None] | None = None
    name: str = ""
    annotation: object = None
    default: object = None

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    @property
    def value_type(self) -> type:
        """Of one value. A tuple of text is given by repeating the flag."""
        return cast(type, (get_args(self.annotation) or (self.annotation,))[0])

    @property
    def is_repeatable(self) -> bool:
        return get_origin(self.annotation) is tuple

    @property
    def shown_default(self) -> str | None:
        if isinstance(self.default, tuple):
            return ", ".join(self.default) or self.unset
        return self.unset if self.default is None or self.default is False else str(self.default)

    def check(self, value: Any) -> None:
        if self.bounds is None or value is None:
            return
        low, high = self.bounds
        if high is None and not value >= low:
            raise UsageError(f"{self.flag} must be at least {low}")
        if high is not None and not low <= value <= high:
            raise UsageError(f"{self.flag} must be between {low} and {high}")


def _option(default: _Value, steps: Step, description: str, **more: Any) -> _Value:
    return field(default=default, metadata={"option": Option(steps, description, **more)})


@dataclass(frozen=True, kw_only=True)
class CallerSettings:
    """Each step reads its own options. docs/commands.md describes them all."""

    # fmt: off
    phred_quality: int | None = _option(
        None, _SCAN | _MERGE | _GENOTYPE, "Minimum MAPQ.",
        short="-Q", unset=f"none for evidence, {DEFAULT_SITE_MAPQ} at the site", bounds=_COUNT,
    )
    contig_aliases: Path | None = _option(
        None, _SCAN | _MERGE | _WRITE | _GENOTYPE, "Table whose rows each give the names of one contig.",
    )
    cache_size: int = _option(200_000, _SCAN | _MERGE, "SQLite cache in KiB.", short="-c", bounds=_POSITIVE)

    max_base_freq: float | None = _option(
        None, _SCAN, "Ignore a read in which one base makes up more than this fraction.",
        short="-M", unset=str(DEFAULT_MAX_BASE_FREQ), bounds=_FRACTION,
    )
    deduplicate: bool = _option(False, _SCAN, "Keep only one of the pairs that share both 5′ positions.", short="-D")
    sorted: bool = _option(False, _SCAN, "The input is grouped by name, whatever its header or index says.", short="-s")
    max_distance: int | None = _option(
        None, _SCAN, "A pair is discordant if its reads lie farther apart than this.",
        short="-m", unset="from each library's fragment sizes", bounds=_COUNT,
    )
    exon_frac: float | None = _option(
        None, _SCAN, "Minimum overlap of a read and an exon, as a fraction of the exon.",
        short="-f", unset="one base", bounds=_FRACTION,
    )
    alignment_frac: float | None = _option(
        None, _SCAN, "Minimum overlap of a read and an exon, as a fraction of the alignment.",
        short="-F", unset="one base", bounds=_FRACTION,
    )
    either: bool = _option(False, _SCAN, "It is enough to meet one of the two fractions.", short="-e")
    reciprocal: bool = _option(False, _SCAN, "Apply the exon's fraction to the alignment too.", short="-r")
    region: tuple[str, ...] = _option(
        (), _SCAN, "Try only the parents here: CONTIG[:START-END], a gene, or a BED file.",
    )
    any_library: bool = _option(
        False, _SCAN | _GENOTYPE, "Go on with RNA-seq, mate pairs, Hi-C or bisulfite reads, which mislead the caller.",
    )
    non_coding: bool = _option(False, _SCAN, "Let spliced non-coding genes be parents too.")

    epsilon: int = _option(500, _MERGE, "DBSCAN: alignments this close are neighbours.", short="-e", bounds=_COUNT)
    min_pts: int = _option(3, _MERGE, "DBSCAN: minimum neighbours of a core point.", short="-m", bounds=_POSITIVE)
    blacklist_chr: tuple[str, ...] = _option(("chrM",), _MERGE, "Ignore sites and parents on this contig.", short="-b")
    blacklist_region: Path | None = _option(
        None, _MERGE, "Ignore sites in the regions of this GTF, GFF3 or BED.", short="-B",
    )
    blacklist_padding: int = _option(0, _MERGE, "Bases added on each side of those regions.", short="-P", bounds=_COUNT)
    gff_feature: str = _option("gene", _MERGE, "Which features of a GTF or GFF3 blacklist count.", short="-T")
    gff_hard_attribute: tuple[str, ...] = _option((), _MERGE, "key=regex; all must match.", short="-H")
    gff_soft_attribute: tuple[str, ...] = _option(
        (), _MERGE, "key=regex; one must match.",
        short="-S", unset=f"{', '.join(DEFAULT_SOFT_RULES)}, if no rule is given",
    )
    parental_distance: int = _option(0, _MERGE, "Minimum distance from site to parent.", short="-x", bounds=_COUNT)
    genotype_support: int = _option(1, _MERGE, "Minimum reads from one sample in a cluster.", short="-g", bounds=_COUNT)
    near_gene_rank: int = _option(
        3, _MERGE, "Treat parents at most this many genes apart as neighbours.", short="-n", bounds=_COUNT,
    )
    min_support: int = _option(3, _MERGE, "Minimum fragments for a call to pass.", bounds=_POSITIVE)
    all_candidates: bool = _option(False, _MERGE, "Visit every cluster, and keep every record. Slow on noisy reads.")

    near_gene_dist: int = _option(
        10_000, _WRITE, "Genes this close to an intergenic site are NEAR.", short="-n", bounds=_COUNT,
    )
    orientation_error: float = _option(
        0.05, _WRITE, "Maximum p-value at which ORHO is reported.", short="-e", bounds=_FRACTION,
    )
    sexes: Path | None = _option(
        None, _WRITE | _GENOTYPE, "Table with the columns sample and sex; men are haploid on X and Y.",
    )
    par: Path | None = _option(
        None, _WRITE | _GENOTYPE, "BED of pseudoautosomal regions.", unset="those of GRCh37, GRCh38 or T2T-CHM13",
    )
    tumour_pairs: Path | None = _option(
        None, _WRITE | _GENOTYPE, "Table with the columns tumour and normal, to flag somatic events.",
    )
    model: Path | None = _option(None, _WRITE, "A model from fit-model, for PROB.", unset="the bundled one")
    refine: bool = _option(
        False, _WRITE | _GENOTYPE, "Refine genotypes by each population's allele frequency, and write posteriors.",
    )
    panel: Path | None = _option(None, _WRITE | _GENOTYPE, "With --refine: table of each sample's population.")
    # fmt: on

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            option.check(getattr(self, name))
        if self.panel and not self.refine:
            raise UsageError("--panel is used only with --refine")
        for rule in (*self.gff_hard_attribute, *self.gff_soft_attribute):
            attribute_rule(rule)

    @property
    def judges_mates(self) -> bool:
        """Whether an option applies to both reads of a pair, so that discordant mates must be read too."""
        return bool(self.phred_quality) or self.max_base_freq is not None or self.deduplicate

    @property
    def site_mapq(self) -> int:
        return DEFAULT_SITE_MAPQ if self.phred_quality is None else self.phred_quality

    @property
    def min_support_in_one_sample(self) -> int:
        """Chimeras are single molecules, so some sample must show an insertion twice."""
        return min(2, self.min_support)

    @property
    def files(self) -> list[Path]:
        named = [Path(path) for name in FILE_OPTIONS if (path := getattr(self, name)) is not None]
        return named + [Path(text) for text in self.region if os.path.isfile(text)]

    def recorded(self) -> dict[str, object]:
        """The values as outputs record them. Files go by name, so that a run reads the same wherever it was made."""
        return {
            name: Path(value).name if value and name in FILE_OPTIONS else value for name, value in vars(self).items()
        }


OPTIONS: dict[str, Option] = {
    declared.name: declared.metadata["option"]._replace(
        name=declared.name, annotation=declared.type, default=declared.default
    )
    for declared in fields(CallerSettings)
}
FILE_OPTIONS = tuple(name for name, option in OPTIONS.items() if option.value_type is Path)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def attribute_rule(text: str) -> tuple[str, re.Pattern[str]]:
    key, equals, pattern = text.partition("=")
    if not key or not equals:
        raise UsageError(f"attribute rule {text!r} is not of the form key=regex")
    try:
        return key, re.compile(pattern)
    except re.error as error:
        raise UsageError(f"attribute rule {text!r} is not a regular expression: {error}") from error
