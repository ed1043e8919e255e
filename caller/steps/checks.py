"""What can be refused before the long work starts."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from retrobench.caller.candidates.blacklist import blacklist_entries, read_blacklist
from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, read_tumour_pairs
from retrobench.caller.insertion.probability import load_model
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.core.errors import UsageError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.indexes import INDEX_SUFFIXES
from retrobench.core.genome.genes import Annotation
from retrobench.core.limits import MAX_SAMPLES
from retrobench.core.progress import log
from retrobench.core.text.bed import read_bed
from retrobench.core.text.contig_aliases import read_contig_aliases
from retrobench.core.text.panel import read_panel


def distinct_paths(paths: Iterable[Path | str], what: str) -> list[Path]:
    """Without repeats, or the indexes and checksums that a glob catches."""
    listed = [Path(path) for path in paths]
    wanted = [path for path in listed if path.suffix not in (*INDEX_SUFFIXES, ".md5")]
    if len(wanted) < len(listed):
        log.info("Passing over %d index or checksum file(s)", len(listed) - len(wanted))
    distinct = list({path.resolve(): path for path in wanted}.values())
    if not distinct:
        raise UsageError(f"no {what} were given")
    if len(distinct) > MAX_SAMPLES:
        raise UsageError(f"{len(distinct):,} {what} are more than the limit of {MAX_SAMPLES:,}")
    return distinct


def check_tables(settings: CallerSettings) -> None:
    """Read every table that the options name, before the samples are known."""
    read_contig_aliases(settings.contig_aliases)
    blacklist_entries(settings)
    load_model(settings.model)
    if settings.sexes:
        read_panel(Path(settings.sexes), needs="sex")
    if settings.panel:
        read_panel(Path(settings.panel))
    if settings.par:
        read_bed(Path(settings.par))
    if settings.tumour_pairs:
        read_tumour_pairs(Path(settings.tumour_pairs), None)


def check_tables_against(catalog: Catalog, settings: CallerSettings) -> None:
    """Hold them to the samples and contigs. The catalog needs no genes."""
    read_blacklist(settings, catalog)
    CohortGenotyper(catalog, settings)


def load_parents(annotation: Path, non_coding: bool) -> Annotation:
    """The genes that may be parents."""
    models = load_annotation(annotation)
    return models.with_non_coding() if non_coding else replace(models, non_coding=())
