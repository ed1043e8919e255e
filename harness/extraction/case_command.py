"""The command that calls a case as the benchmark's bundled caller was run, with its options moved onto the cut."""

import shutil
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from retrobench.caller.interface import blacklist_entries, chosen_parents
from retrobench.caller.settings import CallerSettings
from retrobench.core.genome.builds import pseudoautosomal_regions
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region
from retrobench.core.text.bed import read_bed
from retrobench.harness.callers.recipes import bundled_options
from retrobench.harness.extraction.case_files import GENES, GENOME
from retrobench.harness.extraction.cut import Cut
from retrobench.harness.extraction.selection import SimulationFiles
from retrobench.simulate.scenario.keys import Cohort

_PANEL, _PAIRS = "panel.tsv", "pairs.tsv"
# These name no place in the genome, and so are copied as they are.
_COPIED_OPTIONS = ("sexes", "tumour_pairs", "model", "panel")


def searched_genes(source: SimulationFiles, settings: CallerSettings) -> list[Gene]:
    """The genes that --region leaves to the caller."""
    annotation = source.annotation.with_non_coding() if settings.non_coding else source.annotation
    chosen = chosen_parents(settings.region, annotation, source.simulation.annotation, source.contigs.aliases)
    return [gene for gene in annotation.genes if gene.index in chosen]


def _lifted_bed(regions: Iterable[Region], source: SimulationFiles, cut: Cut, path: Path) -> Path | None:
    """The file's name, or None if no part of the regions is in the cut."""
    renamed = map(source.contigs.place, regions)
    lines = [f"{contig}\t{start}\t{end}\n" for region in renamed for contig, start, end in cut.lift_parts(region)]
    if not lines:
        return None
    path.write_text("".join(lines), encoding="utf-8")
    return Path(path.name)


def _pseudoautosomal(source: SimulationFiles, settings: CallerSettings, cohort: Cohort) -> Iterable[Region]:
    """The caller knows them from the lengths of a human genome's contigs, which a cut changes."""
    if settings.par is not None:
        return [region for region, _ in read_bed(settings.par)]
    if cohort.sexes or settings.sexes:
        return pseudoautosomal_regions(source.contigs)
    return ()


def _moved_settings(
    settings: CallerSettings, cohort: Cohort, source: SimulationFiles, genes: Annotation, cut: Cut, directory: Path
) -> CallerSettings:
    blacklist = (region.padded(settings.blacklist_padding) for _, region in blacklist_entries(settings))
    banned = {source.contigs.rename(name) for name in settings.blacklist_chr}
    banned_here = tuple(dict.fromkeys(s.contig for s in cut.segments if s.source.contig in banned))
    in_case = {gene.id for gene in genes.with_non_coding().genes}
    searched = [gene.id for gene in searched_genes(source, settings) if gene.id in in_case]
    moved = replace(
        settings,
        contig_aliases=None,
        region=tuple(searched) if settings.region else (),
        blacklist_chr=banned_here or CallerSettings.blacklist_chr,
        blacklist_region=_lifted_bed(blacklist, source, cut, directory / "blacklist.bed"),
        blacklist_padding=0,
        par=_lifted_bed(_pseudoautosomal(source, settings, cohort), source, cut, directory / "par.bed"),
    )
    for option in _COPIED_OPTIONS:
        if (path := getattr(settings, option)) is not None:
            name = f"caller-{option}{''.join(path.suffixes)}"
            shutil.copyfile(path, directory / name)
            moved = replace(moved, **{option: Path(name)})  # type: ignore[arg-type]
    return moved


def write_caller_inputs(
    settings: CallerSettings, cohort: Cohort, source: SimulationFiles, genes: Annotation, cut: Cut, directory: Path
) -> list[str]:
    """Write the tables that the options name. Returns the arguments of `retrobench call`, for use in `directory`."""
    for name in (_PANEL, _PAIRS):
        if (source.simulation.directory / name).is_file():
            shutil.copyfile(source.simulation.directory / name, directory / name)
    options = bundled_options(_moved_settings(settings, cohort, source, genes, cut, directory), cohort)
    bams = [f"./{path.name}" if path.name.startswith("-") else path.name for path in source.simulation.alignments]
    return [*bams, "-a", GENES, "-r", GENOME, *(word.format(panel=_PANEL, pairs=_PAIRS) for word in options)]
