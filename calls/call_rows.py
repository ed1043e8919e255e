"""A call as a row of a flat table."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from retrobench.calls.fields import Info
from retrobench.calls.from_vcf import CallRecord

_MAX_CARRIERS_NAMED = 20
_FOREIGN_PLACES = {"5prime": "at its 5′ end", "internal": "inside"}
_PROBABILITY = re.compile(r"[01](\.\d*)?")


class CallRow(NamedTuple):
    id: str
    parent: str
    contig: str
    pos: int
    strand: str | None
    host_gene: str
    context: str
    carriers: int | None
    allele_frequency: float | None
    length: int | None
    tsd_length: int | None
    tail_length: int | None
    inverted: bool
    exon_junctions: int | None
    hallmarks: str
    reading_frame: str | None
    filter: str
    qual: float | None
    probability: float | None
    known_in: str
    carrier_names: str
    somatic: bool


def hallmarks_in_words(record: CallRecord) -> list[str]:
    words = []
    if tail := record.number(Info.POLYALEN):
        words.append(f"poly(A) tail of {tail} bp" + (" or more" if Info.OPENTAIL in record.variant.info else ""))
    if tsd := record.number(Info.TSDLEN):
        words.append(f"TSD of {tsd} bp" if tsd > 0 else f"target site deletion of {-tsd} bp")
    if junctions := record.number(Info.EXONJ):
        words.append(f"{junctions} exon junctions" if junctions > 1 else f"{junctions} exon junction")
    if Info.INV5 in record.variant.info:
        words.append("5′ inversion")
    places = record.variant.names(Info.FOREIGN)
    words += [f"other sequence {where}" for place, where in _FOREIGN_PLACES.items() if place in places]
    return words


def _named(carriers: Sequence[str]) -> str:
    shown = " ".join(carriers[:_MAX_CARRIERS_NAMED])
    return f"{shown} …" if len(carriers) > _MAX_CARRIERS_NAMED else shown


def call_row(record: CallRecord, samples: Sequence[str], hosts: Mapping[Info, object], known_in: str) -> CallRow:
    """`hosts` are as `host_genes` gives them."""
    variant, carriers, frequency = record.variant, None, None
    if variant.genotypes is not None:
        copies = variant.genotypes.dosage([1])
        carriers = [samples[column] for column in (copies > 0).nonzero()[0].tolist()]
        chromosomes = int((variant.genotypes.alleles >= 0).sum())
        frequency = round(int(copies.clip(0).sum()) / chromosomes, 4) if chromosomes else None
    context, host = next(((key.lower(), str(names)) for key, names in hosts.items() if names), ("intergenic", ""))
    probability = variant.info.get(Info.PROB, "")
    return CallRow(
        id=record.name,
        parent="/".join(variant.names(Info.PG)),
        contig=variant.contig,
        pos=variant.position,
        strand=variant.info.get(Info.POLARITY),
        host_gene=host,
        context=context,
        carriers=None if carriers is None else len(carriers),
        allele_frequency=frequency,
        length=record.number(Info.SVLEN),
        tsd_length=record.number(Info.TSDLEN),
        tail_length=record.number(Info.POLYALEN),
        inverted=Info.INV5 in variant.info,
        exon_junctions=record.number(Info.EXONJ),
        hallmarks=", ".join(hallmarks_in_words(record)),
        reading_frame=variant.info.get(Info.ORF),
        filter=";".join(variant.filters) or "PASS",
        qual=variant.quality,
        probability=float(probability) if _PROBABILITY.fullmatch(probability) else None,
        known_in=known_in,
        carrier_names=_named(carriers or ()),
        somatic=Info.SOMATIC in variant.info,
    )
