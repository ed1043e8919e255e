"""The caller's options, each declared once, for the settings, the command line and the manual."""

import enum
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_origin

from retrobench.core.errors import UsageError
from retrobench.core.python_values import as_list, plain, real_number, whole_number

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


class Topic(enum.StrEnum):
    """The headings under which a command's help lists its options, in their order."""

    INPUTS = "Inputs"
    OUTPUTS = "Outputs"
    OPTIONS = "Options"
    SCOPE = "What is called"
    GENOTYPES = "Genotypes"
    RUNNING = "Running"
    TUNING = "Tuning flags kept from sideRETRO, which few runs need"


_SCOPE, _GENOTYPES, _TUNING = Topic.SCOPE, Topic.GENOTYPES, Topic.TUNING
CONTIG_ALIASES_HELP = "Match contigs across files by this table, in which each row lists the names of one contig."


class Option(NamedTuple):
    """All that the command line and the manual say of an option. `unset` tells what holds if it has no default."""

    steps: Step
    topic: Topic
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

    def converted(self, value: Any) -> Any:
        """To the declared type, from what a Python user may pass."""
        if self.is_repeatable:
            return () if value is None else tuple(map(str, as_list(value)))
        if value is None or self.value_type is str:
            return value
        if self.value_type in (int, float):
            return (whole_number if self.value_type is int else real_number)(self.flag, value)
        return Path(value) if self.value_type is Path and value else plain(value)

    def check(self, value: Any) -> None:
        if self.bounds is None or value is None:
            return
        low, high = self.bounds
        if high is None and not value >= low:
            raise UsageError(f"{self.flag} must be at least {low}")
        if high is not None and not low <= value <= high:
            raise UsageError(f"{self.flag} must be between {low} and {high}")


def _option(default: _Value, steps: Step, topic: Topic, description: str, **more: Any) -> _Value:
    return field(default=default, metadata={"option": Option(steps, topic, description, **more)})


