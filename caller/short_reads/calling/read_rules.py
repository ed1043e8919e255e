"""The rules that tell a retrocopy from its mimics. Each is true when it objects, and says what it guards against."""

from collections import Counter
from collections.abc import Callable
from statistics import median

from retrobench.caller.short_reads.calling.observations import Signs
from retrobench.caller.short_reads.layout.site_evidence import side_of
from retrobench.calls.geometry import EXACT_END, FEWEST_OWN_BASES, LONGEST_DUPLICATION, SURE_DUPLICATION, Side
from retrobench.core.formats.vcf_vocabulary import Filter
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.intervals import Region, RegionSet

# MAPQ 30 claims one misplaced read in a thousand, which is enough without a second flank to vouch for the place.
_ONE_SIDED_MAPQ = 30
# Aligners confuse a gene with a pseudogene up to about 86% identity: BWA's minimum score over a probe this long.
_PROBE_BASES, _COPY_DIVERGENCE = 80, 0.14
# A dozen mates settle a majority. An anchor on a reference copy lies within a fragment of its mate's place.
_PROBES, _PROBE_REACH = 12, 1_000
# A mate may start this far outside an exon, since aligners run past its edge.
_EDGE_SLACK = 15
# Well above a library's 1 to 2% of chimeras; a duplication with an intron puts about half of its mates outside exons.
_UNSPLICED_SHARE = 0.12
# An Alu is about 300 bases with a short tail.
_LONGEST_ALU = 350
# Mates this close are on one locus. One or two other loci may be pseudogenes; three are a repeat family.
_ONE_LOCUS, _SCATTERED_PLACES = 50_000, 3
# Three anchors are no chance chimeras; a quarter of the linked ones keeps that true at high depth.
_FEWEST_LEADING_AWAY, _LEADING_AWAY_SHARE = 3, 0.25
# An intron and the next exon share their first few bases by chance.
_SAME_EDGE = 5
# With no junction, mates are all the evidence, and two in unique sequence show this much.
OWN_BASES_OF_MATES = 120
# With this many fragments at one junction, the other would have none once in 3,000 times.
_ENOUGH_TO_EXPECT_MORE = 8
# A break in a last exon falls within 20 bases of some isoform's end too often for that to prove an RNA alone.
# This allows only for the bases that a junction shares with its flank.
_END_AS_ONLY_MARK = 5


def too_few_fragments(signs: Signs) -> bool:
    """Chance: a few chimeras that fell together."""
    return len(signs.fragments) < signs.settings.min_support


def no_sample_shows_it_twice(signs: Signs) -> bool:
    """One chimera in each of several people."""
    by_sample = Counter(signs.sample_of[source] for source, _ in signs.fragments)
    return max(by_sample.values()) < signs.settings.least_in_one_sample


def one_side_and_no_junction(signs: Signs) -> bool:
    """Mismapped pairs, or a translocation."""
    return not (signs.resolved or signs.layout.two_sided)


def split_reads_alone(signs: Signs) -> bool:
    """Short pieces of split reads, which land all over repeats. With no pair, both junctions must show."""
    return not signs.layout.mates and signs.resolved < 2


def one_flank_in_a_repeat(signs: Signs) -> bool:
    """The reads of one flank going astray together, to another copy of a repeat. Both flanks hardly can."""
    return not signs.layout.two_sided and median(read.mapq for read in signs.layout.support) < _ONE_SIDED_MAPQ


def nothing_maps_uniquely(signs: Signs) -> bool:
    """A site in a segmental duplication, which may as well be at the other copy."""
    return signs.well_placed < min(2, len(signs.fragments))


