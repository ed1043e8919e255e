import re
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.formats.reference import Reference
from retrobench.simulate import Scenario, load_scenario, simulate
from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.reads.noise import longest_runs
from retrobench.simulate.reads.profile import modelled_pool
from retrobench.simulate.reads.sequencer import Sequencer, text_pairs
from tests.support import revcomp, tiny
from tests.workbench import dna

LEFT, RIGHT = dna(1, 599) + "C", "G" + dna(2, 599)


@pytest.fixture(scope="module")
def sequence(cohort):
    def sequence(bases, keys, baits=None, depth=600):
        scenario = load_scenario(Scenario(), {"reads.error_rate": 0} | keys)
        sequencer = Sequencer(
            np.random.default_rng(1), scenario, modelled_pool(scenario.reads), Reference(cohort.reference)
        )
        batches = sequencer.sequence([Stretch(bases.encode(), len(bases), depth, baits)])
        return [pair[1:] for batch in batches for pair in text_pairs(batch)]

    return sequence


def share(flags):
    return np.mean(list(flags))


@given(st.lists(st.tuples(st.sampled_from("ACGT"), st.integers(1, 14)), min_size=12, max_size=20))
def test_the_longest_run(pieces):
    bases = "".join(base * count for base, count in pieces)
    longest = max((run for _, same in groupby(bases) for run in ["".join(same)]), key=len)
    runs = longest_runs(np.frombuffer(bases.encode(), np.uint8)[None])
    expected = [(bases.index(longest) + len(longest), len(longest))] * (len(longest) >= 9)
    assert list(zip(runs.ends, runs.lengths, strict=True)) == expected


def test_a_run_slips_and_the_rest_of_the_read_stays_true(sequence):
    reads = [bases for pair in sequence(LEFT + "A" * 18 + RIGHT, {"noise.slippage": 0.4}) for bases, _ in pair]
    through = [found for bases in reads if (found := re.fullmatch("(.{20,}C)(A{10,})(G.{20,})", bases))]
    assert all(LEFT.endswith(found[1]) and RIGHT.startswith(found[3]) for found in through)
    assert share(len(found[2]) != 18 for found in through) == pytest.approx(0.4, abs=0.1)


def test_decay_follows_a_run_and_nothing_else(sequence):
    pairs = sequence(LEFT + "A" * 18 + RIGHT, {"noise.decay": 0.5, "noise.decay_quality": 10})
    through = [(b, q) for pair in pairs for b, q in pair if re.fullmatch(".{20,}CA{18}.{40,}", b)]
    assert share(b.partition("A" * 18)[2] not in RIGHT for b, _ in through) == pytest.approx(0.5, abs=0.12)
    assert all(b.partition("A" * 18)[0] in LEFT and ord(q[0]) - ord(q[-1]) >= 10 for b, q in through)


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [("indel_rate", 0.001, 0.15), ("ragged_ends", 0.2, 0.2), ("fold_backs", 0.2, 0.2), ("poly_g", 0.2, 0.1),
     ("local_chimeras", 0.2, 0.2 * 150 / 400)],
)  # fmt: skip
def test_each_kind_spoils_its_share_of_reads(sequence, key, value, expected):
    genome = dna(3, 5000)
    reads = [bases for pair in sequence(genome, {f"noise.{key}": value}, depth=100) for bases, _ in pair]
    both = genome + "N" + revcomp(genome)
    spoiled = [bases for bases in reads if bases not in both]
    assert len(spoiled) / len(reads) == pytest.approx(expected, rel=0.25)
    if key == "fold_backs":
        assert share((bases[:8] in genome) != (bases[-30:] in genome) for bases in spoiled) > 0.8


def test_fragments_are_shaped_by_size_gc_and_capture(sequence):
    genome = dna(4, 8000)
    pairs = sequence(genome, {"noise.long_fragments": 0.1, "reads.second_length": 70}, depth=100)
    sizes = [genome.find(revcomp(b[0])) + 70 - genome.find(a[0]) for a, b in pairs if a[0] in genome]
    assert share(size > 610 for size in sizes) == pytest.approx(0.1, abs=0.03)
    rich = "".join(np.random.default_rng(1).choice(list("ACGT"), 8000, p=[0.215, 0.285, 0.285, 0.215]))
    assert len(sequence(rich, {"noise.gc_bias": 0.6})) / len(sequence(rich, {})) == pytest.approx(0.4, abs=0.07)
    tapered, sharp = (len(sequence(genome, {"noise.capture_taper": n}, [(4000, 4200)])) for n in (200, 0))
    assert 0.6 < tapered / sharp < 0.9


def test_noise_is_learned_back_from_its_own_reads(tmp_path):
    known = {"noise.fold_backs": 0.06, "noise.ragged_ends": 0.1, "noise.poly_g": 0.02, "reads.chimeras": 0.03}
    bam = simulate(tiny(known | {"cohort.samples": 1, "reads.second_length": 120}), tmp_path / "a").alignments[0]
    simulate(tiny({"reads.profile": bam, "reads.learn_noise": True, "noise.gc_bias": 0.5}), tmp_path, fastq_only=True)
    learned = load_scenario(tmp_path / "scenario.toml")
    assert (learned.reads.lengths, learned.noise.gc_bias) == ((150, 120), 0.5)
    for key, value in known.items():
        section, name = key.split(".")
        assert value / 2 < getattr(getattr(learned, section), name) < value * 2, key
