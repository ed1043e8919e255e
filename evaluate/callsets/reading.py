"""Read truth and calls, from VCF, BED or a table, into one shape."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.fields import DEPTHS_LINE, SEQUENCED_LINE, Format, Info
from retrobench.calls.variant_kinds import VariantKind, type_of
from retrobench.calls.vcf_events import contradicts_pos, events_in, warn_of_stale_fields
from retrobench.core.errors import DataError
from retrobench.core.formats.vcf_reader import Variant, VcfReader, is_vcf
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases
from retrobench.core.genome.intervals import Region
from retrobench.core.text.bed import read_bed
from retrobench.core.text.tables import EVENT_COLUMNS, Row, read_table
from retrobench.evaluate.callsets.callset import CallSet, Event, StatedTarget

Value = TypeVar("Value")

_KEPT_INFO = (
    Info.CLASS, Info.CONTEXT, Info.TRAIT, Info.INTRONDEL,
    Info.TRANSCRIPT, Info.EXONJ, Info.ORF, Info.EXONIC, Info.INTRONIC,
)  # fmt: skip
# With GRIPper2's columns, where the strand is given against the parent's.
_COLUMNS = {
    **EVENT_COLUMNS,
    "pos": (*EVENT_COLUMNS["pos"], "left break"),
    "right_break": (),
    "ins_strand": (),
    "gene_strand": (),
    "tsd": (),
    # As read_calls and a report's calls.tsv have them.
    **dict.fromkeys(("filter", "kind", "decoy", "qual", "probability", "inverted", "somatic"), ()),
}
_FLAG_COLUMNS = {Info.INV5: "inverted", Info.SOMATIC: "somatic"}


def _content_order(event: Event) -> tuple[object, ...]:
    genotypes = b"" if event.dosage is None else event.dosage.tobytes()
    details = (event.quality, event.strand, event.length, event.tsd_length, event.tail_length, event.filters)
    return event.key, event.position, event.parents, repr((details, event.kind, event.far_end)), genotypes, event.id


def _integer(path: Path, variant: Variant, *keys: str) -> int | None:
    """The value of the first of these keys that has one."""
    for key in keys:
        if (text := variant.info.get(key, ".").split(",")[0]) not in (".", ""):
            if not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
                raise DataError(path, f"{key}={text} is not a whole number", variant.line)
            return int(text)
    return None


def _bases(text: str | None) -> str | None:
    return text.upper() if text and re.fullmatch("[ACGTNacgtn]+", text) else None


def _length_of_bases(text: str | None) -> int | None:
    return len(_bases(text) or "") or None


def _stated_target(path: Path, variant: Variant, position: int) -> StatedTarget:
    length, bases = _integer(path, variant, Info.TSDLEN), variant.info.get(Info.TSD, "")
    if length is None or bases == "NULL":  # xTea writes NULL, with a length of -1, where it saw none
        length = _length_of_bases(bases)
    return StatedTarget(position, length)


def _target_between_breakpoints(path: Path, variant: Variant) -> StatedTarget | None:
    left, right = _integer(path, variant, "LBKP"), _integer(path, variant, "RBKP")
    if left is None or right is None:  # Those are the names of sideRETRO's development version.
        left, right = _integer(path, variant, Info.LEFTBP), _integer(path, variant, Info.RIGHTBP)
    if left is None or right is None:
        return None
    return StatedTarget(min(left, right - 1), left - right + 1)


def _is_stale(path: Path, variant: Variant) -> bool:
    if (target := _target_between_breakpoints(path, variant)) is None:
        return False
    return contradicts_pos(variant, target.position, target.position + abs(target.tsd_length or 0))


def _doubtful(variant: Variant, min_quality: int) -> NDArray[np.bool_] | None:
    doubtful = variant.genotypes.half_called if variant.genotypes else np.zeros(0, np.bool_)
    if variant.genotypes and min_quality and (qualities := variant.sample_values(Format.GQ)):
        doubtful |= np.array([not text.isdigit() or int(text) < min_quality for text in qualities])
    return doubtful if doubtful.any() else None


def _likelihoods(variant: Variant) -> NDArray[np.float64] | None:
    """Only beside posteriors. A sample with none, or with one chromosome, gets NaN."""
    if not variant.sample_text or Format.GP not in variant.sample_text[0].split(":"):
        return None
    texts = variant.sample_values(Format.GL) or []
    three = re.compile(r"(-?[\d.]*\d,){2}-?[\d.]*\d")
    return (
        np.array([text.split(",") if three.fullmatch(text) else ["nan"] * 3 for text in texts], np.float64)
        if texts
        else None
    )


def _from_variant(path: Path, variant: Variant, min_quality: int) -> Event:
    typed = type_of(variant)
    if copy_bases := _bases(variant.info.get(Info.COPYSEQ)):
        typed = typed._replace(bases=copy_bases, whole=True, holds_tsd=False)
    dosage = haploid = None
    if variant.genotypes is not None:
        dosage = variant.genotypes.dosage([1] if variant.alts else [])
        haploid = variant.genotypes.haploid if variant.genotypes.haploid.any() else None
    info, inserts = (
        variant.info,
        typed.kind in (VariantKind.RETROCOPY, VariantKind.INSERTION, VariantKind.MOBILE_ELEMENT),
    )
    inserts = inserts or Info.DECOY in info
    polarity = info.get(Info.POLARITY) or info.get("MEINFO", "")[-1:]
    if not polarity and inserts and not typed.bases:  # With bases, as from Sniffles, STRAND is that of the reads.
        polarity = info.get("STRAND", "")
    stated = _stated_target(path, variant, typed.position)
    between_breakpoints = None if _is_stale(path, variant) else _target_between_breakpoints(path, variant)
    position, tsd_length = between_breakpoints or stated
    length = len(copy_bases or "") or _integer(path, variant, Info.SVLEN) or None
    spelled_out = typed.whole and typed.holds_tsd
    tail_keys = ["POLYA"] if info.get("POLYA", "").isdigit() else []
    return Event(
        id="" if variant.id == "." else variant.id,
        contig=variant.contig,
        position=position,
        parents=variant.names(Info.PG),
        parent_ids=variant.names(Info.PGID),
        strand=polarity if polarity in ("+", "-") else None,
        length=len(typed.bases or "") + typed.duplicated - max(tsd_length or 0, 0)
        if spelled_out
        else length
        if inserts
        else None,
        tsd_length=tsd_length,
        tail_length=_integer(path, variant, Info.POLYALEN, *tail_keys),
        inverted=inserts and Info.INV5 in info,  # Manta has this flag on the breakends of an inversion.
        quality=variant.quality,
        filters=tuple(variant.filters),
        decoy=(info[Info.DECOY] or "decoy") if Info.DECOY in info else None,
        labels={key: info[key] for key in _KEPT_INFO if key in info},
        dosage=dosage,
        haploid=haploid,
        probability=float(info[Info.PROB]) if re.fullmatch(r"[01](\.\d*)?", info.get(Info.PROB, "")) else None,
        doubtful=_doubtful(variant, min_quality),
        likelihoods=_likelihoods(variant),
        kind=typed.kind,
        far_end=typed.far_end,
        bases=typed.bases,
        spelled_over=typed.flanks if spelled_out else None,
        tsd=_bases(info.get(Info.TSD)),
        somatic=Info.SOMATIC in info,
        stated_target=stated if between_breakpoints and not copy_bases else None,
    )


def split_names(text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split("[/,;]", text or "") if name.strip())


def _number_in(row: Row, column: str) -> float | None:
    text = row.get(column) or ""
    return float(text) if re.fullmatch(r"[0-9]{1,18}(\.[0-9]*)?([eE]-[0-9]+)?", text) else None


def _is_true(row: Row, column: str) -> bool:
    return (row.get(column) or "").lower() in ("true", "yes", "1")


def _from_row(row: Row) -> Event:
    position, strand = row.position("pos"), row.strand()
    if row.get("right_break") is not None:
        position = min(position, row.position("right_break"))
    if {relative := row.get("ins_strand"), parent := row.get("gene_strand")} <= {"+", "-"}:
        strand = strand or ("+" if relative == parent else "-")
    tsd_length, probability = row.optional_integer("tsd_length"), _number_in(row, "probability")
    return Event(
        id=row.get("id") or "",
        contig=row.text("contig"),
        position=position,
        parents=split_names(row.get("gene")),
        strand=strand,
        length=row.optional_integer("length"),
        tsd_length=_length_of_bases(row.get("tsd")) if tsd_length is None else tsd_length,
        tail_length=row.optional_integer("tail_length"),
        tsd=_bases(row.get("tsd")),
        filters=tuple(name for name in split_names(row.get("filter")) if name.upper() != "PASS"),
        kind=next((kind for kind in VariantKind if kind.value == row.get("kind")), Event.kind),
        decoy=row.get("decoy"),
        quality=_number_in(row, "qual"),
        probability=probability if probability is not None and probability <= 1 else None,
        inverted=_is_true(row, "inverted"),
        somatic=_is_true(row, "somatic"),
    )


def _from_interval(region: Region, row: Row) -> Event:
    """The middle of the interval; after its base, if it has but one."""
    name = row.get("name")
    middle = (region.start + region.end + 1) // 2
    return Event(name or "", region.contig, middle, split_names(name or row.others.get("gene")), strand=row.strand())


def _header_value(reader: VcfReader, opening: str, parse: Callable[[Any], Value]) -> Value | None:
    for line in reader.meta:
        if line.startswith(opening):
            try:
                return parse(json.loads(line.removeprefix(opening)))
            except (ValueError, TypeError, AttributeError) as error:
                raise DataError(reader.path, f"its {opening} line is damaged") from error
    return None


def _read_text(path: Path) -> CallSet:
    try:
        rows = read_table(path, _COLUMNS, required=("contig", "pos"))
    except DataError as error:
        if error.line is not None:
            raise
        try:
            intervals = read_bed(path)
        except DataError:
            if ".bed" in (suffix.lower() for suffix in path.suffixes):
                raise
            raise error from None
        return CallSet(path, sorted((_from_interval(*found) for found in intervals), key=_content_order), bed=True)
    flags = frozenset(flag for flag, column in _FLAG_COLUMNS.items() if any(row.get(column) for row in rows))
    return CallSet(path, sorted(map(_from_row, rows), key=_content_order), flags=flags)


def _flags(reader: VcfReader, events: list[Event]) -> frozenset[str]:
    used = {Info.INV5: any(event.inverted for event in events), Info.SOMATIC: any(event.somatic for event in events)}
    return frozenset(
        flag for flag in used if used[flag] or any(line.startswith(f"##INFO=<ID={flag},") for line in reader.meta)
    )


def _read_vcf(path: Path, min_quality: int) -> CallSet:
    reader = VcfReader(path)
    events, lifted = [], 0
    for variant in events_in(reader):
        events.append(_from_variant(path, variant, min_quality))
        lifted += _is_stale(path, variant) or type_of(variant).stale_end
    events.sort(key=_content_order)
    warn_of_stale_fields(path, lifted)
    genotyped = not events or any(event.is_genotyped for event in events)
    depths = _header_value(reader, DEPTHS_LINE, lambda found: {name: float(d) for name, d in found.items()})
    sequenced = _header_value(reader, SEQUENCED_LINE, int)
    samples = reader.samples if genotyped else []
    return CallSet(path, events, samples, reader.lengths, depths or {}, sequenced, flags=_flags(reader, events))


def read_call_set(path: Path, min_quality: int = 0, aliases: ContigAliases = NO_ALIASES) -> CallSet:
    """A genotype with a GQ below `min_quality` is marked as doubtful."""
    calls = _read_vcf(path, min_quality) if is_vcf(path) else _read_text(path)
    if not aliases.groups:
        return calls
    events = sorted((replace(event, aliases=aliases) for event in calls.events), key=_content_order)
    return replace(calls, events=events, aliases=aliases)
