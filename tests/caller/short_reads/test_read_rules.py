"""Each short-read rule objects to its mimic, and none objects to a true copy. The reads are made by hand."""

from dataclasses import dataclass, replace

import pytest

from retrobench.caller import CallerSettings
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.short_reads.calling.read_rules import READ_RULES
from retrobench.caller.short_reads.calling.short_builder import _target
from retrobench.caller.short_reads.layout.ends import lay_out
from retrobench.caller.short_reads.layout.mrna import Mrna
from retrobench.caller.short_reads.layout.site_evidence import SiteEvidence
from retrobench.core.formats.alignments import MATE_REVERSE, PAIRED, REVERSE
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Region
from tests.support import revcomp
from tests.workbench import diverged, dna

CHR1, CHR2, ELSEWHERE = dna(1, 12_000), dna(2, 6000), dna(3, 1000)
EXONS = [(2000, 2200), (3000, 3150), (4000, 4180), (5000, 5900)]
TRANSCRIPT = Transcript("t", *zip(*EXONS, strict=True))
GENE = Gene(0, "id", "PARENT", "chr1", "+", (TRANSCRIPT,), [(*exon, "") for exon in EXONS])
MRNA, TAIL = "".join(CHR1[start:end] for start, end in EXONS), "A" * 20
READ, REACH, SITE = 60, 600, 3000
ALL_RULES = {rule.__name__: rule for rules in READ_RULES.values() for rule in rules}


@dataclass(frozen=True)
class Case:
    """An insertion, and how many split reads and discordant pairs show it on its left and on its right."""

    bases: str
    tsd: int = 14
    split: tuple[int, int] = (4, 4)
    pairs: tuple[int, int] = (5, 5)
    mapq: int = 60
    site: tuple[str, int] = ("chr2", SITE)
    chr2: str = CHR2
    spliced: bool = False
    splice_sites: tuple[int, ...] = ()
    parent_specific_bases: int | None = 500
    edit: object = list

    def fetch(self, contig, start, end):
        return self.genome[contig][start:end]

    @property
    def genome(self):
        return {"chr1": CHR1, "chr2": self.chr2, "elsewhere": ELSEWHERE}

    def read(self, start, end, before="", after="", flag=0):
        bases = before + self.fetch(self.site[0], start, end) + after
        clips = len(before), len(after)
        return SiteRead(start, end, PAIRED | flag, bases, *clips, self.mapq, self.site[0], start, False, "", 1, REACH)

    def anchor(self, start, flag, mate):
        """`mate` is as it was sequenced. It aligns where its first bases are found."""
        for contig, bases in self.genome.items():
            for strand, oriented in ((0, mate), (MATE_REVERSE, revcomp(mate))):
                if (found := bases.find(oriented[:20])) >= 0:
                    read = self.read(start, start + READ, flag=flag | strand)
                    return [read._replace(mate_contig=contig, mate_start=found, discordant=True)]
        return []

    def reads(self):
        right = self.site[1]
        left = right + self.tsd
        reads = [self.read(left - 40 - n, left, after=self.bases[:READ]) for n in range(self.split[0])]
        reads += [self.read(right, right + 40 + n, before=self.bases[-READ:]) for n in range(self.split[1])]
        for inward in range(30, 30 + 10 * self.pairs[0], 10):
            reads += self.anchor(left - 300 + inward, 0, revcomp(self.bases[inward : inward + READ]))
        for inward in range(30, 30 + 10 * self.pairs[1], 10):
            reads += self.anchor(right + 240 - inward, REVERSE, self.bases[-inward - READ : -inward])
        reads += [self.read(start, start + READ) for start in range(right - 900, right + 900, 50)]
        return self.edit(read._replace(name=f"r{number}") for number, read in enumerate(reads))

    def observations(self):
        window = Region(self.site[0], self.site[1] - 300, self.site[1] + 300)
        around, reads = window.padded(800), sorted(self.reads())
        site = SiteEvidence(window, around, reads, self.fetch(*around), splice_sites=self.splice_sites)
        layout = lay_out(site, Mrna(GENE, TRANSCRIPT, self))
        introns = TRANSCRIPT.introns if self.spliced else ()
        samples = {read.source: f"sample{read.source}" for read in reads}
        count = None if self.parent_specific_bases is None else lambda _: self.parent_specific_bases
        return SiteObservations(site, layout, _target(layout, window), introns, samples, CallerSettings(), count)


