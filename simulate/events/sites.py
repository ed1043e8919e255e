"""Choose insertion sites."""

import re
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span
from retrobench.simulate.genome.duplications import is_duplicated
from retrobench.simulate.scenario.keys import Events

# The top strand at a plus-strand site; the nick falls after the second base.
_MOTIF = "TTAAAA"
_MOTIF_PULL = 2.0
_MOTIF_REACH = 150
_CLEAR_OF_GAPS = 300
_CLEAR_OF_PARENT = 1_000
_TRIES = 20_000
# Enough to find duplications that make up a fifth of a percent of the genome, 98 times in 100.
_TRIES_FOR_DUPLICATION = 2_000
# In a spike-in each try reads the alignments, so a file that is full must be given up sooner.
_CROWDED_TRIES_IN_READS = 2_000
_LONG_RUN, _RUN_REACH = 12, 20_000


def allowed_regions(reference: Reference, annotation: Annotation, kind: str, limit: RegionSet | None) -> RegionSet:
    whole = RegionSet(Region(contig, 0, length) for contig, length in reference.lengths.items())
    genes, exons = RegionSet(gene.region for gene in annotation.genes), RegionSet(annotation.exonic_regions())
    allowed = {"intergenic": whole.without(genes), "intronic": genes.without(exons), "exonic": exons}.get(kind, whole)
    return allowed.intersection(whole if limit is None else limit.intersection(whole))


class _Lottery:
    """Draws a base uniformly from some regions."""

    def __init__(self, regions: RegionSet) -> None:
        self.regions = regions
        self._listed = list(regions)
        self._ends = np.cumsum([region.end - region.start for region in self._listed])

    def draw(self, rng: Generator) -> tuple[str, int]:
        ticket = int(rng.integers(self._ends[-1]))
        index = int(np.searchsorted(self._ends, ticket, "right"))
        return self._listed[index].contig, self._listed[index].end - int(self._ends[index] - ticket)


