"""Find the retrocopies, and their traces, in another caller's structural variants."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, islice, tee
from pathlib import Path
from typing import NamedTuple

from retrobench.caller.output.annotated_records import (
    ANNOTATED_INFO,
    RecordAnnotation,
    RecordKind,
    Unexamined,
    VariantExplainer,
    call_records,
    with_info,
)
from retrobench.caller.output.misreported_copies import MisreportedCopies
from retrobench.caller.steps.checks import load_parents
from retrobench.calls.fields import CALL_INFO, RETROCOPY_ALLELE, Format, Info
from retrobench.calls.header import vcf_header
from retrobench.calls.variant_kinds import is_breakend, type_of
from retrobench.calls.vcf_events import has_stale_fields, warn_of_stale_fields
from retrobench.core.errors import UsageError
from retrobench.core.formats.genome_index import open_index
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_definitions import UsedKeys
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.formats.vcf_writer import atomic_vcf, field_line, vcf_outputs, write_vcf, write_vcf_lines
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.running.output_files import check_outputs, file_path
from retrobench.core.running.parallel import Workers, map_lazily
from retrobench.core.running.provenance import to_json, version
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.sequences.explainer import explainer_for

_RECORDS_IN_TASK = 500
_WRONG_REF = "wrong REF"


class _Survey(NamedTuple):
    """What only the whole file can say. `marks` go by line."""

    used_keys: UsedKeys
    marks: Mapping[int, Mapping[Info, object]]


def _survey(reader: VcfReader, annotation: Annotation, annotated: ContigMap) -> _Survey:
    used_keys, misreported, stale = UsedKeys(), MisreportedCopies(annotation, annotated), 0
    for number, line in reader.lines():
        variant = reader.parse(line, number, genotypes=False)
        used_keys.add(variant, line.split("\t", 9)[8] if reader.samples else "")
        stale += has_stale_fields(variant)
        for allele in range(len(variant.alts)):
            misreported.add(variant, type_of(variant, allele))
    warn_of_stale_fields(reader.path, stale)
    return _Survey(used_keys, misreported.marks())


def _with_marks(found: RecordAnnotation, marks: Mapping[Info, object]) -> RecordAnnotation:
    if found.copies or not marks:
        return found
    kind = RecordKind.INTRON_DELETION if Info.INTRONDEL in marks else RecordKind.SITE_RECORD
    return RecordAnnotation(kind, marks)


def _annotated_lines(
    reader: VcfReader, explain: VariantExplainer, survey: _Survey, workers: Workers, counts: Counter[str]
) -> Iterator[tuple[str, RecordAnnotation]]:
    lines, paired = reader.lines(), set()
    batches, tasks = tee(iter(lambda: list(islice(lines, _RECORDS_IN_TASK)), []))
    parsed = ([reader.parse(line, number, genotypes=False) for number, line in batch] for batch in tasks)
    for explained, batch in zip(map_lazily(workers, explain, parsed, workers.threads), batches, strict=True):
        for (number, line), alone in zip(batch, explained, strict=True):
            found = _with_marks(alone, survey.marks.get(number, {}))
            # Both records of a pair of breakends are marked, but they are one retrocopy.
            if found.copies and is_breakend(variant := reader.parse(line, genotypes=False)):
                insertion = variant.contig, found.copies[0].position, found.copies[0].info[Info.SEQ]
                found = RecordAnnotation(added_info=found.added_info) if insertion in paired else found
                paired.add(insertion)
            counts["records"] += 1
            counts[_WRONG_REF] += found.has_wrong_ref
            if outcome := found.kind or found.unexamined:
                counts[outcome] += len(found.copies) or 1
            yield line, found


@reading_pipes()
def annotate(
    variants: Path | str,
    annotation: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    index: Path | str | None = None,
    only_retrocopies: bool = False,
    non_coding: bool = False,
    contig_aliases: Path | str | None = None,
    workers: Workers | None = None,
) -> dict[str, int]:
    """Copy another caller's VCF, and mark the records that are retrocopies or are caused by one.

    Args:
        variants: The VCF or BCF to read.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        output: The file to write: `.vcf`, `.vcf.gz` or `.bcf`.
        reference: The genome, as FASTA. Without it, inserted sequences are not examined.
        index: A folder that `index` wrote for the same reference and annotation.
        only_retrocopies: Whether to write only the retrocopies, in the form that `call` writes.
        non_coding: Whether spliced non-coding genes may be parents too.
        contig_aliases: A table in which each row lists the names of one contig.
        workers: Where the work runs; by default, in this process.

    Returns:
        A dict with the number of records of each kind that was marked.

    Raises:
        DataError: An input is missing or damaged, or the inputs are of different genomes.
        UsageError: The arguments contradict each other, or an output would replace a file that is not ours.

    Example:
        genes, genome = "retrobench-demo/genes.gtf", "retrobench-demo/genome.fa"
        counts = annotate("retrobench-demo/truth.vcf", genes, "marked.vcf", reference=genome)
    """
    parameters = {"variants": Path(variants).name, "annotation": Path(annotation).name, "non_coding": non_coding}
    if only_retrocopies and reference is None:
        raise UsageError("--only-retrocopies needs the reference (-r), from which the transcripts are read")
    inputs = [Path(path) for path in (variants, annotation, reference, contig_aliases) if path]
    check_outputs(vcf_outputs(output := file_path(output)), inputs)
    prepared = open_index(index, reference)
    reader, models = VcfReader(Path(variants)), load_parents(Path(annotation), non_coding, prepared)
    aliases = load_aliases(contig_aliases, models.contig_aliases)
    fasta = Reference(Path(reference), aliases, prepared) if reference else None
    annotated = ContigMap([*models.contigs, *(copy.contig for copy in models.pseudogenes)], aliases, annotation)
    if fasta is None:
        reader.contigs(aliases).require_overlap(annotated)
    else:
        reader.contigs(aliases).require_same_build(fasta.contigs)
    explain = VariantExplainer(models, annotated, explainer_for(models, fasta) if fasta else None)
    counts: Counter[str] = Counter()
    survey = _survey(VcfReader(Path(variants)), models, annotated)
    annotated_lines = _annotated_lines(reader, explain, survey, or_default(workers, Workers), counts)
    with atomic_vcf(output) as staged:
        if only_retrocopies:
            records = call_records(
                (reader.parse(line), copy) for line, found in annotated_lines for copy in found.copies
            )
            lengths = dict.fromkeys((record.contig for record in records), None) | reader.lengths
            records.sort(key=lambda record: (list(lengths).index(record.contig), record.position))
            header = vcf_header(lengths, reader.samples, parameters, CALL_INFO, [Format.GT], [RETROCOPY_ALLELE])
            header[-1:-1] = [line for line in survey.used_keys.completed(reader.meta) if line.startswith("##FILTER=")]
            write_vcf(staged, header, [Format.GT], records)
        else:
            new = [
                key for key in ANNOTATED_INFO if not any(line.startswith(f"##INFO=<ID={key},") for line in reader.meta)
            ]
            stamp = f"##retrobench_annotate={to_json({'version': version(), **parameters})}"
            meta = survey.used_keys.completed([*reader.meta, *(field_line("INFO", key) for key in new), stamp])
            lines = (with_info(line, found.added_info) for line, found in annotated_lines)
            write_vcf_lines(staged, chain(meta, [reader.columns], lines))
    for cause in (cause for cause in Unexamined if counts[cause]):
        log.warning("%d insertions %s, and so were not examined", counts[cause], cause)
    if counts[_WRONG_REF]:
        log.warning(
            "%d retrocopies have a REF that the reference lacks there; is it the same build?", counts[_WRONG_REF]
        )
    return {kind: counts[kind] for kind in ("records", *(kind.value for kind in RecordKind))}