@dataclass(frozen=True, kw_only=True)
class CallerSettings:
    """The options of the bundled caller.

    Each keyword is a long option of `retrobench call`, with underscores for its hyphens, and has that option's meaning
    and default. An option that can be repeated takes one string or several. Each step reads only its own options.

    Raises:
        UsageError: A value is of the wrong type or out of range.

    Example:
        settings = CallerSettings(min_support=4, blacklist_chr=["chrM", "chrY"], refine=True)
    """

    # fmt: off
    phred_quality: int | None = _option(
        None, _SCAN | _MERGE | _GENOTYPE, _TUNING, "Ignore reads with a MAPQ below this.",
        short="-Q", unset=f"none at the parent, and {DEFAULT_SITE_MAPQ} at the site", bounds=_COUNT,
    )
    contig_aliases: Path | None = _option(
        None, _SCAN | _MERGE | _WRITE | _GENOTYPE, Topic.INPUTS, CONTIG_ALIASES_HELP,
    )
    cache_size: int = _option(
        200_000, _SCAN | _MERGE, _TUNING, "Give SQLite a cache of this many KiB.", short="-c", bounds=_POSITIVE,
    )

    max_base_freq: float | None = _option(
        None, _SCAN, _TUNING, "Ignore a read in which one base makes up more than this fraction.",
        short="-M", unset=str(DEFAULT_MAX_BASE_FREQ), bounds=_FRACTION,
    )
    deduplicate: bool = _option(
        False, _SCAN, _TUNING, "Keep only one of the pairs that have the same two 5′ positions.", short="-D",
    )
    sorted: bool = _option(
        False, _SCAN, _TUNING, "Read the input as grouped by read name, whatever its header or index says.", short="-s",
    )
    max_distance: int | None = _option(
        None, _SCAN, _TUNING, "Treat a pair as discordant if its reads lie more than this many bases apart.",
        short="-m", unset="from each library's fragment sizes", bounds=_COUNT,
    )
    exon_frac: float | None = _option(
        None, _SCAN, _TUNING, "Require a read to overlap at least this fraction of an exon.",
        short="-f", unset="one base", bounds=_FRACTION,
    )
    alignment_frac: float | None = _option(
        None, _SCAN, _TUNING, "Require at least this fraction of a read's alignment to overlap an exon.",
        short="-F", unset="one base", bounds=_FRACTION,
    )
    either: bool = _option(
        False, _SCAN, _TUNING, "Accept a read that meets either --exon-frac or --alignment-frac.", short="-e",
    )
    reciprocal: bool = _option(False, _SCAN, _TUNING, "Apply --exon-frac to the read's alignment too.", short="-r")
    region: tuple[str, ...] = _option(
        (), _SCAN, _SCOPE, "Look only for copies of these genes: CONTIG[:START-END], a gene's name, or a BED file.",
    )
    any_library: bool = _option(
        False, _SCAN | _GENOTYPE, Topic.INPUTS,
        "Accept RNA-seq, mate-pair, Hi-C or bisulfite reads, although they mislead the caller.",
    )
    non_coding: bool = _option(False, _SCAN, _SCOPE, "Allow spliced non-coding genes to be parents too.")

    epsilon: int = _option(
        500, _MERGE, _TUNING, "In DBSCAN, treat alignments at most this many bases apart as neighbours.",
        short="-e", bounds=_COUNT,
    )
    min_pts: int = _option(
        3, _MERGE, _TUNING, "In DBSCAN, require this many neighbours of a core point.", short="-m", bounds=_POSITIVE,
    )
    blacklist_chr: tuple[str, ...] = _option(
        ("chrM",), _MERGE, _SCOPE, "Ignore sites and parent genes on this contig.", short="-b",
    )
    blacklist_region: Path | None = _option(
        None, _MERGE, _SCOPE, "Ignore sites in the regions of this GTF, GFF3 or BED file.", short="-B",
    )
    blacklist_padding: int = _option(
        0, _MERGE, _TUNING, "Widen each blacklisted region by this many bases on each side.", short="-P", bounds=_COUNT,
    )
    gff_feature: str = _option(
        "gene", _MERGE, _TUNING, "In a GTF or GFF3 blacklist, use the features of this type.", short="-T",
    )
    gff_hard_attribute: tuple[str, ...] = _option(
        (), _MERGE, _TUNING, "Blacklist a feature only if it matches every such KEY=REGEX.", short="-H",
    )
    gff_soft_attribute: tuple[str, ...] = _option(
        (), _MERGE, _TUNING, "Blacklist a feature only if it matches at least one such KEY=REGEX.",
        short="-S", unset=f"{', '.join(DEFAULT_SOFT_RULES)}, if no rule is given",
    )
    parental_distance: int = _option(
        0, _MERGE, _TUNING, "Ignore sites nearer than this many bases to their parent gene.", short="-x", bounds=_COUNT,
    )
    genotype_support: int = _option(
        1, _MERGE, _TUNING, "Require this many reads from a single sample in each cluster.", short="-g", bounds=_COUNT,
    )
    near_gene_rank: int = _option(
        3, _MERGE, _TUNING, "Treat parent genes at most this many genes apart as neighbours.",
        short="-n", bounds=_COUNT,
    )
    min_support: int = _option(
        3, _MERGE, _SCOPE, "Filter calls with fewer supporting fragments than this as LowSupport.", bounds=_POSITIVE,
    )
    all_candidates: bool = _option(
        False, _MERGE, _SCOPE, "Examine every cluster, and write every filtered record. This is slow on noisy reads.",
    )

    near_gene_dist: int = _option(
        10_000, _WRITE, _TUNING, "List the genes within this many bases of an intergenic site in NEAR.",
        short="-n", bounds=_COUNT,
    )
    orientation_error: float = _option(
        0.05, _WRITE, _TUNING, "Report ORHO only if its p-value is at most this.", short="-e", bounds=_FRACTION,
    )
    sexes: Path | None = _option(
        None, _WRITE | _GENOTYPE, _GENOTYPES,
        "Read each sample's sex from this table (columns: sample, sex). Males are haploid on X and Y.",
    )
    par: Path | None = _option(
        None, _WRITE | _GENOTYPE, _GENOTYPES, "Read the pseudoautosomal regions from this BED file.",
        unset="those of GRCh37, GRCh38 or T2T-CHM13",
    )
    tumour_pairs: Path | None = _option(
        None, _WRITE | _GENOTYPE, _GENOTYPES,
        "Flag somatic calls in the pairs of this table (columns: tumour, normal).",
    )
    model: Path | None = _option(
        None, _WRITE, _SCOPE, "Compute PROB with this model, from fit-model.", unset="the bundled one",
    )
    refine: bool = _option(
        False, _WRITE | _GENOTYPE, _GENOTYPES,
        "Refine genotypes by each population's allele frequency, and write their posteriors in GP.",
    )
    panel: Path | None = _option(
        None, _WRITE | _GENOTYPE, _GENOTYPES,
        "For --refine, read each sample's population from this table (columns: sample, population).",
    )
    # fmt: on

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            object.__setattr__(self, name, value := option.converted(getattr(self, name)))
            option.check(value)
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
