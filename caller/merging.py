"""Copy the evidence of several databases into one."""

import json
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from retrobench.caller.database import get_metadata, insert, open_database, read_only_uri, set_metadata
from retrobench.caller.sources import load_sources
from retrobench.core.errors import DataError
from retrobench.core.progress import log, progress

_KEPT = "source_id IN (SELECT value FROM json_each(:sources))"
_COPY_EVIDENCE = (
    "INSERT INTO contig SELECT * FROM part.contig WHERE true"
    " ON CONFLICT (name) DO UPDATE SET rank = min(rank, excluded.rank)",
    "INSERT INTO exon SELECT * FROM part.exon WHERE gene_id NOT IN (SELECT id FROM main.gene)",
    "INSERT OR IGNORE INTO gene SELECT * FROM part.gene",
    "INSERT INTO batch SELECT id + :batch, timestamp, version, parameters FROM part.batch",
    "INSERT INTO alignment SELECT id + :alignment, qname, flag, chr, pos, mapq, cigar, qlen, rlen, chr_next,"
    f" pos_next, type, source_id + :source, inferred, sequence FROM part.alignment WHERE {_KEPT}",
    "INSERT INTO overlapping SELECT exon_id, alignment_id + :alignment, o.pos, len FROM part.overlapping o"
    f" JOIN part.alignment a ON a.id = alignment_id WHERE {_KEPT}",
    "INSERT INTO link SELECT gene_id, alignment_id + :alignment FROM part.link"
    f" JOIN part.alignment a ON a.id = alignment_id WHERE {_KEPT}",
    "INSERT INTO splice_read SELECT gene_id, source_id + :source, qname, intron_start, intron_end, sequence"
    f" FROM part.splice_read WHERE {_KEPT}",
)


def _check_compatible(paths: Sequence[Path]) -> dict[str, object]:
    """The metadata of the merged database."""
    annotation = reference = None
    aliases = []
    lengths: dict[str, tuple[int, Path]] = {}
    for path in paths:
        with open_database(path) as part:
            own = get_metadata(part, "annotation")
            annotation = annotation or own
            if own["fingerprint"] != annotation["fingerprint"]:
                raise DataError(
                    path, f"was made with another annotation ({own['path']}) than {paths[0]} ({annotation['path']})"
                )
            reference = reference or get_metadata(part, "reference")
            aliases += get_metadata(part, "contig_aliases")
            for name, length in part.execute(
                "SELECT name, length FROM contig WHERE name IN (SELECT chr FROM alignment WHERE NOT inferred)"
            ):
                expected, other = lengths.setdefault(name, (length, path))
                if length != expected:
                    raise DataError(
                        path, f"contig {name} is {length:,} bases, but {expected:,} in {other}: another genome build"
                    )
    return {"annotation": annotation, "reference": reference, "contig_aliases": sorted(set(map(tuple, aliases)))}


def merge_evidence(connection: sqlite3.Connection, paths: Sequence[Path]) -> None:
    """Fill an empty database. A file that several parts hold is taken once; earlier results are left behind."""
    for key, value in _check_compatible(paths).items():
        set_metadata(connection, key, value)
    seen: set[tuple[str, str]] = set()
    for path in progress(paths, len(paths), f"Merging {len(paths)} database(s)"):
        with open_database(path) as part:
            sources = load_sources(part)
            rows = part.execute("SELECT id, batch_id, path, sample, read_groups, fingerprint FROM source").fetchall()
        new = [row for row in rows if sources[row[0]].identity not in seen]
        seen.update(source.identity for source in sources.values())
        if len(new) < len(rows):
            log.warning("%s: %d of its files are already merged, and are not counted again", path, len(rows) - len(new))
        if not new:
            continue
        offsets = {
            table: connection.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0]
            for table in ("batch", "source", "alignment")
        }
        insert(
            connection, "source", ((n + offsets["source"], batch + offsets["batch"], *rest) for n, batch, *rest in new)
        )
        connection.commit()
        connection.execute("ATTACH ? AS part", (read_only_uri(path),))
        try:
            for statement in _COPY_EVIDENCE:
                connection.execute(statement, offsets | {"sources": json.dumps([row[0] for row in new])})
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise
            raise DataError(path, f"is damaged ({error})") from error
        connection.commit()
        connection.execute("DETACH part")
