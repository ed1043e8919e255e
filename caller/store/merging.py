"""Copy the evidence of several databases into one."""

import json
import re
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from retrobench.caller.store.contig_store import IN_ANY_ORDER, contigs_with_data
from retrobench.caller.store.database import open_database, read_only_uri
from retrobench.caller.store.metadata import get_metadata, searched_genes, set_metadata, store_searched_genes
from retrobench.caller.store.source_store import load_sources, store_source
from retrobench.caller.store.upgrade import outdated_tables
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases, ContigMap
from retrobench.core.progress import log, progress

_TABLE_OF_PART = re.compile(r"part\.\w+")
# A source's alignments have consecutive ids, so each table is read from end to end and never looked into.
_KEPT = "source_id IN (SELECT value FROM json_each(:sources))"
_OF_KEPT = f"(:whole OR alignment_id IN (SELECT id FROM part.alignment WHERE {_KEPT}))"
_NEW_GENE = "transcripts IS NOT NULL AND id NOT IN (SELECT id FROM main.gene)"
_COPY_EVIDENCE = (
    f"INSERT INTO contig SELECT * FROM part.contig WHERE true {IN_ANY_ORDER}",
    "INSERT INTO batch SELECT id + :batch, timestamp, version, parameters FROM part.batch",
    "INSERT INTO alignment SELECT id + :alignment, qname, flag, chr, pos, mapq, cigar, qlen, rlen, chr_next,"
    f" pos_next, type, source_id + :source, inferred, sequence FROM part.alignment WHERE {_KEPT}",
    "INSERT INTO overlapping SELECT exon_id, alignment_id + :alignment, pos, len FROM part.overlapping"
    f" WHERE {_OF_KEPT}",
    f"INSERT INTO link SELECT gene_id, alignment_id + :alignment FROM part.link WHERE {_OF_KEPT} ORDER BY alignment_id",
    "INSERT INTO splice_read SELECT gene_id, source_id + :source, qname, intron_start, intron_end, sequence"
    f" FROM part.splice_read WHERE {_KEPT}",
    "INSERT INTO long_insertion SELECT source_id + :source, qname, chr, left_end, right_start, mapq, length, sequence,"
    f" assembled, side FROM part.long_insertion WHERE {_KEPT}",
)
_COPY_PACKED_GENES = (
    "INSERT INTO annotation SELECT * FROM part.annotation WHERE NOT EXISTS (SELECT 1 FROM main.annotation)"
)
# Format 1 has no packed annotation, and neither has a merge of such databases alone.
_COPY_SPELLED_GENES = (
    f"INSERT INTO exon SELECT * FROM part.exon WHERE gene_id IN (SELECT id FROM part.gene WHERE {_NEW_GENE})",
    f"INSERT INTO gene SELECT * FROM part.gene WHERE {_NEW_GENE}",
)


def _fullest(references: Sequence[str]) -> str | None:
    """Of those that the parts were made with, the one with the most bases that is still there."""
    present = [path for path in references if Path(path).is_file()]
    if len(present) > 1:
        return max(present, key=lambda path: sum(Reference(Path(path)).lengths.values()))
    return next(iter(present or references), None)


def _merge_metadata(connection: sqlite3.Connection, paths: Sequence[Path], aliases: ContigAliases) -> None:
    """Refuse parts of different annotations or builds."""
    first_annotation = None
    references: set[str | None] = set()
    searched: set[int] | None = set()
    used_so_far: list[ContigMap] = []
    for path in paths:
        with open_database(path) as part:
            annotation, genes = get_metadata(part, "annotation"), searched_genes(part)
            references.add(get_metadata(part, "reference"))
            used = ContigMap(contigs_with_data(part), aliases, path)
        first_annotation = first_annotation or annotation
        if annotation["fingerprint"] != first_annotation["fingerprint"]:
            cause = (
                f"was made with another annotation ({annotation['path']}) than {paths[0]} ({first_annotation['path']})"
            )
            raise DataError(path, cause)
        searched = None if searched is None or genes is None else searched | genes
        for earlier in used_so_far:
            used.require_same_build(earlier, used.tells_the_build)
        # Only a part that brings a new contig is kept to compare with, so that a large cohort costs no more.
        if any(all(name not in earlier for earlier in used_so_far) for name in used):
            used_so_far.append(used)
    set_metadata(connection, "annotation", first_annotation)
    set_metadata(connection, "reference", _fullest(sorted(filter(None, references))))
    set_metadata(connection, "contig_aliases", aliases.groups)
    store_searched_genes(connection, searched)


def _copy(connection: sqlite3.Connection, path: Path, statements: Sequence[str], values: dict[str, object]) -> None:
    connection.commit()
    connection.execute("ATTACH ? AS part", (read_only_uri(path),))
    try:
        upgraded = {f"part.{table}": f"({query})" for table, query in outdated_tables(connection, "part").items()}
        for statement in statements:
            connection.execute(_TABLE_OF_PART.sub(lambda table: upgraded.get(table[0], table[0]), statement), values)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise
        raise DataError(path, f"is damaged ({error})") from error
    connection.commit()
    connection.execute("DETACH part")


def _merge_part(connection: sqlite3.Connection, path: Path, regions_read: dict[object, object]) -> None:
    """`regions_read` gives the --region of each source that is already merged, and gains those of this part."""
    with open_database(path) as part:
        sources = load_sources(part)
        batch_of = dict(part.execute("SELECT id, batch_id FROM source"))
        parameters = {number: json.loads(text) for number, text in part.execute("SELECT id, parameters FROM batch")}
        is_packed = part.execute("SELECT count(*) FROM annotation").fetchone()[0] > 0
    new = {number: source for number, source in sources.items() if source.identity not in regions_read}
    for number, source in sources.items():
        region = parameters[batch_of[number]].get("region", [])
        if regions_read.setdefault(source.identity, region) != region:
            raise DataError(path, f"holds {source.path.name} again, with another --region; merge only one of them")
    if repeated := len(sources) - len(new):
        log.warning("%s: %d of its files are already merged, and are not counted again", path, repeated)
    if not new:
        return
    offsets = {
        table: connection.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0]
        for table in ("batch", "source", "alignment")
    }
    for number, source in new.items():
        store_source(connection, number + offsets["source"], batch_of[number] + offsets["batch"], source)
    statements = (*_COPY_EVIDENCE, *([_COPY_PACKED_GENES] if is_packed else _COPY_SPELLED_GENES))
    _copy(connection, path, statements, offsets | {"sources": json.dumps(list(new)), "whole": not repeated})


def merge_evidence(connection: sqlite3.Connection, paths: Sequence[Path], aliases: ContigAliases = NO_ALIASES) -> None:
    """Fill an empty database. A file that several parts hold is taken once; earlier results are left behind."""
    _merge_metadata(connection, paths, aliases)
    regions_read: dict[object, object] = {}
    for path in progress(paths, len(paths), f"Merging {len(paths)} database(s)"):
        _merge_part(connection, path, regions_read)
