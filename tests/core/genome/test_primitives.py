"""k-mers, CIGARs and ungapped runs, against plain definitions and pysam."""

import pysam
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.cigar import ALIGNED, cigar_shape, end_clips, parse_cigar, walk
from retrobench.core.genome.kmers import encode_kmers, reverse_complements
from retrobench.core.genome.ungapped import best_run, extension
from tests.support import revcomp

LENGTHS = st.integers(1, 30)
INNER = st.lists(st.tuples(LENGTHS, st.sampled_from("MIDN=X")), max_size=6)
CLIPS = st.sampled_from([[], ["3S"], ["5H"], ["5H", "3S"]])


def number(kmer):
    return int(kmer.translate(str.maketrans("ACGT", "0123")), 4)


@given(
    st.text("ACGT", max_size=40) | st.text("ACGT", min_size=64, max_size=140),
    st.sampled_from([(4, 1), (12, 1), (20, 4), (20, 16), (32, 1), (32, 32)]),
)
def test_kmers_are_their_bases_in_base_four(bases, shape):
    size, step = shape
    kmers = [bases[start : start + size] for start in range(0, len(bases) - size + 1, step)]
    encoded = encode_kmers(bases, size, step)
    assert encoded.tolist() == [number(kmer) for kmer in kmers]
    assert reverse_complements(encoded, size).tolist() == [number(revcomp(kmer)) for kmer in kmers]


@given(CLIPS, INNER, CLIPS)
def test_a_cigar_is_walked_as_pysam_walks_it(left, inner, right):
    text = "".join([*left, "4M", *(f"{length}{letter}" for length, letter in inner), "4M", *right[::-1]])
    read = pysam.AlignedSegment()
    read.reference_start, read.cigarstring = 100, text
    assert parse_cigar(text) == read.cigartuples
    aligned = (step for step in walk(read.cigartuples, 100) if step.operation in ALIGNED)
    pairs = [(step.query + offset, step.reference + offset) for step in aligned for offset in range(step.length)]
    assert pairs == read.get_aligned_pairs(matches_only=True)
    clips = tuple(sum(int(clip[0]) for clip in end) for end in (left, right))
    assert end_clips(read.cigartuples) == clips
    assert cigar_shape(text) == (*clips, read.infer_read_length(), read.reference_length)


@given(st.text("AC", max_size=25))
def test_runs_score_as_well_as_any_stretch(query):
    def score(start, end):
        return query[start:end].count("A") - 3 * query[start:end].count("C")

    ends, target = range(len(query) + 1), "A" * len(query)
    anywhere, from_start = best_run(query, target), extension(query, target)
    assert anywhere.score == score(anywhere.start, anywhere.end) == max(score(a, b) for a in ends for b in ends)
    assert from_start.score == score(0, from_start.end) == max(score(0, end) for end in ends)


def test_an_extension_gives_up_after_its_x_drop():
    query = "AAAAA" + "CCCC" + "A" * 20
    assert (extension(query, "A" * 29, x_drop=11).end, extension(query, "A" * 29, x_drop=12).end) == (5, 29)
