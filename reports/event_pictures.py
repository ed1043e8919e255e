"""Pictures of a benchmark's misses and false calls, and of a few true calls."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from retrobench.caller.interface import open_cohort
from retrobench.calls.from_vcf import read_call_records
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.genome.intervals import Region
from retrobench.core.running.parallel import Workers
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, TRUE_POSITIVE
from retrobench.reports.call_views import drawing, transcript_of
from retrobench.reports.read_panels import PanelMaker, Subject
from retrobench.simulate.simulation import Simulation

_MAX_ERRORS, _MAX_TRUE_CALLS = 12, 3
_CAPTIONS = {FALSE_NEGATIVE: "Missed", FALSE_POSITIVE: "False call", TRUE_POSITIVE: "Found"}


def event_pictures(
    events: Sequence[Mapping[str, Any]], simulation: Simulation, contig_aliases: Path | None
) -> list[dict[str, Any]]:
    """Each in its first carrier. A true event is drawn as it truly is."""
    misses, false_calls, found = ([row for row in events if row["status"] == status] for status in _CAPTIONS)
    chosen = misses[: max(_MAX_ERRORS // 2, _MAX_ERRORS - len(false_calls))]
    chosen += false_calls[: _MAX_ERRORS - len(chosen)] + found[:_MAX_TRUE_CALLS]
    annotation = load_annotation(simulation.annotation).with_non_coding()
    aliases = load_aliases(contig_aliases, annotation.contig_aliases)
    genes, pictures = {gene.name: gene for gene in annotation.genes}, []
    records = read_call_records(simulation.truth, annotation)[1] if misses or found else []
    truth = {record.name: record for record in records}
    for row in chosen:
        sample = row["first_carrier"] if row["first_carrier"] in simulation.reads else next(iter(simulation.reads))
        catalog = open_cohort(simulation.reads[sample], annotation, None, aliases, True, Workers())
        record, gene = truth.get(row["truth_id"]), genes.get(row["gene"]) or genes.get(row["gene"].split("/")[0])
        transcript = record and transcript_of(record)
        subject = Subject(
            next(iter(catalog.sources)),
            Region(
                catalog.contigs.rename(row["contig"]), *(record.site.target if record else (row["pos"], row["pos"]))
            ),
            gene and replace(gene, contig=catalog.contigs.rename(gene.contig)),
            transcript.exons if transcript else (),
        )
        what = f"{row['gene']} at {row['contig']}:{row['pos']:,}"
        reason = f" ({row['reason']})" if row["reason"] else ""
        pictures.append(
            {
                "caption": f"{_CAPTIONS[row['status']]}: {what}{reason}, in {sample}",
                "drawing": record and drawing(record),
                "panels": PanelMaker(catalog, None)([subject])[0].panels,
            }
        )
    return pictures
