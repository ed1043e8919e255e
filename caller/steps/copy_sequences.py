"""The last part of merge-call: correct each inserted sequence, and say whether it could code."""

import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.copy_variants.correction import Corrected, Corrector
from retrobench.caller.copy_variants.sample_choice import choose_readings
from retrobench.caller.discovery import Discovery
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.genotype_store import store_copy_variants
from retrobench.caller.store.rows import CopyVariantRow
from retrobench.calls.model import Call
from retrobench.core.running.parallel import Workers, batched
from retrobench.sequences.as_call import with_reading_frame

_CALLS_IN_TASK = 8


def _with_sequence(call: Call, corrected: Corrected) -> Call:
    length = None if call.site.length is None else len(corrected.bases)
    site = replace(call.site, bases=corrected.bases, length=length, min_length=len(corrected.bases))
    # Short reads show a foreign part only at the 5′ end, which on the minus strand comes after every correction.
    shift = len(corrected.bases) - len(call.site.bases) if call.structure.strand == "-" else 0
    foreign = tuple((start + shift, end + shift) for start, end in call.structure.foreign)
    structure = replace(call.structure, undecided=tuple(corrected.undecided), foreign=foreign)
    return replace(call, site=site, structure=structure)


def with_copy_sequences(
    connection: sqlite3.Connection,
    catalog: Catalog,
    cohort: CohortFiles,
    discoveries: Sequence[Discovery],
    workers: Workers,
) -> Sequence[Discovery]:
    """The copies' variants are stored on the way. All of this needs the reference."""
    if cohort.reference is None or not discoveries:
        return discoveries
    numbered = dict(enumerate(discoveries, 1))
    calls = {number: found.call for number, found in numbered.items()}
    readings = choose_readings(connection, catalog, cohort, numbered)
    tasks = batched(list(readings.values()), _CALLS_IN_TASK)
    results = workers.map(
        Corrector(cohort), tasks, f"Reading the sequences of {len(readings)} copies", list(map(len, tasks))
    )
    for (number, reading), corrected in zip(readings.items(), chain.from_iterable(results), strict=True):
        if corrected:
            calls[number] = _with_sequence(calls[number], corrected)
            variants = (variant for variant in corrected.variants if not variant.in_parent)
            rows = (CopyVariantRow(number, reading.contig, *v.mutation, v.basis, v.support) for v in variants)
            store_copy_variants(connection, rows)
    guess = not catalog.annotation.has_cds
    return [
        replace(found, call=with_reading_frame(calls[number], cohort.reference, guess))
        for number, found in numbered.items()
    ]
