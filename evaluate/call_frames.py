"""Any call set as a DataFrame."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from retrobench.calls.fields import Info
from retrobench.core.formats.vcf_reader import split_names
from retrobench.core.genome.contigs import natural_order
from retrobench.core.inputs import reading_pipes
from retrobench.core.text.frames import data_frame
from retrobench.core.text.tables import as_records
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.evaluate.published.known_sets import COPIES_PREFIX

if TYPE_CHECKING:
    import pandas

_CONTEXTS = (Info.EXONIC, Info.INTRONIC)


class _FrameRow(NamedTuple):
    id: str | None
    contig: str
    pos: int
    kind: str
    parent: str | None
    parent_id: str | None
    transcript: str | None
    strand: str | None
    length: int | None
    tsd_length: int | None
    tail_length: int | None
    exon_junctions: int | None
    inverted: bool | None
    somatic: bool | None
    reading_frame: str | None
    host_gene: str | None
    filter: str
    qual: float | None
    probability: float | None
    decoy: str | None
    carriers: int | None
    allele_frequency: float | None
    sequence: str | None


def _allele_frequency(event: Event) -> float | None:
    """Among the whole genotypes."""
    if (dosage := event.sure_dosage) is None or not (called := dosage >= 0).any():
        return None
    haploid = 0 if event.haploid is None else int(event.haploid[called].sum())
    return int(dosage[called].sum()) / (2 * int(called.sum()) - haploid)


def _row(event: Event, flags: frozenset[str]) -> _FrameRow:
    """`flags` are those that the file reports at all."""
    junctions = event.labels.get(Info.EXONJ, "")
    hosts = [name for key in _CONTEXTS for name in split_names(event.labels.get(key, ""))]
    return _FrameRow(
        id=event.id or None,
        contig=event.contig,
        pos=event.position,
        kind=event.kind.value,
        parent="/".join(event.parents) or None,
        parent_id="/".join(event.parent_ids) or None,
        transcript="/".join(split_names(event.labels.get(Info.TRANSCRIPT, ""))) or None,
        strand=event.strand,
        length=event.length,
        tsd_length=event.tsd_length,
        tail_length=event.tail_length,
        exon_junctions=int(junctions) if junctions.isdecimal() and len(junctions) < 10 else None,
        inverted=event.inverted if Info.INV5 in flags else None,
        somatic=event.somatic if Info.SOMATIC in flags else None,
        reading_frame=event.labels.get(Info.ORF),
        host_gene="/".join(hosts) or None,
        filter=";".join(event.filters) or "PASS",
        qual=event.quality,
        probability=event.probability,
        decoy=event.decoy,
        carriers=int((event.dosage > 0).sum()) if event.dosage is not None and event.is_genotyped else None,
        allele_frequency=_allele_frequency(event),
        sequence=event.bases,
    )


@reading_pipes()
def read_calls(path: Path | str) -> "pandas.DataFrame":
    """Load any call set or truth set as a pandas DataFrame, with a row for each record.

    Filtered records are included, and so are the records of a general caller that are not insertions; `filter` and
    `kind` tell them apart. A value that the file does not give is missing, but a record
    with no filter is `PASS`. Genotypes are read only from a VCF.

    Args:
        path: A VCF or BCF from any caller, a BED file, or a table with the columns `contig` and `pos`.

    Returns:
        A DataFrame in genome order. Its columns are `id`, `contig`, `pos`, `kind`, `parent`, `parent_id`, `transcript`,
        `strand`, `length`, `tsd_length`, `tail_length`, `exon_junctions`, `inverted`, `somatic`, `reading_frame`,
        `host_gene`, `filter`, `qual`, `probability`, `decoy`, `carriers`, `allele_frequency` and `sequence`. Then
        `copies_NAME` gives the number of copies in each sample that a VCF genotypes; `./1` counts as one.

    Raises:
        DataError: The file is missing or damaged.

    Example:
        calls = read_calls("retrobench-demo/calls.vcf").query("filter == 'PASS'")
        print(calls[["parent", "contig", "pos", "tsd_length", "copies_s1"]])
    """
    import pandas

    calls = read_call_set(Path(path))
    ranks = {contig: rank for rank, contig in enumerate(calls.lengths)}
    events = sorted(calls.events, key=lambda e: (ranks.get(e.contig, len(ranks)), natural_order(e.contig), e.position))
    copies = np.full((len(events), len(calls.samples)), -1, np.int8)
    for row, event in zip(copies, events, strict=True):
        if calls.samples and event.dosage is not None:
            row[:] = event.dosage
    by_sample = {
        COPIES_PREFIX + sample: pandas.arrays.IntegerArray(column.copy(), column < 0)
        for sample, column in zip(calls.samples, copies.T, strict=True)
    }
    return pandas.concat(
        [data_frame(as_records(_row(event, calls.flags) for event in events), _FrameRow), pandas.DataFrame(by_sample)],
        axis=1,
    )