def site_holds_the_transcript(signs: Signs) -> bool:
    """A pseudogene or paralog of the reference, whose pairs the aligner shares out with the parent."""
    placed = [match for match in signs.layout.matches if match.segment]
    # Two junctions far apart may be the edges of an intron in a paralog; close ones, or a tail, are an insertion's.
    close_junctions = len(placed) == 2 and signs.duplicated >= -LONGEST_DUPLICATION
    if close_junctions or any(match.tail for match in placed):
        return False
    mrna, mates = signs.layout.mrna, signs.layout.mates
    flanks = signs.site.bases + reverse_complement(signs.site.bases)
    probed = mates[:: len(mates) // _PROBES + 1]
    copied = 0
    for anchor, position, _ in probed:
        start = position if signs.gene.strand == "+" else max(0, position - _PROBE_BASES)
        nearby = mrna.bases[max(0, position - _PROBE_REACH) : position + _PROBE_REACH]
        mate_is_here = occurs_in(mrna.bases[start : start + _PROBE_BASES], flanks, _COPY_DIVERGENCE)
        copied += mate_is_here or occurs_in(anchor.aligned_bases, nearby + reverse_complement(nearby), _COPY_DIVERGENCE)
    return bool(probed) and 2 * copied >= len(probed)


def a_pseudogene_draws_every_mate(signs: Signs) -> bool:
    """A duplicated piece of one of the reference's pseudogenes, which has no tail or target of its own."""
    places = [mate.anchor.real_mate for mate in signs.layout.mates]
    if signs.has_tail or signs.duplicated >= SURE_DUPLICATION or not places or not all(places):
        return False
    return len(list(RegionSet((Region(p[0], p[1], p[1] + 1) for p in places if p), _ONE_LOCUS))) == 1


def _ends_exactly(signs: Signs) -> bool:
    return signs.layout.reaches_transcript_end and signs.layout.three_prime.exact is not None


def _surely_an_rna(signs: Signs) -> bool:
    """Then any other sequence in the copy is an exon that the annotation lacks."""
    match = signs.layout.three_prime.match
    # Reads decay after a tail, so what follows it may look foreign when the other end does not.
    opens_on_it = signs.layout.five_prime.exact is not None and signs.resolved > 0
    tailed = (
        signs.has_tail
        and match is not None
        and (signs.layout.reaches_transcript_end or not match.foreign or opens_on_it)
    )
    return tailed or (_ends_exactly(signs) and signs.exon_junctions > 0)


def junction_leaves_the_transcript(signs: Signs) -> bool:
    """A duplication of DNA that begins in an exon and runs on into the intron."""
    return signs.foreign and not _surely_an_rna(signs)


def mates_lie_in_introns(signs: Signs) -> bool:
    """A duplication of DNA that holds an exon with intron or flank."""
    if _surely_an_rna(signs):
        return False
    mrna = signs.layout.mrna
    # Real transcripts often start before the annotated one.
    excused = {m.anchor for m in signs.layout.mates if _ends_exactly(signs) and not mrna.start <= m.position < mrna.end}
    if signs.exon_junctions or signs.duplicated >= SURE_DUPLICATION:  # And they often end after it.
        excused |= {mate.anchor for mate in signs.layout.mates if mate.position >= mrna.end}
    outside = sum(
        not signs.gene.has_exon_at(
            anchor.mate_contig, (anchor.mate_start - _EDGE_SLACK, anchor.mate_start + _EDGE_SLACK)
        )
        for anchor in signs.at_parent
        if anchor not in excused
    )
    return outside > 0 and outside >= _UNSPLICED_SHARE * len(signs.at_parent)


def other_end_leads_elsewhere(signs: Signs) -> bool:
    """An L1 or Alu whose end is also in the transcript: the insertion's other end links to some other place."""
    unlinked = [end.side for end in signs.layout.ends if not end.linked]
    leading_away = sum(side_of(anchor) in unlinked for anchor in signs.anchors)
    enough = max(_FEWEST_LEADING_AWAY, int(_LEADING_AWAY_SHARE * len(signs.layout.mates)))
    return not signs.exon_junctions and leading_away >= enough


def _is_alu_sized(signs: Signs) -> bool:
    return signs.layout.extent[1] - signs.layout.extent[0] <= _LONGEST_ALU


def mates_scatter_over_the_genome(signs: Signs) -> bool:
    """A repeat that the transcript holds a copy of: most mates land on the family's other members."""
    layout = signs.layout
    convincing = layout.reaches_transcript_end and layout.two_sided and not (_is_alu_sized(signs) or signs.foreign)
    if signs.exon_junctions or convincing or len(signs.strays) <= len(signs.at_parent):
        return False
    places = RegionSet((Region(a.mate_contig, a.mate_start, a.mate_start + 1) for a in signs.strays), _ONE_LOCUS)
    return len(list(places)) >= _SCATTERED_PLACES


def short_and_tailed_in_mid_transcript(signs: Signs) -> bool:
    """An Alu, with its own tail, that matches one within a UTR. With a reference, its sequence decides instead."""
    in_mid_transcript = not (signs.exon_junctions or signs.layout.reaches_transcript_end)
    return in_mid_transcript and signs.own_bases is None and signs.has_tail and _is_alu_sized(signs)


def _stops_at_cleavage_site(signs: Signs, slack: int = EXACT_END) -> bool:
    end = signs.layout.three_prime
    return end.sense is False and end.exact is not None and abs(end.exact - signs.layout.mrna.end) <= slack


def untailed_beside_the_parent(signs: Signs) -> bool:
    """A deletion, a tandem duplication or an unknown exon, which all give exon junctions of a sort."""
    if signs.has_tail or not signs.near_parent:
        return False
    on_mrna = any(signs.layout.mrna.locate(edge) is not None for edge in signs.target)
    return on_mrna or not (_stops_at_cleavage_site(signs) and signs.layout.two_sided)


def no_mark_of_an_rna(signs: Signs) -> bool:
    """A piece of DNA copied from within one exon. A duplicated target and an inversion are LINE-1's work."""
    layout = signs.layout
    if signs.has_tail or signs.exon_junctions:
        return False
    # Where a read shows the end, that outweighs mates that merely lie near it.
    shown = layout.three_prime.exact is not None
    at_the_end = _stops_at_cleavage_site(signs, _END_AS_ONLY_MARK) if shown else layout.reaches_transcript_end
    by_line_1 = signs.resolved == 2 and abs(signs.duplicated) <= LONGEST_DUPLICATION
    by_line_1 = by_line_1 and (signs.has_duplication or layout.inverted)
    return not (layout.two_sided and (at_the_end or by_line_1))


def junctions_are_splice_sites(signs: Signs) -> bool:
    """Reads of a copy of the gene at the site, which go on into its next exons, taken for those of a paralog."""
    points = [match.junction.position for match in signs.layout.matches if match.segment]
    at_edges = (any(abs(point - edge) <= _SAME_EDGE for edge in signs.site.splice_sites) for point in points)
    return bool(points) and not signs.has_tail and all(at_edges)


def nothing_is_the_parents_alone(signs: Signs) -> bool:
    """A young Alu, L1 or SVA, taken for a like repeat in the transcript or just past its end."""
    needed = FEWEST_OWN_BASES if signs.resolved else OWN_BASES_OF_MATES
    return not signs.exon_junctions and signs.own_bases is not None and signs.own_bases < needed


def other_flank_shows_nothing(signs: Signs) -> bool:
    """A plasmid or a cDNA, joined at one end to a promoter or a pseudogene. An insertion has a second junction."""
    layout = signs.layout
    if layout.two_sided or signs.has_tail or len(signs.fragments) < _ENOUGH_TO_EXPECT_MORE:
        return False
    unlinked = next(end for end in layout.ends if not end.linked)
    # The other flank may lie outside the baits, or in a gap of the reference.
    beyond = (
        read
        for read in signs.site.reads
        if (read.start > signs.target[1] if unlinked.side is Side.RIGHT else read.end < signs.target[0])
    )
    return (
        sum(1 for _ in beyond) >= _ENOUGH_TO_EXPECT_MORE
        and unlinked.match is None
        and not layout.reaches_transcript_end
    )


RULES: dict[Filter, tuple[Callable[[Signs], bool], ...]] = {
    Filter.LOW_SUPPORT: (too_few_fragments, no_sample_shows_it_twice, one_side_and_no_junction, split_reads_alone),
    Filter.AMBIGUOUS_SITE: (one_flank_in_a_repeat, nothing_maps_uniquely),
    Filter.REFERENCE_COPY: (site_holds_the_transcript, a_pseudogene_draws_every_mate, junctions_are_splice_sites),
    Filter.UNSPLICED: (junction_leaves_the_transcript, mates_lie_in_introns),
    Filter.MOBILE_ELEMENT: (
        other_end_leads_elsewhere,
        mates_scatter_over_the_genome,
        short_and_tailed_in_mid_transcript,
        nothing_is_the_parents_alone,
    ),
    Filter.ONE_JUNCTION: (other_flank_shows_nothing,),
    Filter.NO_RNA_MARK: (untailed_beside_the_parent, no_mark_of_an_rna),
}
