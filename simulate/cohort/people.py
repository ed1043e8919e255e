"""The people of a cohort, their samples, and their chromosomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from retrobench.core.genome.builds import pseudoautosomal_regions
from retrobench.core.genome.contigs import ContigMap
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.scenario.randomness import stream

# Variants within a block of this size are in linkage; blocks are independent.
LINKAGE_BLOCK = 20_000


@dataclass(frozen=True)
class Sample:
    """`normal` is set for a tumour, and names the same person's other sample."""

    name: str
    person: int
    depth: float
    normal: str | None = None


class People:
    """Chromosome arrays have a row for each person and two columns."""

    def __init__(self, scenario: Scenario, names: Sequence[str], contigs: ContigMap) -> None:
        cohort, reads = scenario.cohort, scenario.reads
        self._seed, self._cohort, self._pseudoautosomal = scenario.seed, cohort, pseudoautosomal_regions(contigs)
        self._aliases = contigs.aliases
        self.count = len(names) or cohort.samples
        self.names = list(names) or [f"s{number}" for number in range(1, self.count + 1)]
        people = np.arange(self.count)
        self.population = people % len(cohort.populations)
        self.male = (people // len(cohort.populations) % 2 == 1) & cohort.sexes
        self.child = (people % 3 == 2) & cohort.trios
        if cohort.trios:
            self.population = people // 3 % len(cohort.populations)
            self.male = ((people % 3 == 1) | (people % 6 == 5)) & cohort.sexes
        self.control = people >= self.count - cohort.controls
        depths = reads.depth * (1 + reads.depth_spread * stream(self._seed, "depth").uniform(-1, 1, self.count))
        self.samples = []
        for person, (name, depth) in enumerate(zip(self.names, depths.round(4).tolist(), strict=True)):
            if cohort.tumours:
                self.samples += [Sample(f"{name}N", person, depth), Sample(f"{name}T", person, depth, f"{name}N")]
            else:
                self.samples.append(Sample(name, person, depth))

    def chromosomes(self, contig: str, position: int) -> NDArray[np.bool_]:
        """Which of each person's two chromosomes exist here."""
        present = np.ones((self.count, 2), np.bool_)
        key = self._aliases.key(contig)
        if (
            self._cohort.sexes
            and key in ("X", "Y")
            and not self._pseudoautosomal.overlaps(contig, position - 1, position)
        ):
            present[self.male, 1] = False
            if key == "Y":
                present[~self.male] = False
        return present

    def inherited(self, carried: NDArray[np.bool_], contig: str, position: int) -> NDArray[np.bool_]:
        """Give each child one chromosome of each parent, with no crossing over. The last two axes are people's."""
        children = np.flatnonzero(self.child)
        if not len(children):
            return carried
        present, carried = self.chromosomes(contig, position), carried.copy()
        drawn = stream(self._seed, f"meiosis {contig}").integers(2, size=(2, len(children)))
        for column, parents in enumerate((children - 2, children - 1)):
            carried[..., children, column] = carried[..., parents, drawn[column] * present[parents, 1]]
        if self._aliases.key(contig) == "Y" and not present[0].any():
            carried[..., children, 0] = carried[..., children - 1, 0]
        carried[..., children, :] &= present[children]
        return carried

    def population_frequencies(self, rng: Generator, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """A column for each population, drifted from the ancestral frequencies (Balding and Nichols)."""
        populations, fst = len(self._cohort.populations), self._cohort.fst
        ancestral = np.repeat(frequencies[:, None], populations, axis=1)
        if populations == 1 or not fst:
            return ancestral
        scale, inner = (1 - fst) / fst, ancestral.clip(1e-6, 1 - 1e-6)
        return np.asarray(rng.beta(inner * scale, (1 - inner) * scale))

    def ancestry(self, contig_number: int, block: int) -> NDArray[np.float64]:
        """Each chromosome's place on a circle. A variant is carried by an arc of it, so neighbours are linked."""
        return stream(self._seed, "ancestry", contig_number, block).random((self.count, 2))


def on_arc(
    places: NDArray[np.float64], starts: NDArray[np.float64] | float, lengths: NDArray[np.float64]
) -> NDArray[np.bool_]:
    return np.asarray((places - starts) % 1 < lengths)
