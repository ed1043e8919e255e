"""A page that shows a call set with its reads, and the tables beside it."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from retrobench.caller.interface import Catalog, destinations, open_cohort
from retrobench.caller.settings import CallerSettings
from retrobench.calls.call_rows import CallRow, call_row
from retrobench.calls.from_vcf import CallRecord, read_call_records, require_same_genome
from retrobench.calls.host_genes import host_genes
from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.formats.alignments import open_alignments
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.file_lists import distinct_alignments
from retrobench.core.formats.genome_index import GenomeIndex, open_index
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.genome.builds import infer_build
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region
from retrobench.core.inputs import is_stream, reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.remote_file import Location
from retrobench.core.running.output_files import is_written_through
from retrobench.core.running.output_folders import REPORT, OutputFolder
from retrobench.core.running.parallel import Workers, batched
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.panel import known_people, recognise_sample
from retrobench.core.text.tables import as_records, columns_of, read_table, write_records
from retrobench.reports import call_views, other_tools
from retrobench.reports.pages import render
from retrobench.reports.read_panels import Drawn, PanelMaker, Subject
from retrobench.reports.sample_quality import SampleMeasurer, SampleRow, with_outliers

_SUBJECTS_IN_TASK, _MAX_PARENTS_DRAWN, _DEPTH_POINTS = 50, 200, 60
_IGV_GENOMES = {"GRCh37": "hg19", "GRCh38": "hg38", "T2T-CHM13": "hs1"}


@dataclass(frozen=True)
class _Inputs:
    """`sources` has one for each sample of the alignments, under the VCF's name for it too."""

    reader: VcfReader
    records: list[CallRecord]
    annotation: Annotation
    catalog: Catalog
    reference: Reference | None
    sources: dict[str, int]

    def placed(self, gene: Gene) -> Gene:
        return replace(gene, contig=self.catalog.contigs.rename(gene.contig))

    def site_subject(self, record: CallRecord) -> Subject:
        """In the carrier with the most copies, or else in the first sample."""
        copies = _copies(record, len(self.reader.samples))
        carriers = (self.reader.samples[n] for n in np.argsort(-copies, kind="stable")[: (copies > 0).sum()])
        source = next((self.sources[name] for name in carriers if name in self.sources), min(self.catalog.sources))
        transcript, gene = call_views.transcript_of(record), self.placed(record.parents[0]) if record.parents else None
        place = Region(self.catalog.contigs.rename(record.variant.contig), *record.site.target)
        return Subject(source, place, gene, transcript.exons if transcript else ())

    def flank(self, contig: str, start: int, end: int) -> str:
        if self.reference is None or contig not in self.reference.contigs:
            return "…"
        return self.reference.fetch(contig, start, end)


def _copies(record: CallRecord, samples: int) -> Any:
    genotypes = record.variant.genotypes
    return genotypes.dosage([1]) if genotypes else np.full(samples, -1, np.int8)


def _siteless(calls: Path) -> list[dict[str, str]] | None:
    """The rows of the table of parents that lies beside our own VCF."""
    path = None if is_stream(calls) else destinations(calls).parents
    if path is None or not path.is_file():
        return None
    columns = dict.fromkeys(("gene", "gene_id", "sample", "junctions", "clips", "pairs"), ())
    return [dict(row.cells) for row in read_table(path, columns, list(columns))]


def _draw(inputs: _Inputs, subjects: Sequence[Subject], workers: Workers) -> list[Drawn]:
    by_file = defaultdict(list)
    for index, subject in enumerate(subjects):
        by_file[inputs.catalog.sources[subject.source].path].append(index)
    batches = [batch for indexes in by_file.values() for batch in batched(indexes, _SUBJECTS_IN_TASK)]
    tasks = [[subjects[index] for index in batch] for batch in batches]
    results = workers.map(
        PanelMaker(inputs.catalog, inputs.reference),
        tasks,
        f"Drawing the reads of {len(subjects)} calls and parents",
        list(map(len, tasks)),
    )
    drawn = {n: one for found, batch in zip(results, batches, strict=True) for n, one in zip(batch, found, strict=True)}
    return [drawn[index] for index in range(len(subjects))]


