"""One call in words and figures: its row of calls.tsv, its drawing, its junctions and why it passed."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from retrobench.calls.fields import Info
from retrobench.calls.reading import CallRecord
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.genome.builds import infer_build
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Transcript
from retrobench.core.genome.intervals import overlap
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.published.known_matching import GeneNames, match_known
from retrobench.evaluate.published.known_sets import BUILDS, BUNDLED, bundled_set

_JUNCTION_BASES = 25
# As validate's default.
_MAX_DISTANCE = 500
_MAX_CARRIERS_NAMED = 20
_FILTER_LINE = re.compile(r'##FILTER=<ID=([^,]+),Description="(.*)"')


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


def _hallmarks(site: CallRecord) -> list[str]:
    tail, target, joins = (site.number(key) or 0 for key in (Info.POLYALEN, Info.TSDLEN, Info.EXONJ))
    marks = {
        f"tail of {tail}{' or more' * (Info.OPENTAIL in site.variant.info)}": tail,
        f"{'duplication' if target > 0 else 'deletion'} of {abs(target)}": target,
        f"{joins} exon junction{'s' * (joins > 1)}": joins,
        "5′ inversion": Info.INV5 in site.variant.info,
    }
    return [text for text, present in marks.items() if present]


def known_in(sites: Sequence[CallRecord], contigs: ContigMap) -> list[str]:
    """The bundled sets that have each call. Their sites are human, so on another genome none does."""
    calls = [
        Event(
            site.name,
            site.variant.contig,
            site.variant.position,
            site.variant.names(Info.PG),
            site.variant.names(Info.PGID),
            aliases=contigs.aliases,
        )
        for site in sites
    ]
    build, names = infer_build(contigs), GeneNames(None, None)
    found: dict[Event, list[str]] = {call: [] for call in calls}
    if build not in BUILDS:
        return [""] * len(calls)
    for name in BUNDLED:
        matches = match_known(bundled_set(name, build).events, calls, names, _MAX_DISTANCE, contigs.aliases)
        for event, call in matches.items():
            found[call].append(name if event.site else f"{name} (parent)")
    return [", ".join(found[call]) for call in calls]


def call_row(site: CallRecord, samples: Sequence[str], hosts: Mapping[Info, object], known: str) -> CallRow:
    variant, carriers, frequency = site.variant, None, None
    if variant.genotypes is not None:
        copies = variant.genotypes.dosage(list(range(1, len(variant.alts) + 1)))
        carriers = [samples[column] for column in (copies > 0).nonzero()[0].tolist()]
        chromosomes = int((variant.genotypes.alleles >= 0).sum())
        frequency = round(int(copies.clip(0).sum()) / chromosomes, 4) if chromosomes else None
    context, host = next(((key.lower(), str(names)) for key, names in hosts.items() if names), ("intergenic", ""))
    probability = variant.info.get(Info.PROB, "")
    named = (carriers or [])[:_MAX_CARRIERS_NAMED] + ["…"] * (len(carriers or ()) > _MAX_CARRIERS_NAMED)
    return CallRow(
        site.name, "/".join(variant.names(Info.PG)), variant.contig, variant.position, variant.info.get(Info.POLARITY),
        host, context, None if carriers is None else len(carriers), frequency, site.number(Info.SVLEN),
        site.number(Info.TSDLEN), site.number(Info.POLYALEN), Info.INV5 in variant.info, site.number(Info.EXONJ),
        ", ".join(_hallmarks(site)), variant.info.get(Info.ORF), ";".join(variant.filters) or "PASS", variant.quality,
        float(probability) if re.fullmatch(r"[01](\.\d*)?", probability) else None, known, " ".join(named),
    )  # fmt: skip


def verdict(site: CallRecord, reader: VcfReader) -> str:
    fragments, split = site.number(Info.DP), site.number(Info.SR)
    support = [f"{fragments} fragments, {split} of them across a junction"] * (
        fragments is not None and split is not None
    )
    evidence = "; ".join([*support, *_hallmarks(site)]) or "the record gives no evidence"
    if not site.variant.filters:
        return f"Passed: no filter objects. Evidence: {evidence}."
    meanings = {found[1]: found[2] for line in reader.meta if (found := _FILTER_LINE.match(line))}
    reasons = (f"{name} ({meanings[name]})" if name in meanings else name for name in site.variant.filters)
    return f"Filtered as {'; '.join(reasons)}. Evidence: {evidence}."


def transcript_of(site: CallRecord) -> Transcript | None:
    own = site.parents[0].transcripts + site.parents[0].isoforms if site.parents else ()
    return next((transcript for transcript in own if transcript.id in site.variant.names(Info.TRANSCRIPT)), None)


def drawing(site: CallRecord) -> dict[str, Any]:
    """`exons` are the number and kept length of each, from 5′ to 3′; 0 numbers what the transcript lacks."""
    transcript, first, last = transcript_of(site), site.number(Info.TXSPAN), site.number(Info.TXSPAN, 1)
    exons = []
    if transcript and first is not None and last is not None:
        reached, exons = 0, [(0, 1 - first)]
        for number, (start, end) in enumerate(transcript.exons[:: 1 if site.parents[0].strand == "+" else -1], 1):
            exons.append((number, overlap((first - 1, last), (reached, reached := reached + end - start))))
        exons.append((0, last - reached))
    return {
        "exons": [exon for exon in exons if exon[1] > 0],
        "strand": site.variant.info.get(Info.POLARITY),
        "target": site.number(Info.TSDLEN),
        "tail": site.number(Info.POLYALEN),
        "inverted": Info.INV5 in site.variant.info,
    }


def junction_bases(
    site: CallRecord, flank: Callable[[int, int], str], clips: Mapping[tuple[int, bool], str]
) -> list[tuple[str, str, str, str]]:
    """For each junction that is known: its label, the flank before, the inserted bases, and the flank after."""
    rows, size = [], _JUNCTION_BASES
    if (left := site.left_end) is not None and (bases := site.bases or clips.get((left, False))):
        rows.append((f"left, after {left:,}", flank(left - size, left), bases[:size], ""))
    if (right := site.right_start) is not None and (bases := site.bases or clips.get((right, True))):
        rows.append((f"right, before {right + 1:,}", "", bases[-size:], flank(right, right + size)))
    return rows
