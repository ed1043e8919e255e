"""Genotype known sites, reading nothing but their surroundings."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.sources import Source, inspect, require_one_build
from retrobench.caller.genotypes.alleles import AlleleCounter
from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper
from retrobench.caller.output.vcf_records import call_header, cohort_info, reference_base
from retrobench.caller.settings import CallerSettings
from retrobench.caller.steps.checks import check_tables
from retrobench.caller.steps.site_depths import count_depths
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.fields import CALL_INFO, RETROCOPY_ALLELE, Format, Info
from retrobench.calls.filters import Filter
from retrobench.calls.from_vcf import read_call_records, require_same_genome
from retrobench.calls.model import Site
from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.file_lists import distinct_alignments
from retrobench.core.formats.genome_index import open_index
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import Variant, VcfReader
from retrobench.core.formats.vcf_writer import VcfRecord, atomic_vcf, vcf_outputs, write_vcf
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.genome.genes import Annotation
from retrobench.core.inputs import is_stream, reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.remote_file import Location
from retrobench.core.running.output_files import check_outputs, file_path
from retrobench.core.running.parallel import Workers
from retrobench.core.text.contig_aliases import load_aliases


def open_cohort(
    paths: Sequence[Location],
    annotation: Annotation,
    fasta: Reference | None,
    aliases: ContigAliases,
    any_library: bool,
    workers: Workers,
) -> Catalog:
    """The samples and contigs of indexed files."""
    for pipe in filter(is_stream, paths):
        raise DataError(pipe, "is a pipe, but only the sites are read, through an index; give a file")
    sources: dict[object, Source] = {}
    headers = {}
    annotated = ContigMap(annotation.contigs, aliases, "the annotation")
    inspections = workers.map(functools.partial(inspect, reference=fasta), [path.absolute() for path in paths])
    for path, found in zip(paths, inspections, strict=True):
        if not found.indexed:
            raise DataError(path, "has no index, and only the sites are read; sort and index it")
        if found.unsuitability and not any_library:
            raise DataError(path, f"{found.unsuitability}; --any-library reads it all the same")
        for warning in found.warnings:
            log.warning("%s: %s", path, warning)
        sources |= {source.identity: source for source in found.sources}
        ContigMap(found.lengths, aliases, path).require_overlap(annotated)
        headers[path] = found.lengths
    require_one_build(headers, aliases, fasta)
    return Catalog(ContigMap.of_files(headers.values(), aliases, paths[0]), {}, dict(enumerate(sources.values(), 1)))


def _record(
    variant: Variant, site: Site, reference: Reference | None, new_info: dict[Info, object], samples: list[str]
) -> VcfRecord:
    position = variant.position if variant.alts == [RETROCOPY_ALLELE] else site.position
    info: dict[Info, object] = {key: variant.info[key] or True for key in CALL_INFO if key in variant.info}
    info |= {Info.END: position, Info.SEQ: site.bases, **new_info}
    if site.bases:
        info[Info.SVLEN] = len(site.bases)
    in_record = variant.ref[0] if position == variant.position else "N"
    return VcfRecord(
        contig=site.contig,
        position=position,
        id=variant.id,
        ref=reference_base(reference, site.contig, position) or in_record,
        alt=RETROCOPY_ALLELE,
        quality=variant.quality,
        filters=[name for name in variant.filters if name != Filter.NO_CARRIER],
        info=info,
        samples=samples,
    )


def _header(
    reader: VcfReader, sites: Sequence[Site], catalog: Catalog, settings: CallerSettings
) -> tuple[list[str], list[Format]]:
    """It keeps the filters of the sites' own caller."""
    lengths = catalog.contigs.lengths | {site.contig: None for site in sites if site.contig not in catalog.contigs}
    parameters = {"sites": reader.path.name, "genotype": settings.recorded()}
    header, keys = call_header(lengths, catalog, parameters, settings)
    ours = tuple(f"##FILTER=<ID={name}," for name in (*Filter, "PASS"))
    header[-1:-1] = [line for line in reader.meta if line.startswith("##FILTER=") and not line.startswith(ours)]
    return header, keys


@reading_pipes()
@downloading()
def genotype(
    alignments: Iterable[Path | str] | Path | str,
    sites: Path | str,
    annotation: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    index: Path | str | None = None,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> dict[str, int]:
    """Genotype samples at known retrocopies, reading only the surroundings of each site.

    Args:
        alignments: One indexed BAM or CRAM file or URL, or several.
        sites: A VCF from `call` or `annotate`.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        output: The file to write: `.vcf`, `.vcf.gz` or `.bcf`.
        reference: The FASTA that the reads were aligned to. CRAM needs it.
        index: A folder that `index` wrote for the same reference and annotation.
        settings: The caller's options; by default, `CallerSettings()`.
        workers: Where the work runs; by default, in this process.

    Returns:
        A dict with the number of `sites`, and the number of them that are `carried` by some sample.

    Raises:
        DataError: An input is missing, damaged or not indexed, or the inputs are of different genomes.
        UsageError: An output would replace a file that is not ours.

    Example:
        counts = genotype("retrobench-demo/s3.bam", "retrobench-demo/calls.vcf", "retrobench-demo/genes.gtf", "s3.vcf")
    """
    paths, settings = distinct_alignments(alignments), or_default(settings, CallerSettings)
    workers = or_default(workers, Workers)
    inputs = [*paths, Path(sites), Path(annotation), Path(reference) if reference else None, *settings.files]
    check_outputs(vcf_outputs(output := file_path(output)), inputs)
    check_tables(settings)
    prepared = open_index(index, reference)
    models = load_annotation(Path(annotation), prepared)
    reader, known = read_call_records(Path(sites), models)
    aliases = load_aliases(settings.contig_aliases, models.contig_aliases)
    fasta = Reference(Path(reference), aliases, prepared) if reference else None
    catalog = open_cohort(paths, models, fasta, aliases, settings.any_library, workers)
    require_same_genome(reader, known, catalog.contigs)
    genotyper = CohortGenotyper(catalog, settings)
    genotyper.warn_if_sexes_are_idle()

    placed = [record.site_among(catalog.contigs, fasta) for record in known]
    cohort = CohortFiles(catalog.sources, catalog.contigs, fasta)
    depths = count_depths(catalog, AlleleCounter(cohort, placed, settings.site_mapq, seek_copies=True), workers)
    order = sorted(range(len(placed)), key=lambda n: (catalog.contigs.rank(placed[n].contig), placed[n].region))
    carried: set[int] = set()
    header, keys = _header(reader, placed, catalog, settings)

    def records() -> Iterator[VcfRecord]:
        for index in order:
            genotypes = genotyper.genotypes(placed[index], depths[index])
            if any(called.copies for called in genotypes.values()):
                carried.add(index)
            columns = [called.to_vcf(keys) for called in genotypes.values()]
            yield _record(known[index].variant, placed[index], fasta, cohort_info(genotyper, genotypes), columns)

    with atomic_vcf(output) as staged:
        write_vcf(staged, header, keys, records())
    return {"sites": len(placed), "carried": len(carried)}
