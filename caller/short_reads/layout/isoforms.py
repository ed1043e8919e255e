"""The transcripts that a copy of a gene may have come from."""

from collections.abc import Collection

from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span


def _with_seen_exons(transcript: Transcript, other_exons: Collection[Span], seen: Collection[Span]) -> Transcript:
    """Non-coding isoforms are often fragments, so their exons are also tried within each coding transcript."""
    exons = transcript.exons
    for start, end in (intron for intron in transcript.introns if intron not in seen):
        inside = [exon for exon in other_exons if start < exon[0] and exon[1] < end]
        fitting = [(len({(start, exon[0]), (exon[1], end)}.intersection(seen)), exon) for exon in inside]
        exons += [exon for shown, exon in sorted(fitting)[-1:] if shown]
    starts, ends = zip(*sorted(exons), strict=True)
    return Transcript(transcript.id, starts, ends) if len(exons) > len(transcript.starts) else transcript


def likely_transcripts(gene: Gene, seen: Collection[Span]) -> list[Transcript]:
    """Every coding one; and what is non-coding, only if reads show one of its own introns spliced out."""
    coding = {intron for transcript in gene.transcripts for intron in transcript.introns}
    if not (non_coding_introns := set(seen) - coding):
        return list(gene.transcripts)
    isoforms = [isoform for isoform in gene.isoforms if non_coding_introns.intersection(isoform.introns)]
    other_exons = {exon for isoform in gene.isoforms for exon in isoform.exons}
    return [_with_seen_exons(transcript, other_exons, seen) for transcript in gene.transcripts] + isoforms
