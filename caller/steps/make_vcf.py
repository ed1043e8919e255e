"""Step 3: write the calls of a database, and the files that go beside them."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from retrobench.caller.genotypes.cohort_genotypes import warn_if_sexes_are_idle
from retrobench.caller.output.copy_variant_file import has_copy_variants, write_copy_variants
from retrobench.caller.output.destinations import destinations
from retrobench.caller.output.side_files import (
    PARENTS_TABLE,
    READ_NAMES_TABLE,
    write_insertions,
    write_parents,
    write_read_names,
)
from retrobench.caller.output.vcf_records import Call, call_header, read_calls
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog, load_catalog
from retrobench.caller.store.database import get_metadata, open_database, remembered_reference
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_writer import VcfRecord, atomic_vcf, write_vcf
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.output_files import FASTA, atomic_file, check_outputs
from retrobench.core.text.contig_aliases import load_aliases


def _require_same_build(connection: sqlite3.Connection, catalog: Catalog, reference: Reference) -> None:
    def is_used(contig: str) -> bool:
        used = connection.execute(
            "SELECT DISTINCT chr FROM alignment WHERE NOT inferred UNION SELECT chr FROM retrocopy"
        )
        return contig in {reference.contigs.rename(name) for (name,) in used}

    reference.contigs.require_same_genome(catalog.contigs, is_used)


@reading_pipes()
def make_vcf(
    database: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    read_names: Path | str | None = None,
    insertions: Path | str | None = None,
    copy_variants: Path | str | None = None,
    settings: CallerSettings | None = None,
) -> None:
    """Write the VCF `output`, and beside it NAME.parents.tsv: parents with exon junctions and no site.

    `read_names` asks for a table of the supporting fragments, `insertions` for a FASTA of the inserted sequences,
    and `copy_variants` for a VCF of the copies' own variants at their parents.
    """
    settings, database, files = (
        settings or CallerSettings(),
        Path(database),
        destinations(output, read_names, insertions, copy_variants),
    )
    with open_database(database) as connection, ExitStack() as staging:
        calling = get_metadata(connection, "merge_call")
        if calling is None:
            raise DataError(database, "holds no calls yet; run merge-call on it first")
        if copy_variants and not (has_copy_variants(connection) and get_metadata(connection, "reference")):
            raise DataError(database, "holds no variants of the copies; run merge-call on it again, with -r")
        aliases = load_aliases(settings.contig_aliases, get_metadata(connection, "contig_aliases"))
        fasta = Reference(Path(reference), aliases) if reference else remembered_reference(connection, aliases)
        catalog = load_catalog(connection, aliases)
        warn_if_sexes_are_idle(catalog.contigs, settings)
        inputs = [
            database,
            fasta.path if fasta else None,
            *settings.files,
            *(source.path for source in catalog.sources.values()),
        ]
        check_outputs(files.outputs, inputs)
        if fasta is not None:
            _require_same_build(connection, catalog, fasta)
        calls: list[Call] = []

        def records() -> Iterator[VcfRecord]:
            for call in read_calls(connection, catalog, fasta, settings):
                calls.append(replace(call, record=call.record._replace(samples=())))
                yield call.record

        batches = connection.execute("SELECT DISTINCT parameters FROM batch ORDER BY 1")
        parameters = {
            "process_sample": [json.loads(text) for (text,) in batches],
            "merge_call": calling["parameters"],
            "make_vcf": settings.recorded(),
        }
        header, keys = call_header(catalog.contigs.lengths, catalog.samples, parameters, settings)
        # The VCF is entered first so that it is published last.
        write_vcf(staging.enter_context(atomic_vcf(files.vcf)), header, keys, records())
        if files.parents:
            write_parents(staging.enter_context(atomic_file(files.parents, PARENTS_TABLE)), connection, catalog, calls)
        if files.read_names:
            write_read_names(
                staging.enter_context(atomic_file(files.read_names, READ_NAMES_TABLE)), connection, catalog
            )
        if files.insertions:
            write_insertions(staging.enter_context(atomic_file(files.insertions, FASTA)), calls)
        if files.copy_variants:
            staged = staging.enter_context(atomic_vcf(files.copy_variants))
            write_copy_variants(staged, connection, catalog, calls, parameters)
    passed = sum(not call.record.filters for call in calls)
    log.info("%d calls pass and %d are filtered, in %d sample(s)", passed, len(calls) - passed, len(catalog.samples))
