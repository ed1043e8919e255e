"""The last part of merge-call: correct each inserted sequence, and say whether it could code."""

import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.copy_variants.correction import Corrector
from retrobench.caller.copy_variants.sample_choice import choose_readings
from retrobench.caller.output.copy_variant_file import store_corrected
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.gene_store import packed_annotation
from retrobench.calls.model import Retrocopy
from retrobench.core.running.parallel import Workers, batched
from retrobench.sequences.reading_frame import reading_frame

_CALLS_IN_TASK = 8


def store_copy_sequences(
    connection: sqlite3.Connection, catalog: Catalog, cohort: CohortFiles, calls: Sequence[Retrocopy], workers: Workers
) -> None:
    """Both need the reference."""
    if cohort.reference is None or not calls:
        return
    sequences, readings = [call.bases for call in calls], choose_readings(connection, catalog, cohort, calls)
    tasks = batched(list(readings.values()), _CALLS_IN_TASK)
    results = workers.map(Corrector(cohort), tasks, f"Reading the sequences of {len(readings)} copies")
    for index, corrected in zip(readings, chain.from_iterable(results), strict=True):
        if corrected:
            sequences[index] = corrected.bases
            store_corrected(connection, index + 1, readings[index].contig, corrected)

    # The table of genes holds no CDS; the packed annotation does.
    packed = packed_annotation(connection)
    for number, (call, bases) in enumerate(zip(calls, sequences, strict=True), 1):
        gene = catalog.genes[call.parents[0]]
        if call.kept and cohort.in_reference(gene.contig):
            gene = replace(gene, coding=packed.genes[gene.index - 1].coding if packed else ())
            guess = not (packed and packed.has_cds)
            if frame := reading_frame(bases, call.strand, call.transcript, gene, cohort.reference, guess):
                connection.execute("UPDATE retrocopy SET orf = ?, orf_codon = ? WHERE id = ?", (*frame, number))
