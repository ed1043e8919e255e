"""Truth and calls, read from VCF or a table into one shape."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError, some_of
from retrobench.core.formats.vcf_reader import Variant, VcfReader, is_vcf
from retrobench.core.formats.vcf_vocabulary import DEPTHS_LINE, Info
from retrobench.core.genome.contigs import contig_key
from retrobench.core.genome.intervals import Span
from retrobench.core.text.tables import EVENT_COLUMNS, Row, read_table

_KEPT_INFO = (Info.CLASS, Info.CONTEXT)


@dataclass(frozen=True, eq=False)
class Event:
    """An insertion, true or called. `dosage` counts copies in each sample; negative is no call."""

    id: str
    contig: str
    position: int
    parents: tuple[str, ...] = ()
    parent_ids: tuple[str, ...] = ()
    strand: str | None = None
    length: int | None = None
    tsd_length: int | None = None
    tail_length: int | None = None
    inverted: bool = False
    quality: float | None = None
    filters: tuple[str, ...] = ()
    decoy: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    dosage: NDArray[np.int8] | None = None
    haploid: NDArray[np.bool_] | None = None

    @property
    def key(self) -> str:
        return contig_key(self.contig)

    @property
    def target(self) -> Span:
        """The duplicated or deleted bases: any point in them is the right breakpoint."""
        return self.position, self.position + abs(self.tsd_length or 0)

    @property
    def has_carrier(self) -> bool:
        """True too where genotypes are not given."""
        return self.dosage is None or bool((self.dosage > 0).any())

    @property
    def label(self) -> str:
        return f"{'/'.join(self.parents) or self.id or 'insertion'} at {self.contig}:{self.position}"


@dataclass(frozen=True)
class CallSet:
    """Events are sorted by content, so nothing downstream depends on the order of the records."""

    path: Path
    events: list[Event]
    samples: list[str] = field(default_factory=list)
    lengths: Mapping[str, int] = field(default_factory=dict)
    depths: Mapping[str, float] = field(default_factory=dict)

    @property
    def contig_keys(self) -> set[str]:
        return {contig_key(name) for name in self.lengths} | {event.key for event in self.events}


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


def require_same_genome(calls: CallSet, other: CallSet) -> None:
    """Refuse sets that could only ever give no matches."""
    ours, theirs = calls.contig_keys, other.contig_keys
    if ours and theirs and not ours & theirs:
        raise DataError(
            calls.path,
            f"no contig in common with {other.path} ({some_of(sorted(ours))} against {some_of(sorted(theirs))})",
        )
    used = {event.key for event in calls.events} & {event.key for event in other.events}
    require_same_lengths(calls.path, calls.lengths, other.path, other.lengths, used)


def require_same_lengths(
    path: Path, lengths: Mapping[str, int], other: Path, other_lengths: Mapping[str, int], used: set[str]
) -> None:
    """`used` are the keys of the contigs that matter."""
    expected = {contig_key(name): length for name, length in other_lengths.items()}
    for name, length in lengths.items():
        key = contig_key(name)
        if key in used and expected.get(key, length) != length:
            raise DataError(
                path, f"contig {name} is {length:,} bases, but {expected[key]:,} in {other}: another genome build"
            )
