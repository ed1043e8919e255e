"""Find the retrocopies, and their traces, in another caller's structural variants."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, tee
from pathlib import Path

from retrobench.caller.output.annotated_records import (
    ANNOTATED_INFO,
    RecordAnnotation,
    RecordKind,
    VariantExplainer,
    call_record,
    with_info,
)
from retrobench.caller.steps.checks import load_parents
from retrobench.calls.fields import CALL_INFO, RETROCOPY_ALLELE, Format
from retrobench.calls.header import vcf_header
from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.formats.vcf_writer import atomic_vcf, field_line, vcf_outputs, write_vcf, write_vcf_lines
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.output_files import check_outputs, file_path
from retrobench.core.running.parallel import Workers, map_lazily
from retrobench.core.running.provenance import to_json, version
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.sequences.explainer import explainer_for

_RECORDS_IN_TASK = 500


def _annotated_lines(
    reader: VcfReader, explain: VariantExplainer, workers: Workers, counts: Counter[str]
) -> Iterator[tuple[str, RecordAnnotation]]:
    lines = reader.lines()
    batches, tasks = tee(iter(lambda: list(islice(lines, _RECORDS_IN_TASK)), []))
    parsed = ([reader.parse(line, number, genotypes=False) for number, line in batch] for batch in tasks)
    for found, batch in zip(map_lazily(workers, explain, parsed, workers.threads), batches, strict=True):
        for (_, line), annotation in zip(batch, found, strict=True):
            counts["records"] += 1
            if annotation.kind:
                counts[annotation.kind] += 1
            yield line, annotation


@reading_pipes()
def annotate(
    variants: Path | str,
    annotation: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    only_retrocopies: bool = False,
    non_coding: bool = False,
    contig_aliases: Path | str | None = None,
    workers: Workers | None = None,
) -> dict[str, int]:
    """Copy a VCF, adding our fields to the records that are retrocopies or their traces. Returns counts by kind.

    Insertions are explained only with a `reference`. `only_retrocopies` writes those alone, as `call` would.
    """
    parameters = {"variants": Path(variants).name, "annotation": Path(annotation).name, "non_coding": non_coding}
    if only_retrocopies and reference is None:
        raise UsageError("--only-retrocopies needs the reference (-r), from which the transcripts are read")
    inputs = [Path(path) for path in (variants, annotation, reference, contig_aliases) if path]
    check_outputs(vcf_outputs(output := file_path(output)), inputs)
    reader, models = VcfReader(Path(variants)), load_parents(Path(annotation), non_coding)
    aliases = load_aliases(contig_aliases, models.contig_aliases)
    fasta = Reference(Path(reference), aliases) if reference else None
    annotated = ContigMap([*models.contigs, *(copy.contig for copy in models.pseudogenes)], aliases, annotation)
    if fasta is None:
        reader.contigs(aliases).require_overlap(annotated)
    else:
        reader.contigs(aliases).require_same_build(fasta.contigs)
    explain = VariantExplainer(models, annotated, explainer_for(models, fasta) if fasta else None)
    counts: Counter[str] = Counter()
    annotated_lines = _annotated_lines(reader, explain, workers or Workers(), counts)
    with atomic_vcf(output) as staged:
        if only_retrocopies:
            records = [call_record(reader.parse(line), found.copy) for line, found in annotated_lines if found.copy]
            lengths = dict.fromkeys((record.contig for record in records), None) | reader.lengths
            records.sort(key=lambda record: (list(lengths).index(record.contig), record.position))
            header = vcf_header(lengths, reader.samples, parameters, CALL_INFO, [Format.GT], [RETROCOPY_ALLELE])
            header[-1:-1] = [line for line in reader.meta if line.startswith("##FILTER=")]
            write_vcf(staged, header, [Format.GT], records)
        else:
            new = [
                key for key in ANNOTATED_INFO if not any(line.startswith(f"##INFO=<ID={key},") for line in reader.meta)
            ]
            stamp = f"##retrobench_annotate={to_json({'version': version(), **parameters})}"
            header = [*filter(None, reader.meta), *(field_line("INFO", key) for key in new), stamp, reader.columns]
            write_vcf_lines(
                staged, chain(header, (with_info(line, found.added_info) for line, found in annotated_lines))
            )
    if counts[RecordKind.NOT_EXAMINED]:
        cause = "give no bases" if fasta else "need the reference (-r)"
        log.warning("%d insertions %s, and so were not examined", counts[RecordKind.NOT_EXAMINED], cause)
    found_kinds = (kind.value for kind in RecordKind if kind is not RecordKind.NOT_EXAMINED)
    return {kind: counts[kind] for kind in ("records", *found_kinds)}
