"""The caller's options, named after their long flags."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from retrobench.core.errors import UsageError

DEFAULT_MAX_BASE_FREQ = 0.75
DEFAULT_SITE_MAPQ = 8
FILE_OPTIONS = ("contig_aliases", "blacklist_region", "sexes", "par", "tumour_pairs", "model", "panel")


@dataclass(frozen=True, kw_only=True)
class CallerSettings:
    """Each step reads its own group. docs/commands.md describes every option."""

    # process-sample and merge-call
    phred_quality: int | None = None
    contig_aliases: Path | None = None
    cache_size: int = 200_000

    # process-sample
    max_base_freq: float | None = None
    deduplicate: bool = False
    sorted: bool = False
    max_distance: int | None = None
    exon_frac: float | None = None
    alignment_frac: float | None = None
    either: bool = False
    reciprocal: bool = False
    region: tuple[str, ...] = ()
    any_library: bool = False
    non_coding: bool = False

    # merge-call
    epsilon: int = 500
    min_pts: int = 3
    blacklist_chr: tuple[str, ...] = ("chrM",)
    blacklist_region: Path | None = None
    blacklist_padding: int = 0
    gff_feature: str = "gene"
    gff_hard_attribute: tuple[str, ...] = ()
    gff_soft_attribute: tuple[str, ...] = ()
    parental_distance: int = 0
    genotype_support: int = 1
    near_gene_rank: int = 3
    min_support: int = 3
    all_candidates: bool = False

    # make-vcf
    near_gene_dist: int = 10_000
    orientation_error: float = 0.05
    sexes: Path | None = None
    par: Path | None = None
    tumour_pairs: Path | None = None
    model: Path | None = None
    refine: bool = False
    panel: Path | None = None

    def __post_init__(self) -> None:
        for name in ("max_base_freq", "exon_frac", "alignment_frac", "orientation_error"):
            if not 0 <= (getattr(self, name) or 0) <= 1:
                raise UsageError(f"{flag_of(name)} must be between 0 and 1")
        for name in ("phred_quality", "max_distance", "epsilon", "blacklist_padding", "parental_distance",
                     "genotype_support", "near_gene_rank", "near_gene_dist"):  # fmt: skip
            if not 0 <= (getattr(self, name) or 0) < 2**31:
                raise UsageError(f"{flag_of(name)} must be between 0 and {2**31 - 1}")
        for name in ("min_pts", "min_support", "cache_size"):
            if getattr(self, name) < 1:
                raise UsageError(f"{flag_of(name)} must be at least 1")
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
