"""What can be refused before the long work starts."""

from dataclasses import replace
from pathlib import Path

from retrobench.caller.blacklist import blacklist_entries, read_blacklist
from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, read_tumour_pairs
from retrobench.caller.probability import load_model
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.genome_index import GenomeIndex
from retrobench.core.genome.genes import Annotation
from retrobench.core.text.bed import read_bed
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.panel import read_panel


def check_tables(settings: CallerSettings) -> None:
    """Read every table that the options name, before the samples are known."""
    load_aliases(settings.contig_aliases)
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
    read_blacklist(settings, catalog.contigs)
    CohortGenotyper(catalog, settings)


def load_parents(annotation: Path, non_coding: bool, index: GenomeIndex | None = None) -> Annotation:
    return as_parents(load_annotation(annotation, index), non_coding)


def as_parents(models: Annotation, non_coding: bool) -> Annotation:
    """The genes that may be parents."""
    return models.with_non_coding() if non_coding else replace(models, non_coding=())
