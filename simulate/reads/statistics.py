"""Measure the noise of aligned reads, and turn it into the keys that would give it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
import pysam

from retrobench.core.formats import alignments as sam
from retrobench.core.genome.cigar import CLIPS, DELETION, INSERTION
from retrobench.simulate.reads.noise import FOLD_BACK_BASES, GC_STEP, SHORTEST_RUN, USUAL_GC
from retrobench.simulate.scenario.keys import Reads

# The bases of a contig of the alignments, from a start to an end; empty if the reference lacks it.
Genome = Callable[[str, int, int], str]

_LONG_RUN = re.compile(r"(?<!A)A{15,24}[CGT]|(?<!T)T{15,24}[ACG]")
_ANY_RUN = re.compile(rf"(.)\1{{{SHORTEST_RUN - 1}}}")
_LAST_BASES = 25
# Of a read's last bases, those that follow its run; and the lowest scores cannot fall.
_LAST_BASES_AFTER_RUN = 0.7
_LOCAL_REACH = 100_000
# BWA writes a piece of a read only if it scores this much.
_SHORTEST_PIECE = 30
# A share among fewer reads than this says little.
_MIN_THROUGH_RUNS, _MIN_BINS, _BIN = 20, 20, 400


@dataclass
class ReadStatistics:
    """Of primary, mapped reads. Those `through` a run hold 15 to 24 A or T, and go on past them."""

    counts: Counter[str] = field(default_factory=Counter)
    last_qualities: dict[bool, list[float]] = field(default_factory=lambda: {False: [], True: []})
    fragments: list[int] = field(default_factory=list)
    middles: Counter[tuple[str, int]] = field(default_factory=Counter)

    def fraction(self, part: str, whole: str = "reads") -> float:
        return self.counts[part] / self.counts[whole] if self.counts[whole] else 0.0

    @property
    def quality_drop(self) -> float:
        others, through = self.last_qualities[False], self.last_qualities[True]
        return fmean(others) - fmean(through) if others and through else 0.0


def _marks(read: pysam.AlignedSegment, bases: str) -> dict[str, object]:
    operations = [operation for operation, _ in read.cigartuples or ()] or [0]
    indel = INSERTION in operations or DELETION in operations
    through, plain = _LONG_RUN.search(bases), not _ANY_RUN.search(bases)
    marks: dict[str, object] = {
        "reads": True,
        "clipped": operations[0] in CLIPS or operations[-1] in CLIPS,
        "improper": not read.is_proper_pair,
        "through": through,
        "slipped": through and indel,
        "decayed": through and operations[0 if read.is_reverse else -1] in CLIPS,
        "plain bases": len(bases) if plain else 0,
        "indels": plain and indel,
        "split": read.has_tag("SA"),
    }
    if marks["improper"] and read.is_paired and not read.mate_is_unmapped:
        same_contig = read.next_reference_id == read.reference_id
        apart = abs(read.next_reference_start - read.reference_start)
        marks["local" if same_contig and apart < _LOCAL_REACH else "distant"] = True
    return marks


def measure(reads: Iterable[pysam.AlignedSegment]) -> ReadStatistics:
    found = ReadStatistics()
    for read in reads:
        if read.flag & (sam.NOT_PRIMARY | sam.QC_FAIL) or not (bases := read.get_forward_sequence()):
            continue
        if bases.endswith("G" * (len(bases) // 2)):
            found.counts["poly-G"] += 1
        if read.is_unmapped:
            continue
        marks = _marks(read, bases)
        found.counts.update({name: mark if type(mark) is int else 1 for name, mark in marks.items() if mark})
        if scores := read.get_forward_qualities():
            found.last_qualities[bool(marks["through"])].append(fmean(scores[-_LAST_BASES:]))
        if read.is_proper_pair and read.template_length > 0:
            found.fragments.append(read.template_length)
            found.middles[read.reference_name or "*", (read.reference_start + read.template_length // 2) // _BIN] += 1
    return found


def _gc_bias(found: ReadStatistics, genome: Genome) -> float:
    """A line through log depth against the squared distance from the usual GC share, over bins with reads."""
    bins = [(genome(contig, n * _BIN, (n + 1) * _BIN), count) for (contig, n), count in found.middles.items()]
    points = [
        ((((bases.count("G") + bases.count("C")) / len(bases) - USUAL_GC) / GC_STEP) ** 2, np.log(count))
        for bases, count in bins
        if bases
    ]
    if len(points) < _MIN_BINS or len({x for x, _ in points}) < 2:
        return 0.0
    distances, log_depths = np.array(points).T
    return float(np.clip(1 - np.exp(np.polyfit(distances, log_depths, 1)[0]), 0, 0.9))


def noise_keys(found: ReadStatistics, reads: Reads, genome: Genome) -> dict[str, float]:
    """Values for reads.chimeras and for [noise]. Each is what was seen, over the chance that such a read shows it."""
    length, fragment = reads.length, max(reads.fragment_mean, 1.5 * reads.length)
    # A chimera's mates part unless it is joined within the outer half of a read; a read is split if joined well inside.
    parts, splits = 1 - length / fragment, max(1, length - 2 * _SHORTEST_PIECE) / fragment
    chimeras, local = (min(0.5, found.fraction(kind) / parts) for kind in ("distant", "local"))
    longest_fold = min(FOLD_BACK_BASES[1], length - _SHORTEST_PIECE)
    fold_splits = max(1, longest_fold - _SHORTEST_PIECE) / (FOLD_BACK_BASES[1] - FOLD_BACK_BASES[0])
    fold_backs = min(
        found.fraction("clipped"), max(0, found.fraction("split") - (chimeras + local) * splits) / fold_splits
    )
    ragged = max(0, found.fraction("clipped") - fold_backs - (chimeras + local) * length / fragment)
    beyond = sum(size > reads.fragment_mean + 3 * reads.fragment_sd for size in found.fragments)
    keys = {
        "chimeras": chimeras,
        "local_chimeras": local,
        "fold_backs": fold_backs,
        "ragged_ends": ragged,
        "indel_rate": min(0.005, found.fraction("indels", "plain bases")),
        "poly_g": min(1, 2 * found.fraction("poly-G")),
        "long_fragments": min(0.3, beyond / max(1, len(found.fragments))),
        "gc_bias": 0.0 if reads.exome or reads.capture else _gc_bias(found, genome),
    }
    if found.counts["through"] >= _MIN_THROUGH_RUNS:
        decayed = found.fraction("decayed", "through")
        # A read that is clipped after the run cannot show its slip.
        keys["slippage"] = min(0.99, found.fraction("slipped", "through") / max(0.1, 1 - decayed))
        keys["decay"] = min(0.99, max(0, decayed - ragged) / max(0.1, 1 - ragged))
        keys["decay_quality"] = min(40, max(0, found.quality_drop) / _LAST_BASES_AFTER_RUN)
    return {key: round(float(value), 6) for key, value in keys.items()}
