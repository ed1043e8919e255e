"""Read truth and calls, from VCF or a table, into one shape."""

import json
import re
from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.formats.vcf_reader import Variant, VcfReader, is_vcf
from retrobench.core.formats.vcf_vocabulary import DEPTHS_LINE, Info
from retrobench.core.text.tables import EVENT_COLUMNS, Row, read_table
from retrobench.evaluate.callsets.callset import CallSet, Event

_KEPT_INFO = (Info.CLASS, Info.CONTEXT)


def _content_order(event: Event) -> tuple[object, ...]:
    genotypes = b"" if event.dosage is None else event.dosage.tobytes()
    details = (event.quality, event.strand, event.length, event.tsd_length, event.tail_length, event.filters)
    return event.key, event.position, event.parents, repr(details), genotypes, event.id


def _integer(path: Path, variant: Variant, key: str) -> int | None:
    text = variant.info.get(key, ".").split(",")[0]
    if text in (".", ""):
        return None
    if not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        raise DataError(path, f"{key}={text} is not a whole number", variant.line)
    return int(text)


def _from_variant(path: Path, variant: Variant) -> Event:
    dosage = haploid = None
    if variant.genotypes is not None:
        dosage = variant.genotypes.dosage(list(range(1, len(variant.alts) + 1)))
        haploid = variant.genotypes.haploid if variant.genotypes.haploid.any() else None
    polarity = variant.info.get(Info.POLARITY) or variant.info.get("MEINFO", "")[-1:]
    return Event(
        id="" if variant.id == "." else variant.id,
        contig=variant.contig,
        position=variant.position,
        parents=variant.names(Info.PG),
        parent_ids=variant.names(Info.PGID),
        strand=polarity if polarity in ("+", "-") else None,
        length=_integer(path, variant, Info.SVLEN),
        tsd_length=_integer(path, variant, Info.TSDLEN),
        tail_length=_integer(path, variant, Info.POLYALEN),
        inverted=Info.INV5 in variant.info,
        quality=variant.quality,
        filters=tuple(variant.filters),
        decoy=(variant.info[Info.DECOY] or "decoy") if Info.DECOY in variant.info else None,
        labels={key: variant.info[key] for key in _KEPT_INFO if key in variant.info},
        dosage=dosage,
        haploid=haploid,
    )


def split_names(text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split("[/,;]", text or "") if name.strip())


def _from_row(row: Row) -> Event:
    return Event(
        id=row.get("id") or "",
        contig=row.text("contig"),
        position=row.position("pos"),
        parents=split_names(row.get("gene")),
        strand=row.strand(),
        length=row.optional_integer("length"),
        tsd_length=row.optional_integer("tsd_length"),
        tail_length=row.optional_integer("tail_length"),
    )


def _depths(reader: VcfReader) -> dict[str, float]:
    for line in reader.meta:
        if line.startswith(DEPTHS_LINE):
            try:
                return {name: float(depth) for name, depth in json.loads(line.removeprefix(DEPTHS_LINE)).items()}
            except (ValueError, TypeError, AttributeError) as error:
                raise DataError(reader.path, f"its {DEPTHS_LINE} line is damaged") from error
    return {}


def read_call_set(path: Path) -> CallSet:
    if not is_vcf(path):
        rows = read_table(path, EVENT_COLUMNS, required=("gene", "contig", "pos"))
        return CallSet(path, sorted(map(_from_row, rows), key=_content_order))
    reader = VcfReader(path)
    events = sorted((_from_variant(path, variant) for variant in reader), key=_content_order)
    genotyped = not events or any(event.dosage is not None for event in events)
    return CallSet(path, events, reader.samples if genotyped else [], reader.lengths, _depths(reader))