def _sample_rows(inputs: _Inputs, siteless: list[dict[str, str]] | None, workers: Workers) -> list[SampleRow]:
    catalog, parents = inputs.catalog, [record.parents[0] for record in inputs.records if record.parents]
    # The parents are there so that a targeted file, too, has reads at some points.
    genes = [gene for group in (parents, inputs.annotation.genes) for gene in group[:: len(group) // _DEPTH_POINTS + 1]]
    middles = ((catalog.contigs.rename(gene.contig), sum(gene.exonic[len(gene.exonic) // 2]) // 2) for gene in genes)
    points = sorted({Region(contig, middle, middle + 1) for contig, middle in middles})
    by_sample = defaultdict(list)
    for number, sample in catalog.sample_of.items():
        by_sample[sample].append(number)
    tasks = [by_sample[sample] for sample in catalog.samples]
    rows = list(
        workers.map(SampleMeasurer(catalog, inputs.reference, points), tasks, f"Measuring {len(tasks)} sample(s)")
    )
    names, passing = inputs.reader.samples, [record for record in inputs.records if not record.variant.filters]
    totals = sum((_copies(record, len(names)) > 0 for record in passing), np.zeros(len(names), np.int64))
    carried = {
        catalog.sample_of[inputs.sources[n]]: int(t) for n, t in zip(names, totals, strict=True) if n in inputs.sources
    }
    return with_outliers(rows, None if siteless is None else Counter(row["sample"] for row in siteless), carried)


def _frequencies(record: CallRecord, populations: dict[str, list[int]]) -> Iterator[str]:
    if record.variant.genotypes is None:
        return
    for name, columns in populations.items():
        alleles = record.variant.genotypes.alleles[columns]
        if called := (alleles >= 0).sum():
            yield f"{name} {(alleles > 0).sum() / called:.2f}"


def _views(inputs: _Inputs, subjects: Sequence[Subject], drawn: Sequence[Drawn]) -> Iterator[dict[str, Any]]:
    samples, populations = inputs.reader.samples, defaultdict(list)
    people = known_people(samples, None)
    sources = ((column, inputs.sources.get(name)) for column, name in enumerate(samples))
    column_of = {inputs.catalog.sample_of[source]: column for column, source in sources if source is not None}
    for column, name in enumerate(samples):
        if name in people:
            populations[people[name].population or ""].append(column)
    for record, subject, reads in zip(inputs.records, subjects, drawn, strict=False):
        contig, parent = record.variant.contig, "/".join(record.variant.names("PG")) or "insertion"
        sample = inputs.catalog.sample_of[subject.source]
        by_population = ", ".join(_frequencies(record, dict(sorted(populations.items()))))
        facts = list(call_views.facts(record, inputs.reader, sample, column_of.get(sample)))
        yield {
            "caption": f"{record.name}: {parent} at {contig}:{record.variant.position:,}",
            "facts": [*facts, ("Allele frequencies", by_population)] if by_population else facts,
            "drawing": call_views.drawing(record),
            "junctions": call_views.junction_bases(record, functools.partial(inputs.flank, contig), reads.clips),
            "panels": reads.panels,
            "copies": (_copies(record, len(samples)) + ord("0")).astype(np.uint8).tobytes().decode(),
        }


def _open(
    paths: Sequence[Location],
    calls: Path,
    annotation: Path,
    fasta: Path | str | None,
    index: GenomeIndex | None,
    contig_aliases: Path | str | None,
    workers: Workers,
) -> _Inputs:
    models = load_annotation(annotation, index)
    reader, records = read_call_records(calls, models, any_insertion=True)
    aliases = load_aliases(contig_aliases, models.contig_aliases)
    reference = Reference(Path(fasta), aliases, index) if fasta else None
    catalog = open_cohort(paths, models, reference, aliases, True, workers)
    require_same_genome(reader, records, catalog.contigs)
    sources = {sample: number for number, sample in reversed(catalog.sample_of.items())}
    sources |= {name: sources[recognised] for name in reader.samples if (recognised := recognise_sample(name, sources))}
    if len(reader.samples) == len(catalog.samples) == 1:
        # Many callers name their one sample SAMPLE, or after its file.
        sources[reader.samples[0]] = sources[catalog.samples[0]]
    if reader.samples and not sources.keys() & set(reader.samples):
        raise DataError(
            calls, f"has none of the alignments' samples ({some_of(catalog.samples)} against {some_of(reader.samples)})"
        )
    return _Inputs(reader, records, models.with_non_coding(), catalog, reference, sources)


def check_report(
    alignments: Sequence[Path | str],
    calls: Path,
    annotation: Path,
    directory: Path,
    reference: Path | None,
    index: Path | None,
) -> None:
    """Refuse, before the calling, what could not be reported on after it."""
    if is_written_through(calls):
        raise UsageError("--report reads the calls back, so -o must be a file")
    paths = distinct_alignments(alignments)
    OutputFolder(directory, REPORT, [*paths, calls, annotation])
    fasta = Reference(reference, index=open_index(index, reference)) if reference else None
    for path in paths:
        with open_alignments(path, fasta) if not is_stream(path) else nullcontext() as file:
            if file is None or not file.has_index():
                raise DataError(path, "has no index, which --report needs; sort and index it")


@reading_pipes()
@downloading()
def report(
    alignments: Iterable[Path | str] | Path | str,
    calls: Path | str,
    annotation: Path | str,
    directory: Path | str,
    *,
    reference: Path | str | None = None,
    index: Path | str | None = None,
    contig_aliases: Path | str | None = None,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """Write an HTML page that shows each call with its reads, and tables for spreadsheets, IGV and MultiQC.

    Args:
        alignments: One indexed BAM or CRAM file or URL, or several.
        calls: A VCF of insertions, from any caller.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        directory: The folder to write.
        reference: The FASTA that the reads were aligned to. CRAM needs it.
        index: A folder that `index` wrote for the same reference and annotation.
        contig_aliases: A table in which each row lists the names of one contig.
        workers: Where the work runs; by default, in this process.

    Returns:
        What `report.json` holds: the numbers of calls and samples, and the outlying samples.

    Raises:
        DataError: An input is missing, damaged or not indexed, or the calls have none of the alignments' samples.
        UsageError: An output would replace a file that is not ours.

    Example:
        report("retrobench-demo/s1.bam", "retrobench-demo/calls.vcf", "retrobench-demo/genes.gtf", "report")
    """
    paths, calls, workers = distinct_alignments(alignments), Path(calls), or_default(workers, Workers)
    folder = OutputFolder(directory, REPORT, [*paths, calls, Path(annotation)])
    inputs = _open(paths, calls, Path(annotation), reference, open_index(index, reference), contig_aliases, workers)
    catalog, records, siteless = inputs.catalog, inputs.records, _siteless(calls)
    genes = {gene.id: gene for gene in inputs.annotation.genes}
    parents = [row for row in siteless or () if row["gene_id"] in genes and row["sample"] in inputs.sources]
    parents = sorted(parents, key=lambda row: -int(row["clips"]) - int(row["pairs"]))[:_MAX_PARENTS_DRAWN]
    subjects = [*map(inputs.site_subject, records)]
    subjects += [Subject(inputs.sources[row["sample"]], None, inputs.placed(genes[row["gene_id"]])) for row in parents]
    drawn, samples = _draw(inputs, subjects, workers), as_records(_sample_rows(inputs, siteless, workers))

    annotated = ContigMap(inputs.annotation.contigs, catalog.contigs.aliases, annotation)
    places = ((annotated.rename(record.variant.contig), record.variant.position) for record in records)
    hosts = (host_genes(inputs.annotation, *place, CallerSettings().near_gene_dist) for place in places)
    described = zip(records, hosts, call_views.known_in(records, inputs.reader.contigs(annotated.aliases)), strict=True)
    rows = as_records(call_row(record, inputs.reader.samples, host, known) for record, host, known in described)
    views = list(_views(inputs, subjects, drawn))
    views += [
        {"caption": f"{row['gene']} has exon junctions and no site, in {row['sample']}", "panels": reads.panels}
        for row, reads in zip(parents, drawn[len(records) :], strict=True)
    ]
    outliers = {row["sample"]: row["outlier"] for row in samples if row["outlier"]}
    for sample, why in outliers.items():
        log.warning("%s is an outlier: %s", sample, why)
    summary = stamp(REPORT.format, 1, {"calls": calls.name, "annotation": Path(annotation).name}) | {
        "calls": len(records),
        "passing": sum(not record.variant.filters for record in records),
        "somatic": sum(row["somatic"] for row in rows),
        "parents_without_site": len({row["gene_id"] for row in siteless or ()}),
        "samples": len(samples),
        "outliers": outliers,
    }
    with folder.staged() as staged:
        write_records(staged / "calls.tsv", columns_of(CallRow), rows)
        write_records(staged / "samples.tsv", columns_of(SampleRow), samples)
        evidence = (
            (catalog.sample_of[s.source], line)
            for s, reads in zip(subjects, drawn, strict=True)
            for line in reads.evidence
        )
        other_tools.write_evidence(staged, catalog, evidence)
        genome = (
            str(inputs.reference.path.absolute())
            if inputs.reference
            else _IGV_GENOMES.get(infer_build(catalog.contigs) or "")
        )
        labelled = [(view["caption"], s.site) for view, s in zip(views, subjects, strict=True) if s.site]
        other_tools.write_igv_session(staged, genome, labelled)
        other_tools.write_multiqc(
            staged,
            "samples",
            "Each sample's library, measured at some exons, and the calls that it carries.",
            samples,
            "sample",
        )
        render(
            "calls",
            staged,
            summary,
            rows=[row | {"site": call_views.site_context(row["context"], row["host_gene"])} for row in rows],
            parents=parents,
            samples=samples,
            views=views,
            names=inputs.reader.samples,
        )
        write_document(staged / REPORT.marker, summary)
    return summary