def one_in_each_sample(reads):
    return [read._replace(source=number) for number, read in enumerate(reads)]


def mates_on_one_pseudogene(reads):
    return [read._replace(real_mate=("chr7", 900)) if read.discordant else read for read in reads]


def with_mates_on_other_chromosomes(reads):
    reads = list(reads)
    anchors = [read for read in reads if read.discordant]
    strays = [read._replace(name=f"stray{n}", mate_contig=f"chr{n + 3}") for n, read in enumerate(anchors * 2)]
    return reads + strays


WHOLE = Case(MRNA + TAIL, spliced=True)
TRUE_COPIES = {
    "whole": WHOLE,
    "on the minus strand": replace(WHOLE, bases=revcomp(MRNA + TAIL)),
    "last exon only": Case(MRNA[-400:] + TAIL),
    "inverted": Case(revcomp(MRNA[600:900]) + MRNA[910:] + TAIL),
    "inverted, and with no other hallmark": Case(revcomp(MRNA[600:900]) + MRNA[910:1300], tsd=0),
    "with an exon that the annotation lacks": Case(CHR1[4150:4400] + MRNA[-900:] + TAIL),
    "whose mates a pseudogene draws, with a tail": Case(MRNA[-500:] + TAIL, tsd=0, edit=mates_on_one_pseudogene),
    "whose mates a pseudogene draws, with a TSD": Case(MRNA[-500:], edit=mates_on_one_pseudogene),
    "no tail": Case(MRNA[100:], spliced=True),
    "no TSD": replace(WHOLE, tsd=0),
    "three fragments": replace(WHOLE, split=(1, 1), pairs=(1, 0)),
    "only the 3′ junction": replace(WHOLE, split=(0, 4), pairs=(0, 5)),
    "beside its parent": replace(WHOLE, site=("chr1", 10_000)),
    "without a reference": replace(WHOLE, parent_specific_bases=None),
}
MIMICS = {
    "too_few_fragments": replace(WHOLE, split=(1, 1), pairs=(0, 0)),
    "no_sample_shows_it_twice": replace(WHOLE, edit=one_in_each_sample),
    "one_side_and_no_junction": replace(WHOLE, split=(0, 0), pairs=(5, 0)),
    "split_reads_alone": replace(WHOLE, split=(4, 0), pairs=(0, 0)),
    "one_flank_in_a_repeat": replace(WHOLE, split=(0, 4), pairs=(0, 5), mapq=20),
    "nothing_maps_uniquely": replace(WHOLE, mapq=0),
    "site_holds_the_transcript": Case(
        MRNA[-500:], split=(0, 0), chr2=CHR2[:SITE] + diverged(MRNA[-500:], 0.05) + CHR2[SITE:]
    ),
    "a_pseudogene_draws_every_mate": Case(MRNA[-500:], tsd=0, edit=mates_on_one_pseudogene),
    "junctions_are_splice_sites": Case(MRNA[100:], tsd=0, spliced=True, splice_sites=(SITE,)),
    "junction_leaves_the_transcript": Case(CHR1[4150:5600], tsd=0),
    "mates_lie_in_introns": Case(CHR1[4700:5600], tsd=0, split=(0, 0)),
    "other_end_leads_elsewhere": Case(ELSEWHERE + MRNA[-300:] + TAIL),
    "mates_scatter_over_the_genome": Case(CHR1[5200:5500] + TAIL, edit=with_mates_on_other_chromosomes),
    "short_and_tailed_in_mid_transcript": Case(CHR1[5200:5500] + TAIL, parent_specific_bases=None),
    "nothing_is_the_parents_alone": Case(MRNA[-300:] + TAIL, parent_specific_bases=30),
    "other_flank_shows_nothing": Case(MRNA[:700], split=(4, 0), pairs=(5, 0), spliced=True),
    "untailed_beside_the_parent": Case(MRNA[100:900], spliced=True, site=("chr1", 10_000)),
    "no_mark_of_an_rna": Case(CHR1[5100:5600], tsd=0),
}


@pytest.mark.parametrize("name", ALL_RULES)
def test_a_rule_objects_to_its_mimic(name):
    assert ALL_RULES[name](MIMICS[name].observations())


@pytest.mark.parametrize("copy", TRUE_COPIES)
def test_no_rule_objects_to_a_true_copy(copy):
    observed = TRUE_COPIES[copy].observations()
    assert [name for name, rule in ALL_RULES.items() if rule(observed)] == []
