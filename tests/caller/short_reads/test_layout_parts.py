"""Seeds, consensus and repeats, each against a plain count."""

from collections import Counter
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.caller.short_reads.layout.junctions import consensus
from retrobench.caller.short_reads.layout.mrna import SEED, UPSTREAM, Mrna
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import ALU
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.sequences.repeat_mask import Repeats
from tests.support import revcomp
from tests.workbench import dna

EXON = dna(1, 600)


def mrna_of(exon):
    genome = dna(2, UPSTREAM) + exon + dna(3, 10_000)
    transcript = Transcript("t", [UPSTREAM], [UPSTREAM + len(exon)])
    gene = Gene(0, "g", "G", "chr1", "+", (transcript,), [])
    return Mrna(gene, transcript, SimpleNamespace(fetch=lambda _, start, end: genome[start:end]))


@given(st.integers(0, 500), st.integers(SEED + 8, 100), st.booleans())
def test_a_piece_is_found_where_it_was_cut_on_either_strand(start, size, sense):
    piece, ends = EXON[start : start + size], (UPSTREAM + start, UPSTREAM + start + size)
    hit = mrna_of(EXON).hits(piece if sense else revcomp(piece))[0]
    assert hit == (0, size, *(ends if sense else ends[::-1]), size)


def test_a_seed_is_exact():
    seed = "CGTACGGATCCG"
    assert len(mrna_of(EXON + seed).hits(seed)) == 1
    assert not mrna_of(EXON + seed.replace("A", "N")).hits(seed)


def test_a_tandem_repeat_gives_its_first_few_places_on_each_strand():
    unit = "GCCGATTCGGTC"
    hits = mrna_of(unit * 20 + revcomp(unit) * 20).hits(unit)
    assert Counter(hit.sense for hit in hits) == {True: 8, False: 8}


@given(st.lists(st.text("ACGTN", min_size=1, max_size=1), min_size=1, max_size=9))
def test_a_column_takes_its_commonest_base_and_the_first_in_the_alphabet_of_equals(column):
    votes = Counter(sorted(base for base in column if base != "N"))
    base, count = votes.most_common(1)[0] if votes else ("", 0)
    assert consensus(column) == (base, int(count >= 2 and 2 * count > votes.total()))


@pytest.fixture(scope="module")
def repeats(tmp_path_factory):
    (fasta := tmp_path_factory.mktemp("repeats") / "genome.fa").write_text(f">chr1\n{EXON}\n")
    return Repeats(Reference(fasta))


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40), st.integers(0, 40)), max_size=6))
def test_reads_are_judged_together_as_each_is_alone(repeats, sizes):
    # Each read's last bases and the next one's first would be one stretch of Alu, if they were joined.
    reads = [ALU[100 : 100 + first] + EXON[:middle] + ALU[100 - last : 100] for first, middle, last in sizes]
    alone = [len(read) >= 16 and 2 * repeats.mask(read).sum() > len(read) for read in reads]
    assert repeats.count_mostly_repeat(reads) == sum(alone)


@pytest.mark.parametrize("run", ["A" * 30, "T" * 30, "A" * 11 + "C" + "A" * 11, "N" * 30])
def test_a_tail_or_unknown_bases_match_no_transcript(run):
    assert mrna_of(EXON[:300] + run.replace("N", "A") + EXON[300:]).hits(run) == []
