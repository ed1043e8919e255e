"""The shape of an insertion and of the reads around it, as every stage of the caller assumes it."""

import enum

from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, distance

# How far an aligner may carry a read past a junction: a mismatch costs BWA 4, and a clip 5, so a few lucky bases do it.
OVERRUN = 12
# Duplications are typically 7 to 20 bases, and deleted targets mostly short (Cooke et al. 2014). These leave room.
MAX_USUAL_TSD, MAX_USUAL_DELETION = 120, 1000
# The duplications that LINE-1 makes, with room for a few bases of microhomology. Chance gives the shortest at one
# site in 2,000. Longer ones are as often the work of repair, or two alignments to one tandem repeat.
MIN_TYPICAL_TSD, MAX_TYPICAL_TSD = 7, 25
# Just above the typical duplication; it stands in where only one junction was seen.
ASSUMED_TSD = 25
# Deletions, tandem duplications and unannotated exons seldom span more, and neither do most of a library's chimeras:
# 87% of the discordant pairs on one chromosome in HG002 lie within this.
NEAR_PARENT = 100_000
# Cleavage varies by 10 to 30 bases beyond the poly(A) signal.
EXACT_END = 20
# A break in a last exon falls within that of some isoform's end too often to prove an RNA alone. This allows only for
# the bases that a junction shares with its flank.
AT_CLEAVAGE_SITE = 5
# Rare targets: the longest seen with L1 insertions are about 500 bases duplicated, and tens of kb deleted.
MAX_TSD, MAX_DELETION = 500, 25_000
# Hardly any intron is shorter.
SHORTEST_INTRON = 40
# Alternative poly(A) sites mostly lie within this of the annotated end.
FARTHEST_POLY_A_SITE = 3_000
# How far from an exon the mates of a copy may land, but for a late poly(A) site.
AROUND_EXONS = 500
# Links this close may be of one insertion: the two flanks of a deletion, less the reads that reach its edges.
SAME_SITE = MAX_USUAL_DELETION - 200
# A shorter soft clip is as likely a sequencing error or two at the end of a read.
MIN_CLIP = 4
# Bases outside any repeat that tie a copy to its parent. One rare mutation in a repeat frees at most 31.
MIN_PARENT_SPECIFIC_BASES = 40
# With no junction, mates are all the evidence, and two in unique sequence show this much.
MIN_PARENT_SPECIFIC_BASES_OF_MATES = 120
# Of a whole sequence to its parent. Raw reads of the older instruments have up to 15% errors.
MIN_IDENTITY = 0.8
# The highest that BWA and minimap2 give.
BEST_MAPQ = 60
# Reads or haplotypes of one insertion differ in size by the length of its tail, and by their indels.
_SAME_SIZE, _SAME_SIZE_BASES = 0.1, 40


def is_same_size(first: int, second: int, inserted: int | None = None) -> bool:
    """Sizes may be net of a deletion at the target site. The tolerance then goes by the `inserted` bases."""
    return abs(first - second) <= _SAME_SIZE_BASES + _SAME_SIZE * (inserted or max(first, second))


def is_near_parent(site: Region, gene: Gene) -> bool:
    return site.contig == gene.contig and distance(site.span, gene.region.span) < NEAR_PARENT


class Side(enum.Enum):
    """The flank that a read is anchored in."""

    LEFT = "left"
    RIGHT = "right"