class SitePicker:
    """Keeps events apart, and away from gaps and contig ends.

    `accept` may refuse further sites. If it refuses all that are tried, they are drawn from `sequenced` instead.
    """

    def __init__(
        self,
        reference: Reference,
        allowed: RegionSet,
        settings: Events,
        accept: Callable[[str, int], bool] | None = None,
        sequenced: Callable[[], RegionSet] | None = None,
    ) -> None:
        self._sequenced = sequenced
        self._reference = reference
        self._anywhere = _Lottery(allowed)
        self._settings = settings
        self._accept = accept
        self._taken: dict[str, list[Span]] = defaultdict(list)

    def claim(self, target: Region, spacing: int | None = None) -> bool:
        """Take the place, unless another event is too close."""
        spacing = self._settings.spacing if spacing is None else spacing
        taken = self._taken[target.contig]
        index = bisect_left(taken, (target.end + spacing,))
        if index and taken[index - 1][1] + spacing > target.start:
            return False
        insort(taken, (target.start, target.end))
        return True

    def is_sequenced(self, target: Region) -> bool:
        contig, start, end = target
        flanks = self._reference.fetch(contig, start - _CLEAR_OF_GAPS, end + _CLEAR_OF_GAPS)
        whole = len(flanks) == end - start + 2 * _CLEAR_OF_GAPS and flanks.count("N") < 10
        return whole and (self._accept is None or self._accept(contig, start))

    def _toward_motif(self, rng: Generator, contig: str, position: int, strand: str, tsd_length: int) -> int:
        """A nearby position at which the tail will meet the nick."""
        window = np.frombuffer(
            self._reference.fetch_bytes(contig, position - _MOTIF_REACH, position + _MOTIF_REACH), np.uint8
        )
        motif = _MOTIF if strand == "+" else reverse_complement(_MOTIF)
        matches = (np.lib.stride_tricks.sliding_window_view(window, 6) == np.frombuffer(motif.encode(), np.uint8)).sum(
            axis=1
        )
        weights = np.exp(_MOTIF_PULL * matches)
        start = position - _MOTIF_REACH + int(rng.choice(len(weights), p=weights / weights.sum()))
        return start + 2 - max(-tsd_length, 0) if strand == "+" else start + 4 - max(tsd_length, 0)

    def _at_run(self, contig: str, position: int, strand: str, tsd_length: int) -> int | None:
        """The next position at which the tail would meet a run of its own base."""
        run = ("A" if strand == "+" else "T") * _LONG_RUN
        found = re.search(f"{run}+", self._reference.fetch(contig, position, position + _RUN_REACH))
        if found is None:
            return None
        return position + (found.start() - max(-tsd_length, 0) if strand == "+" else found.end() - max(tsd_length, 0))

    def pick_in_duplication(self, rng: Generator, tsd_length: int, key: str) -> Region:
        for _ in range(_TRIES_FOR_DUPLICATION if self._anywhere.regions else 0):
            contig, position = self._anywhere.draw(rng)
            target = Region(contig, position, position + abs(tsd_length))
            if self.is_sequenced(target) and is_duplicated(self._reference, contig, position) and self.claim(target):
                return target
        raise UsageError(
            f"{key}: the genome has too few segmental duplications; "
            "lower it, or for a generated genome raise genome.duplications"
        )

    def pick(
        self,
        rng: Generator,
        strand: str,
        tsd_length: int,
        *,
        nicked: bool,
        parent: Gene | None,
        key: str,
        in_run: bool = False,
    ) -> Region:
        """A target for one insertion. `key` is the scenario key to blame if there is no room."""
        lottery = self._anywhere
        if parent is not None and rng.random() < self._settings.near_parent:
            nearby = RegionSet([parent.region.padded(self._settings.near_distance)]).intersection(lottery.regions)
            lottery = _Lottery(nearby) if nearby else lottery
        own_exons = (
            RegionSet(Region(parent.contig, *span).padded(_CLEAR_OF_PARENT) for span in parent.exonic)
            if parent
            else None
        )
        nicked = nicked and rng.random() < self._settings.endonuclease
        tries = _TRIES if self._accept is None else 25 * _TRIES
        crowded = 0
        for attempt in range(tries if lottery.regions else 0):
            # A crowded neighbourhood is no reason to fail.
            contig, position = (lottery if attempt < _TRIES // 10 else self._anywhere).draw(rng)
            if not self.is_sequenced(Region(contig, position, position)):
                continue
            if in_run:
                position = self._at_run(contig, position, strand, tsd_length) or 0
            elif nicked:
                position = self._toward_motif(rng, contig, position, strand, tsd_length)
            target = Region(contig, position, position + abs(tsd_length))
            if (
                self._anywhere.regions.overlaps(contig, position - 1, position)
                and not (own_exons and own_exons.overlaps(contig, position, position + 1))
                and self.is_sequenced(target)
            ):
                if self.claim(target):
                    return target
                if (crowded := crowded + 1) == _CROWDED_TRIES_IN_READS and self._accept is not None:
                    break
        if self._sequenced is not None:
            self._anywhere, self._sequenced = _Lottery(self._sequenced().intersection(self._anywhere.regions)), None
            return self.pick(rng, strand, tsd_length, nicked=nicked, parent=parent, key=key, in_run=in_run)
        raise self._no_room(key)

    def _no_room(self, key: str) -> UsageError:
        remedies = [f"lower {key}", *(["events.spacing"] if self._taken else [])]
        remedies += ["spike.min_depth"] if self._accept else []
        limited = self._settings.sites != "uniform" or self._settings.regions
        where = "the well-covered parts of spike.bam have" if self._accept else "the genome has"
        wider = ", or widen events.sites or events.regions" if limited else ""
        return UsageError(f"{key}: {where} no room for so many events; {' or '.join(remedies)}{wider}")
