"""Step 3: write the calls of a database, and the files that go beside them."""

import functools
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from retrobench.caller.output.copy_variant_file import write_copy_variants
from retrobench.caller.output.destinations import Destinations, destinations
from retrobench.caller.output.parents_table import PARENTS_TABLE, write_parents
from retrobench.caller.output.side_files import (
    READ_NAMES_TABLE,
    write_insertions,
    write_read_names,
)
from retrobench.caller.output.vcf_records import WrittenCall, call_header, stored_records
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog, load_catalog
from retrobench.caller.store.contig_store import contigs_with_data
from retrobench.caller.store.database import open_database
from retrobench.caller.store.gene_store import stored_annotation
from retrobench.caller.store.genotype_store import has_copy_variants
from retrobench.caller.store.metadata import batch_parameters, get_metadata, remembered_reference, stored_aliases
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_writer import VcfRecord, atomic_vcf, write_vcf
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.running.output_files import FASTA, atomic_file, check_outputs
from retrobench.core.text.contig_aliases import load_aliases


def _require_same_build(connection: sqlite3.Connection, catalog: Catalog, reference: Reference) -> None:
    # This scans the reads, so it waits until some contig differs in length.
    @functools.cache
    def used_contigs() -> set[str]:
        return {reference.contigs.rename(contig) for contig in contigs_with_data(connection)}

    reference.contigs.require_same_genome(catalog.contigs, lambda contig: contig in used_contigs())


def _write_files(
    files: Destinations,
    connection: sqlite3.Connection,
    catalog: Catalog,
    reference: Reference | None,
    settings: CallerSettings,
) -> list[WrittenCall]:
    calls: list[WrittenCall] = []

    def records() -> Iterator[VcfRecord]:
        for record, written in stored_records(connection, catalog, reference, settings):
            calls.append(written)
            yield record

    parameters = {
        "process_sample": batch_parameters(connection),
        "merge_call": get_metadata(connection, "merge_call")["parameters"],
        "make_vcf": settings.recorded(),
    }
    header, keys = call_header(catalog.contigs.lengths, catalog, parameters, settings)
    with ExitStack() as staging:
        stage = staging.enter_context
        # The VCF is entered first so that it is published last.
        write_vcf(stage(atomic_vcf(files.vcf)), header, keys, records())
        if files.parents:
            write_parents(stage(atomic_file(files.parents, PARENTS_TABLE)), connection, catalog, calls, reference)
        if files.read_names:
            write_read_names(stage(atomic_file(files.read_names, READ_NAMES_TABLE)), connection, catalog)
        if files.insertions:
            write_insertions(stage(atomic_file(files.insertions, FASTA)), calls)
        if files.copy_variants:
            write_copy_variants(stage(atomic_vcf(files.copy_variants)), connection, catalog, calls, parameters)
    return calls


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
    """Write the calls of a database to a VCF. This is step 3 of `call`.

    `NAME.parents.tsv`, written beside the VCF, lists the genes that have exon junctions but no insertion site.

    Args:
        database: The output of `merge_call`.
        output: The file to write: `.vcf`, `.vcf.gz` or `.bcf`.
        reference: The FASTA, for the REF column; by default, that of the earlier steps.
        read_names: Where to write a table of the supporting reads' names.
        insertions: Where to write a FASTA of the inserted sequences.
        copy_variants: Where to write a VCF of the copies' own variants. It needs the reference.
        settings: The caller's options; by default, `CallerSettings()`.

    Returns:
        Nothing.

    Raises:
        DataError: The database is damaged or holds no calls, or a table in `settings` does not fit its samples.
        UsageError: An output would replace a file that is not ours.

    Example:
        make_vcf("cohort.db", "cohort.vcf.gz", insertions="inserted.fa")
    """
    settings, database = or_default(settings, CallerSettings), Path(database)
    files = destinations(output, read_names, insertions, copy_variants)
    with open_database(database) as connection:
        if get_metadata(connection, "merge_call") is None:
            raise DataError(database, "holds no calls yet; run merge-call on it first")
        if copy_variants and not (has_copy_variants(connection) and get_metadata(connection, "reference")):
            raise DataError(database, "holds no variants of the copies; run merge-call on it again, with -r")
        aliases = load_aliases(settings.contig_aliases, stored_aliases(connection))
        fasta = Reference(Path(reference), aliases) if reference else remembered_reference(connection, aliases)
        catalog = load_catalog(connection, aliases, stored_annotation(connection))
        alignments = [source.path for source in catalog.sources.values()]
        check_outputs(files.outputs, [database, fasta.path if fasta else None, *settings.files, *alignments])
        if fasta is not None:
            _require_same_build(connection, catalog, fasta)
        calls = _write_files(files, connection, catalog, fasta, settings)
    passed = len([written for written in calls if written.passes])
    log.info("%d calls pass and %d are filtered, in %d sample(s)", passed, len(calls) - passed, len(catalog.samples))
