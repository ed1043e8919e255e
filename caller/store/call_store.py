"""Calls as rows of the table `retrocopy`. The table of fields says where most of a call's parts go."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from retrobench.caller.discovery import Discovery
from retrobench.caller.store.database import insert
from retrobench.caller.store.upgrade import current_columns
from retrobench.calls.fields import Info, Stored, spans_as_text
from retrobench.calls.model import Call, Correlation, ParentType, Site, Structure, Support, breakpoints_around
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span

# The published values of `insertion_point_type`.
_MIDDLE_OF_WINDOW, _FROM_SPLIT_READS = 1, 2
_STORED_FIELDS = {key: key.source for key in Info if isinstance(key.source, Stored)}


def _row(number: int, found: Discovery) -> dict[str, object]:
    site, structure, support = found.call.site, found.call.structure, found.call.support
    rho, p_value = support.correlation or (None, None)
    return {stored.column: stored.of(found.call) for stored in _STORED_FIELDS.values()} | {
        "id": number,
        "chr": site.contig,
        "window_start": found.window.start + 1,
        "window_end": found.window.end,
        "insertion_point": site.position,
        "insertion_point_type": _FROM_SPLIT_READS if site.breakpoints else _MIDDLE_OF_WINDOW,
        "point_low": site.target[0],
        "point_high": site.target[1],
        "left_breakpoint": site.left_end,
        "right_breakpoint": site.right_start,
        "tsd_length": site.tsd_length,
        "reference_base": site.reference_base,
        "sequence": site.bases,
        "linked_sides": site.linked_sides,
        "parental_gene_name": "/".join(dict.fromkeys(gene.name for gene in structure.parents)),
        "level": int(structure.parent_type),
        "transcript_start": structure.kept[0] + 1 if structure.kept else None,
        "transcript_end": structure.kept[1] if structure.kept else None,
        "undecided": spans_as_text(structure.undecided) or None,
        "foreign_spans": spans_as_text(structure.foreign) or None,
        "orientation_rho": rho,
        "orientation_p_value": p_value,
        "quality": support.quality,
        "filter": ";".join(support.filters) or "PASS",
        "features": json.dumps({name: round(float(value), 4) for name, value in (support.features or {}).items()}),
    }


def store_calls(connection: sqlite3.Connection, discoveries: Sequence[Discovery]) -> None:
    """They are numbered from 1."""
    for number, found in enumerate(discoveries, 1):
        row = _row(number, found)
        insert(connection, "retrocopy", [[row[column] for column in current_columns()["retrocopy"]]])
        insert(connection, "retrocopy_parent", ((number, index + 1) for index in found.call.structure.parent_indexes))
        clusters = (key for signature in found.signatures for key in signature.clusters)
        insert(connection, "cluster_merging", ((number, *key) for key in clusters))


def _stored_attributes(row: sqlite3.Row, part: str) -> dict[str, Any]:
    return {
        stored.attribute: bool(row[stored.column]) if key.kind == "Flag" else row[stored.column]
        for key, stored in _STORED_FIELDS.items()
        if stored.part == part
    }


def _spans(text: str | None) -> Iterator[Span]:
    for stretch in filter(None, (text or "").split(",")):
        first, last = stretch.split("-")
        yield int(first) - 1, int(last)


def _call(row: sqlite3.Row, parents: Sequence[Gene]) -> Call:
    site = Site(
        contig=row["chr"],
        position=row["insertion_point"],
        target=(row["point_low"], row["point_high"]),
        breakpoints=breakpoints_around(row["sequence"], row["left_breakpoint"], row["right_breakpoint"]),
        reference_base=row["reference_base"],
        bases=row["sequence"],
        min_length=len(row["sequence"]),
        linked_sides=row["linked_sides"],
        **_stored_attributes(row, "site"),
    )
    structure = Structure(
        parents=tuple(parents),
        parent_type=ParentType(row["level"]),
        kept=None if row["transcript_start"] is None else (row["transcript_start"] - 1, row["transcript_end"]),
        undecided=tuple(_spans(row["undecided"])),
        foreign=tuple(_spans(row["foreign_spans"])),
        **_stored_attributes(row, "structure"),
    )
    rho = row["orientation_rho"]
    support = Support(
        quality=row["quality"],
        filters=tuple(name for name in row["filter"].split(";") if name != "PASS"),
        features=None if row["features"] is None else json.loads(row["features"]),
        correlation=None if rho is None else Correlation(rho, row["orientation_p_value"]),
        **_stored_attributes(row, "support"),
    )
    return Call(site, structure, support)


def load_calls(connection: sqlite3.Connection, genes: Mapping[int, Gene]) -> dict[int, Call]:
    """By number. `genes` go by index."""
    parents = defaultdict(list)
    for number, index in connection.execute("SELECT retrocopy_id, gene_id - 1 FROM retrocopy_parent ORDER BY rowid"):
        parents[number].append(genes[index])
    rows = connection.execute("SELECT * FROM retrocopy ORDER BY id")
    named = (sqlite3.Row(rows, values) for values in rows)
    return {row["id"]: _call(row, parents[row["id"]]) for row in named}


def load_features(connection: sqlite3.Connection) -> dict[int, dict[str, float]]:
    return {number: json.loads(text) for number, text in connection.execute("SELECT id, features FROM retrocopy")}
