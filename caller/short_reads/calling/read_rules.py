"""The rules that tell a retrocopy from its mimics. Each is true when it objects, and says what it guards against."""

from collections import Counter
from collections.abc import Callable
from statistics import median

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.calls.filters import Filter
from retrobench.calls.geometry import EXACT_END, MAX_USUAL_TSD, Side
from retrobench.calls.standard import nothing_shows_an_rna, too_little_is_the_parents_alone
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet

# MAPQ 30 means one misplaced read in a thousand, which is enough without a second flank to vouch for the place.
_ONE_SIDED_MAPQ = 30
# Aligners confuse a gene with a pseudogene up to about 86% identity: BWA's minimum score over a probe this long.
_PROBE_BASES, _COPY_DIVERGENCE = 80, 0.14
# A dozen mates settle a majority. An anchor on a reference copy lies within a fragment of its mate's place.
_PROBES, _PROBE_REACH = 12, 1_000
# A mate may reach this far outside an exon, since aligners run past its edge.
_EDGE_SLACK = 15
# Well above a library's 1 to 2% of chimeras; a duplication with an intron puts about half of its mates outside exons.
_UNSPLICED_FRACTION = 0.12
# An Alu is about 300 bases with a short tail.
_LONGEST_ALU = 350
# Mates this close are on one locus. One or two other loci may be pseudogenes; three are a repeat family.
_ONE_LOCUS, _SCATTERED_PLACES = 50_000, 3
# An intron and the next exon share their first few bases by chance.
_SAME_EDGE = 5
# With this many fragments at one junction, the other would have none once in 3,000 times.
_ENOUGH_TO_EXPECT_MORE = 8


def too_few_fragments(observed: SiteObservations) -> bool:
    """Chance: a few chimeras that fell together."""
    return len(observed.fragments) < observed.settings.min_support


def no_sample_shows_it_twice(observed: SiteObservations) -> bool:
    """One chimera in each of several samples."""
    by_sample = Counter(observed.sample_of[source] for source, _ in observed.fragments)
    return max(by_sample.values()) < observed.settings.min_support_in_one_sample


def one_side_and_no_junction(observed: SiteObservations) -> bool:
    """Mismapped pairs, or a translocation."""
    return not (observed.resolved or observed.layout.two_sided)


def split_reads_alone(observed: SiteObservations) -> bool:
    """Short segments of split reads, which land all over repeats. With no pair, both junctions must show."""
    return not observed.layout.mates and observed.resolved < 2


def one_flank_in_a_repeat(observed: SiteObservations) -> bool:
    """The reads of one flank going astray together, to another copy of a repeat. Both flanks hardly can."""
    return not observed.layout.two_sided and median(read.mapq for read in observed.layout.support) < _ONE_SIDED_MAPQ


def nothing_maps_uniquely(observed: SiteObservations) -> bool:
    """A site in a segmental duplication, which may as well be at the other copy."""
    return observed.well_placed < min(2, len(observed.fragments))


