"""Each short-read rule objects to its mimic, and none objects to a true copy. The reads are made by hand."""

from dataclasses import dataclass, replace

import numpy as np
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
from retrobench.core.genome.kmers import covered_bases
from retrobench.sequences.repeat_mask import Repeats
from tests.support import revcomp
from tests.workbench import diverged, dna

CHR1, CHR2, ELSEWHERE = dna(1, 12_000), dna(2, 6000), dna(3, 1000)
EXONS = [(2000, 2200), (3000, 3150), (4000, 4180), (5000, 5900)]
TRANSCRIPT = Transcript("t", *zip(*EXONS, strict=True))
GENE = Gene(0, "id", "PARENT", "chr1", "+", (TRANSCRIPT,), [(*exon, "") for exon in EXONS])
MRNA, TAIL = "".join(CHR1[start:end] for start, end in EXONS), "A" * 20
READ, REACH, SITE = 60, 600, 3000
ALL_RULES = {rule.__name__: rule for rules in READ_RULES.values() for rule in rules}


class KnownRepeats(Repeats):
    def __init__(self, bases):
        self.bases = bases + revcomp(bases)

    def mask(self, bases):
        return covered_bases(np.array([bases[n : n + 16] in self.bases for n in range(len(bases) - 15)], bool), 16)

    def count_mostly_repeat(self, sequences):
        return sum(len(bases) >= 16 and 2 * self.mask(bases).sum() > len(bases) for bases in sequences)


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
    # What the genome is known to repeat; None without a reference.
    repeated: str | None = ""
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
        repeats = None if self.repeated is None else KnownRepeats(self.repeated)
        site = SiteEvidence(window, around, reads, self.fetch(*around), splice_sites=self.splice_sites, repeats=repeats)
        layout = lay_out(site, Mrna(GENE, TRANSCRIPT, self))
        introns = TRANSCRIPT.introns if self.spliced else ()
        samples = {read.source: f"sample{read.source}" for read in reads}
        mates = [self.fetch(*mate.anchor.mate_region) for mate in layout.mates]
        return SiteObservations(site, layout, _target(layout, window), introns, samples, CallerSettings(), mates.copy)


def one_in_each_sample(reads):
    return [read._replace(source=number) for number, read in enumerate(reads)]


def with_mc_tags(reads):
    return [
        read._replace(mate_length=READ + 30) if read.discordant and read.mate_start < 5000 else read for read in reads
    ]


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
    "inverted, with a TSD and no tail": Case(revcomp(MRNA[600:900]) + MRNA[910:1300]),
    "with an exon that the annotation lacks": Case(CHR1[4150:4400] + MRNA[-900:] + TAIL),
    "whose mates a pseudogene draws, with a tail": Case(MRNA[-500:] + TAIL, tsd=0, edit=mates_on_one_pseudogene),
    "whose mates a pseudogene draws, with a TSD": Case(MRNA[-500:], edit=mates_on_one_pseudogene),
    "after a template switch": Case(ELSEWHERE + MRNA[-300:] + TAIL),
    "after a template switch, with a TSD and no tail": Case(ELSEWHERE + MRNA[-300:]),
    "that is mostly a repeat, and ends as its transcript does": Case(MRNA[-400:] + TAIL, repeated=MRNA[-400:-50]),
    "no tail": Case(MRNA[100:], spliced=True),
    "no TSD": replace(WHOLE, tsd=0),
    "three fragments": replace(WHOLE, split=(1, 1), pairs=(1, 0)),
    "only the 3′ junction": replace(WHOLE, split=(0, 4), pairs=(0, 5)),
    "beside its parent": replace(WHOLE, site=("chr1", 10_000)),
    "without a reference": replace(WHOLE, repeated=None),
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
    "other_end_leads_elsewhere": Case(ELSEWHERE + MRNA[-400:-100] + TAIL),
    "mates_scatter_over_the_genome": Case(CHR1[5200:5500] + TAIL, edit=with_mates_on_other_chromosomes),
    "short_and_tailed_in_mid_transcript": Case(CHR1[5200:5500] + TAIL, repeated=None),
    "too_little_is_the_parents_alone": Case(MRNA[-300:] + TAIL, repeated=MRNA[-300:-30]),
    "other_flank_shows_nothing": Case(MRNA[:700], split=(4, 0), pairs=(5, 0), spliced=True),
    "untailed_beside_the_parent": Case(MRNA[100:900], spliced=True, site=("chr1", 10_000)),
    "nothing_shows_an_rna": Case(CHR1[5100:5600], tsd=0),
}


@pytest.mark.parametrize("name", ALL_RULES)
def test_a_rule_objects_to_its_mimic(name):
    assert ALL_RULES[name](MIMICS[name].observations())


@pytest.mark.parametrize("copy", TRUE_COPIES)
def test_no_rule_objects_to_a_true_copy(copy):
    observed = TRUE_COPIES[copy].observations()
    assert [name for name, rule in ALL_RULES.items() if rule(observed)] == []


TANDEM = CHR2[: SITE - 350] + "CAG" * 240 + CHR2[SITE + 370 :]
MORE_MIMICS = {
    "a repeat of the transcript, with a little of its flank": (
        "too_little_is_the_parents_alone",
        Case(CHR1[5200:5600] + TAIL, repeated=CHR1[5200:5545]),
    ),
    "sequence that the site has too": (
        "too_little_is_the_parents_alone",
        Case(MRNA[-150:] + TAIL, chr2=CHR2[: SITE - 190] + MRNA[-150:] + CHR2[SITE - 40 :], pairs=(0, 5)),
    ),
    "a duplication of the target that is too long for LINE-1": ("nothing_shows_an_rna", Case(CHR1[5100:5600], tsd=60)),
    "mates near the transcript's end, and reads of another end": (
        "nothing_shows_an_rna",
        Case(CHR1[5100:5800] + ELSEWHERE[:60], tsd=-130),
    ),
    "mates that start in an exon and end in its intron": (
        "mates_lie_in_introns",
        Case(CHR1[4050:5900], tsd=0, edit=with_mc_tags),
    ),
    "a transduction from a gene whose cDNA is in the library": (
        "other_end_leads_elsewhere",
        Case(ELSEWHERE + MRNA[-400:-100] + TAIL, spliced=True),
    ),
    "an inverted duplication": ("nothing_shows_an_rna", Case(revcomp(MRNA[600:900]) + MRNA[910:1300], tsd=0)),
    "reads that are all tandem repeat": ("nothing_maps_uniquely", replace(WHOLE, chr2=TANDEM)),
    "a transduction, whose tail has other DNA behind it": (
        "other_end_leads_elsewhere",
        Case(CHR1[5200:5500] + ELSEWHERE + TAIL),
    ),
    "without a reference, a transcript's end behind other DNA": (
        "other_end_leads_elsewhere",
        Case(ELSEWHERE + MRNA[-300:] + TAIL, repeated=None),
    ),
}


@pytest.mark.parametrize("mimic", MORE_MIMICS)
@pytest.mark.parametrize("strand", "+-")
def test_other_forms_of_a_mimic(mimic, strand):
    rule, case = MORE_MIMICS[mimic]
    if strand == "-":
        case = replace(case, bases=revcomp(case.bases), split=case.split[::-1], pairs=case.pairs[::-1])
    assert ALL_RULES[rule](case.observations())
