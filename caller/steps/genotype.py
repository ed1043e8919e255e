"""Genotype known sites, reading nothing but their surroundings."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.sources import Source, by_file, inspect
from retrobench.caller.genotypes.alleles import AlleleCounter, Tally
from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, warn_if_sexes_are_idle
from retrobench.caller.genotypes.likelihood import Depths
from retrobench.caller.output.vcf_records import call_header, cohort_info
from retrobench.caller.settings import CallerSettings
from retrobench.caller.steps.checks import check_tables
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.fields import CALL_INFO, RETROCOPY_ALLELE, Filter, Info
from retrobench.calls.model import Retrocopy
from retrobench.calls.reading import CallRecord, read_sites, require_same_genome
from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.file_lists import distinct_paths
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_writer import VcfRecord, atomic_vcf, vcf_outputs, write_vcf
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.genome.intervals import RegionSet
from retrobench.core.inputs import is_stream, reading_pipes
from retrobench.core.running.output_files import check_outputs, file_path
from retrobench.core.running.parallel import Workers, batched
from retrobench.core.text.contig_aliases import load_aliases

_SITES_IN_TASK = 250


def open_cohort(
    paths: Sequence[Path], fasta: Reference | None, names: ContigAliases, any_library: bool, workers: Workers
) -> Catalog:
    """The samples and contigs of indexed files."""
    for path in filter(is_stream, paths):
        raise DataError(path, "is a pipe, but only the sites are read, through an index; give a file")
    sources: dict[object, Source] = {}
    headers = []
    inspections = workers.map(functools.partial(inspect, reference=fasta), [path.absolute() for path in paths])
    for path, found in zip(paths, inspections, strict=True):
        if not found.indexed:
            raise DataError(path, "has no index, and only the sites are read; sort and index it")
        if found.unsuitability and not any_library:
            raise DataError(path, f"{found.unsuitability}; --any-library reads it all the same")
        sources |= {source.identity: source for source in found.sources}
        headers.append(found.lengths)
    return Catalog(ContigMap.of_files(headers, names, paths[0]), {}, dict(enumerate(sources.values(), 1)))


def as_retrocopies(sites: Sequence[CallRecord], catalog: Catalog, cohort: CohortFiles) -> list[Retrocopy]:
    return [
        site.as_retrocopy(
            catalog.contigs.rename(site.variant.contig),
            RegionSet(map(catalog.contigs.place, site.parent_regions())),
            cohort.reference,
        )
        for site in sites
    ]


def _record(site: CallRecord, call: Retrocopy, info: dict[Info, object], samples: list[str]) -> VcfRecord:
    variant, symbolic = site.variant, site.variant.alts == [RETROCOPY_ALLELE]
    kept = {key: variant.info[key] or True for key in CALL_INFO if key in variant.info}
    position = variant.position if symbolic else call.position
    own: dict[Info, object] = {**kept, Info.END: position, Info.SEQ: site.bases, **info}
    if site.bases:
        own[Info.SVLEN] = len(site.bases)
    filters = [name for name in variant.filters if name != Filter.NO_CARRIER]
    base = variant.ref[0] if position == variant.position else "N"
    return VcfRecord(
        call.window.contig, position, variant.id, base, RETROCOPY_ALLELE, variant.quality, filters, own, samples
    )


@reading_pipes()
def genotype(
    alignments: Iterable[Path | str],
    sites: Path | str,
    annotation: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> dict[str, int]:
    """Genotype indexed alignments at the retrocopies of a VCF. Returns the counts of sites, and of those carried."""
    paths, settings = distinct_paths(alignments, "alignment files"), settings or CallerSettings()
    workers = workers or Workers()
    inputs = [*paths, Path(sites), Path(annotation), Path(reference) if reference else None, *settings.files]
    check_outputs(vcf_outputs(output := file_path(output)), inputs)
    check_tables(settings)
    models = load_annotation(Path(annotation))
    reader, known = read_sites(Path(sites), models)
    names = load_aliases(settings.contig_aliases, models.contig_aliases)
    fasta = Reference(Path(reference), names) if reference else None
    catalog = open_cohort(paths, fasta, names, settings.any_library, workers)
    require_same_genome(reader, known, catalog.contigs)
    warn_if_sexes_are_idle(catalog.contigs, settings)
    genotyper, cohort = (
        CohortGenotyper(catalog, settings),
        CohortFiles(catalog.sources, catalog.contigs, fasta),
    )

    calls = as_retrocopies(known, catalog, cohort)
    batches = batched(range(len(calls)), _SITES_IN_TASK)
    tasks = [[Tally(n, list(own), {}) for n in batch] for own in by_file(catalog.sources).values() for batch in batches]
    depths: list[dict[str, Depths]] = [defaultdict(Depths) for _ in calls]
    counter = AlleleCounter(cohort, calls, settings.site_mapq, seek_copies=True)
    for counted in workers.map(counter, tasks, f"Genotyping {len(calls)} sites in {len(catalog.samples)} sample(s)"):
        for (index, source), counts in counted.items():
            depths[index][catalog.sample_of[source]] += counts.depths
    carried: set[int] = set()

    def records() -> Iterator[VcfRecord]:
        for index in sorted(
            range(len(calls)), key=lambda n: (catalog.contigs.rank(calls[n].window.contig), calls[n].window)
        ):
            call = calls[index]
            genotypes = genotyper.genotypes(call.window.contig, call.position, depths[index], call.linked_sides)
            carried.update([index] * any(own.copies for own in genotypes.values()))
            columns = [own.to_vcf(settings.refine) for own in genotypes.values()]
            yield _record(known[index], call, cohort_info(genotyper, genotypes), columns)

    lengths = catalog.contigs.lengths | {
        call.window.contig: None for call in calls if call.window.contig not in catalog.contigs
    }
    header, keys = call_header(
        lengths, catalog.samples, {"sites": Path(sites).name, "genotype": settings.recorded()}, settings
    )
    ours = tuple(f"##FILTER=<ID={name}," for name in (*Filter, "PASS"))
    header[-1:-1] = [line for line in reader.meta if line.startswith("##FILTER=") and not line.startswith(ours)]
    with atomic_vcf(output) as staged:
        write_vcf(staged, header, keys, records())
    return {"sites": len(calls), "carried": len(carried)}