def site_holds_the_transcript(observed: SiteObservations) -> bool:
    """A pseudogene or paralog of the reference, whose pairs the aligner shares out with the parent."""
    placed = [match for match in observed.layout.matches if match.hit]
    # Two junctions far apart may be the edges of an intron in a paralog; close ones, or a tail, are an insertion's.
    close_junctions = len(placed) == 2 and observed.duplicated >= -MAX_USUAL_TSD
    if close_junctions or any(match.tail for match in placed):
        return False
    mrna, mates = observed.layout.mrna, observed.layout.mates
    flanks = observed.site.bases + reverse_complement(observed.site.bases)
    probed = mates[:: len(mates) // _PROBES + 1]
    votes = Counter[bool]()
    for anchor, position, _ in probed:
        nearby = mrna.bases[max(0, position - _PROBE_REACH) : position + _PROBE_REACH]
        mate_is_here = occurs_in(mrna.bases[position : position + _PROBE_BASES], flanks, _COPY_DIVERGENCE)
        copied = mate_is_here or occurs_in(anchor.aligned_bases, nearby + reverse_complement(nearby), _COPY_DIVERGENCE)
        votes[copied] += 1
        if 2 * votes[copied] > len(probed):
            return copied
    return bool(probed)


def a_pseudogene_draws_every_mate(observed: SiteObservations) -> bool:
    """A duplicated piece of one of the reference's pseudogenes, which has no tail or TSD of its own."""
    places = [mate.anchor.real_mate for mate in observed.layout.mates]
    if observed.has_tail or observed.hallmarks.tsd or not places or not all(places):
        return False
    return len(list(RegionSet((Region(p[0], p[1], p[1] + 1) for p in places if p), _ONE_LOCUS))) == 1


def _ends_exactly(observed: SiteObservations) -> bool:
    return observed.layout.reaches_transcript_end and observed.layout.three_prime.exact is not None


def _surely_an_rna(observed: SiteObservations) -> bool:
    """Then any other sequence in the copy is an exon that the annotation lacks."""
    match = observed.layout.three_prime.match
    # Reads decay after a tail, so what follows it may look foreign when the other end does not.
    opens_on_it = observed.layout.five_prime.exact is not None and observed.resolved > 0
    tailed = (
        observed.has_tail
        and match is not None
        and (observed.layout.reaches_transcript_end or not match.foreign or opens_on_it)
    )
    return tailed or (_ends_exactly(observed) and observed.hallmarks.of_the_parents_mrna)


def junction_leaves_the_transcript(observed: SiteObservations) -> bool:
    """A duplication of DNA that begins in an exon and runs on into the intron."""
    return observed.foreign and not _surely_an_rna(observed)


def _mate_leaves_the_exons(anchor: SiteRead, gene: Gene) -> bool:
    # A mate that was lifted from a pseudogene may be spliced, and so end anywhere.
    ends = anchor.mate_start, anchor.mate_start + (0 if anchor.real_mate else max(0, anchor.mate_length - 1))
    return not all(gene.has_exon_at(gene.contig, (end - _EDGE_SLACK, end + 1 + _EDGE_SLACK)) for end in ends)


def mates_lie_in_introns(observed: SiteObservations) -> bool:
    """A duplication of DNA that holds an exon with intron or flank."""
    if _surely_an_rna(observed):
        return False
    mrna = observed.layout.mrna
    # Real transcripts often start before the annotated one.
    excused = {
        m.anchor for m in observed.layout.mates if _ends_exactly(observed) and not mrna.start <= m.position < mrna.end
    }
    if observed.exon_junctions or observed.hallmarks.tsd:  # And they often end after it.
        excused |= {mate.anchor for mate in observed.layout.mates if mate.position >= mrna.end}
    # Where the genome goes on with A, a mate's alignment runs on through the tail.
    if (end := observed.layout.three_prime).tail and end.exact is not None:
        excused |= {mate.anchor for mate in end.mates if mate.position + mate.anchor.mate_length > end.exact}
    outside = sum(
        _mate_leaves_the_exons(anchor, observed.gene) for anchor in observed.at_parent if anchor not in excused
    )
    return outside > 0 and outside >= _UNSPLICED_FRACTION * len(observed.at_parent)


def _is_surely_the_parents(observed: SiteObservations) -> bool:
    """Without the reference, a repeat at a transcript's end cannot be told from the transcript."""
    return observed.exon_junctions > 0 or (observed.site.repeats is not None and observed.hallmarks.of_the_parents_mrna)


def other_end_leads_elsewhere(observed: SiteObservations) -> bool:
    """An L1 or Alu whose end is also in the transcript: the insertion's other end links to some other place."""
    return observed.leads_elsewhere and not _is_surely_the_parents(observed)


def _is_alu_sized(observed: SiteObservations) -> bool:
    return observed.layout.extent[1] - observed.layout.extent[0] <= _LONGEST_ALU


def mates_scatter_over_the_genome(observed: SiteObservations) -> bool:
    """A repeat that the transcript holds a copy of: most mates land on the family's other members."""
    layout = observed.layout
    convincing = (
        layout.reaches_transcript_end and layout.two_sided and not (_is_alu_sized(observed) or observed.foreign)
    )
    if _is_surely_the_parents(observed) or convincing or len(observed.strays) <= len(observed.at_parent):
        return False
    places = RegionSet((Region(a.mate_contig, a.mate_start, a.mate_start + 1) for a in observed.strays), _ONE_LOCUS)
    return len(list(places)) >= _SCATTERED_PLACES


def short_and_tailed_in_mid_transcript(observed: SiteObservations) -> bool:
    """An Alu, with its own tail, that matches one within a UTR. With a reference, its sequence decides instead."""
    in_mid_transcript = not (observed.exon_junctions or observed.layout.reaches_transcript_end)
    return in_mid_transcript and observed.site.repeats is None and observed.has_tail and _is_alu_sized(observed)


def untailed_beside_the_parent(observed: SiteObservations) -> bool:
    """A deletion, a tandem duplication or an unknown exon, which all give exon junctions of a sort."""
    if observed.has_tail or not observed.near_parent:
        return False
    on_mrna = any(observed.layout.mrna.locate(edge) is not None for edge in observed.target)
    return on_mrna or not (observed.ends_within(EXACT_END) and observed.layout.two_sided)


def junctions_are_splice_sites(observed: SiteObservations) -> bool:
    """Reads of a copy of the gene at the site, which go on into its next exons, taken for those of a paralog."""
    points = [match.junction.position for match in observed.layout.matches if match.hit]
    at_edges = (any(abs(point - edge) <= _SAME_EDGE for edge in observed.site.splice_sites) for point in points)
    return bool(points) and not observed.has_tail and all(at_edges)


def other_flank_shows_nothing(observed: SiteObservations) -> bool:
    """A plasmid or a cDNA, joined at one end to a promoter or a pseudogene. An insertion has a second junction."""
    layout = observed.layout
    if layout.two_sided or observed.has_tail or len(observed.fragments) < _ENOUGH_TO_EXPECT_MORE:
        return False
    unlinked = next(end for end in layout.ends if not end.linked)
    # The other flank may lie outside the baits, or in a gap of the reference.
    beyond = (
        read
        for read in observed.site.reads
        if (read.start > observed.target[1] if unlinked.side is Side.RIGHT else read.end < observed.target[0])
    )
    return (
        sum(1 for _ in beyond) >= _ENOUGH_TO_EXPECT_MORE
        and unlinked.match is None
        and not layout.reaches_transcript_end
    )


READ_RULES: dict[Filter, tuple[Callable[[SiteObservations], bool], ...]] = {
    Filter.LOW_SUPPORT: (too_few_fragments, no_sample_shows_it_twice, one_side_and_no_junction, split_reads_alone),
    Filter.AMBIGUOUS_SITE: (one_flank_in_a_repeat, nothing_maps_uniquely),
    Filter.REFERENCE_COPY: (site_holds_the_transcript, a_pseudogene_draws_every_mate, junctions_are_splice_sites),
    Filter.UNSPLICED: (junction_leaves_the_transcript, mates_lie_in_introns),
    Filter.MOBILE_ELEMENT: (
        other_end_leads_elsewhere,
        mates_scatter_over_the_genome,
        short_and_tailed_in_mid_transcript,
        too_little_is_the_parents_alone,
    ),
    Filter.ONE_JUNCTION: (other_flank_shows_nothing,),
    Filter.NO_RNA_MARK: (untailed_beside_the_parent, nothing_shows_an_rna),
}
