"""The page and tables of `confirm`, which draw each Sanger trace at its junction."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError, some_of
from retrobench.core.formats.file_lists import distinct_paths
from retrobench.core.formats.genome_index import open_index
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.output_folders import CONFIRM, OutputFolder
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.tables import as_records, columns_of, write_records, write_table
from retrobench.lab.confirming import CALL_VERDICTS, UNMATCHED, CallVerdict, TraceRow, call_verdict, trace_rows
from retrobench.lab.extra import require_lab_extra
from retrobench.lab.site_alleles import read_alleles
from retrobench.lab.trace_alignment import MIN_SCORE
from retrobench.lab.trace_verdicts import CONFIRMED, CONTRADICTED, EMPTY, INCONCLUSIVE
from retrobench.lab.traces import read_trace
from retrobench.reports.pages import render
from retrobench.reports.trace_drawing import draw_trace


@reading_pipes()
def confirm(
    traces: Iterable[Path | str] | Path | str,
    calls: Path | str,
    annotation: Path | str,
    reference: Path | str,
    output_dir: Path | str,
    *,
    index: Path | str | None = None,
    contig_aliases: Path | str | None = None,
) -> dict[str, Any]:
    """Judge each call by Sanger traces of its junctions, and draw the traces.

    Args:
        traces: One ABIF (`.ab1`) file, or several.
        calls: A VCF from `call` or `annotate`.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        reference: The FASTA on which the calls were made.
        output_dir: The folder to write.
        index: A folder that `index` wrote for the same reference and annotation.
        contig_aliases: A table in which each row lists the names of one contig.

    Returns:
        What `confirmation.json` holds. Its `calls` gives the number of calls with each verdict, and its other counts
        are of the rows of `traces.tsv`.

    Raises:
        DataError: An input is missing or damaged, or no trace fits any call.
        UsageError: The `lab` extra is not installed, or an output would replace a file that is not ours.

    Example:
        genes, genome = "retrobench-demo/genes.gtf", "retrobench-demo/genome.fa"
        print(confirm("junction.ab1", "retrobench-demo/calls.vcf", genes, genome, "confirmed")["calls"])
    """
    require_lab_extra("confirm", "Bio", "Biopython")
    paths = distinct_paths(traces, "traces")
    folder = OutputFolder(output_dir, CONFIRM, [*paths, *map(Path, (calls, annotation, reference))])
    read = [read_trace(path) for path in paths]
    if len({trace.name for trace in read}) < len(read):
        read = [replace(trace, name=str(path)) for trace, path in zip(read, paths, strict=True)]
    sites, fasta = read_alleles(
        Path(calls), Path(annotation), Path(reference), contig_aliases, open_index(index, reference)
    )
    found = trace_rows(read, sites, fasta)
    verdicts = Counter(row.verdict for *_, row in found)
    if verdicts[UNMATCHED] == len(read):
        maximum, best = max((t.trusted[1] - t.trusted[0], path) for t, path in zip(read, paths, strict=True))
        if maximum < MIN_SCORE:
            raise DataError(best, f"has {maximum} trusted bases, too few to align, and no trace has more")
        raise DataError(Path(calls), f"no trace fits either allele of any call; the best has {maximum} trusted bases")
    summary = stamp(CONFIRM.format, 1, {"calls": Path(calls).name}) | {"traces": len(read)}
    summary |= {name: verdicts[name] for name in (CONFIRMED, CONTRADICTED, INCONCLUSIVE, EMPTY, UNMATCHED)}
    by_call = [call_verdict(site, [row for _, alleles, row in found if alleles is site]) for site in sites]
    summary["calls"] = {name: sum(call.verdict == name for call in by_call) for name in CALL_VERDICTS}
    tested = as_records(call for call in by_call if call.traces)
    for call in tested:
        if call["note"]:
            log.warning("%s is %s. %s", call["id"], call["verdict"], call["note"])
    if unmatched := [row.trace for *_, row in found if row.verdict == UNMATCHED]:
        log.warning("These traces fit no call: %s", some_of(unmatched))
    rows = as_records(row for *_, row in found)
    drawings = [(row, draw_trace(trace, row.trace_base)) for trace, _, row in found if row.trace_base is not None]
    with folder.staged() as staged:
        write_table(staged / "verdicts.tsv", columns_of(CallVerdict), by_call)
        write_records(staged / "traces.tsv", columns_of(TraceRow), rows)
        mixed = ((trace.name, peak.offset + 1, *peak[1:]) for trace in read for peak in trace.mixed_peaks())
        write_table(staged / "mixed_peaks.tsv", ("trace", "trace_base", "bases", "ratio"), mixed)
        render("traces", staged, summary, calls=tested, rows=rows, drawings=drawings)
        write_document(staged / CONFIRM.marker, summary)
    return summary
