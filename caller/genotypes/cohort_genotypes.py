"""Genotypes of a whole cohort at one site: ploidy, allele frequency, and tumours against normals."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from retrobench.caller.genotypes.likelihood import Depths
from retrobench.caller.genotypes.refinement import posteriors
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.fields import Format
from retrobench.calls.model import Phase, Site
from retrobench.core.errors import DataError
from retrobench.core.genome.builds import pseudoautosomal_regions
from retrobench.core.progress import log
from retrobench.core.text.bed import read_region_set
from retrobench.core.text.panel import Sex, known_people
from retrobench.core.text.tables import read_table

_MAX_QUALITY = 99
# A tumour's insertion may be in few of its cells, so a fixed count takes the place of the diploid model.
_TUMOUR_FRAGMENTS = 3
_MIN_NORMAL_DEPTH = 6
_TUMOUR_IN_NORMAL = 0.1


@dataclass(frozen=True)
class Genotype:
    """`copies` is None for no call. If `at_least`, the other chromosome could not be read."""

    ploidy: int
    depths: Depths
    copies: int | None = None
    likelihoods: Sequence[float] = ()
    quality: int | None = None
    fraction: float | None = None
    at_least: bool = False
    posteriors: Sequence[float] = ()

    @property
    def called_chromosomes(self) -> int:
        if self.copies is None:
            return 0
        return 1 if self.at_least else self.ploidy

    @property
    def phase(self) -> Phase | None:
        return self.depths.phase if (self.ploidy, self.copies, self.at_least) == (2, 1, False) else None

    def to_vcf(self, keys: Collection[Format]) -> str:
        depths = f"{self.depths.reference},{self.depths.alternate}"
        if self.at_least:
            values = ["./1", depths, ".", ".", "."]
        elif self.copies is None:
            values = ["./." if self.ploidy == 2 else ".", depths, ".", ".", "."]
        else:
            alleles = "/".join("0" * (self.ploidy - self.copies) + "1" * self.copies)
            if self.phase:
                alleles = "1|0" if self.phase.haplotype == 1 else "0|1"
            likelihoods = ",".join(f"{value:.2f}" for value in self.likelihoods)
            values = [alleles, depths, likelihoods, str(self.quality), f"{self.fraction:.3g}"]
        if Format.GP in keys:
            values.append(",".join(f"{posterior:.3f}" for posterior in self.posteriors) or ".")
        if Format.PS in keys:
            values.append(str(self.phase.phase_set) if self.phase else ".")
        return ":".join(values)

    def refined(self, posteriors: Sequence[float]) -> "Genotype":
        second, best = sorted(posteriors)[-2:]
        quality = min(_MAX_QUALITY, round(10 * math.log10(best / max(second, 1e-12))))
        return replace(self, copies=list(posteriors).index(best), quality=quality, posteriors=posteriors)


def read_tumour_pairs(path: Path, samples: Collection[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for row in read_table(path, {"tumour": ("tumor",), "normal": ()}, ("tumour", "normal"), ("tumour", "normal")):
        for name in (row.text("tumour"), row.text("normal")):
            if samples is not None and name not in samples:
                raise row.error(f"{name} is not one of the samples")
        if pairs.setdefault(row.text("tumour"), row.text("normal")) != row.text("normal"):
            raise row.error(f"{row.text('tumour')} is listed twice, with different normals")
    if not pairs:
        raise DataError(path, "lists no tumour and normal pair")
    return pairs


class CohortGenotyper:
    def __init__(self, catalog: Catalog, settings: CallerSettings) -> None:
        self._samples = catalog.samples
        self._contigs = catalog.contigs
        self._sexes = {name: person.sex for name, person in known_people(self._samples, settings.sexes, "sex").items()}
        self._sexes_file = settings.sexes
        self._populations = None
        if settings.refine:
            self._populations = {
                name: entry.population for name, entry in known_people(self._samples, settings.panel).items()
            }
        if settings.par is not None:
            self._par = read_region_set(Path(settings.par), catalog.contigs)
        else:
            self._par = pseudoautosomal_regions(catalog.contigs)
        self._normal_of = (
            read_tumour_pairs(Path(settings.tumour_pairs), set(self._samples)) if settings.tumour_pairs else {}
        )

    def warn_if_sexes_are_idle(self) -> None:
        if self._sexes_file is None:
            return
        if "X" not in self._contigs and "Y" not in self._contigs:
            cause = "the alignments have no X or Y (--contig-aliases can name them)"
        elif not any(self._sexes.values()):
            cause = "gives the sex of none of the samples"
        else:
            return
        log.warning("%s: %s, so every genotype is diploid", self._sexes_file, cause)

    def _ploidies(self, contig: str, position: int) -> Mapping[Sex | None, int]:
        chromosome = self._contigs.aliases.key(contig)
        if chromosome not in ("X", "Y") or self._par.overlaps(contig, position - 1, position):
            return {}
        return {Sex.MALE: 1, Sex.FEMALE: 2 if chromosome == "X" else 0}

    def _genotype(self, sample: str, depths: Depths, ploidy: int) -> Genotype:
        if not ploidy or not depths.reference + depths.alternate:
            return Genotype(ploidy, depths)
        if ploidy == 2 and depths.is_out_of_reach:
            return Genotype(ploidy, depths, 1, at_least=True)
        none, half, every = depths.likelihoods
        likelihoods = (none, half, every) if ploidy == 2 else (none, every)
        ranked = sorted(range(ploidy + 1), key=lambda copies: -likelihoods[copies])
        copies, quality = ranked[0], round(10 * (likelihoods[ranked[0]] - likelihoods[ranked[1]]))
        if not copies and sample in self._normal_of and depths.alternate >= _TUMOUR_FRAGMENTS:
            copies, quality = 1, 0
        return Genotype(ploidy, depths, copies, likelihoods, min(quality, _MAX_QUALITY), depths.allele_fraction)

    def genotypes(self, site: Site, depths: Mapping[str, Depths]) -> dict[str, Genotype]:
        ploidies = self._ploidies(self._contigs.rename(site.contig), site.position)
        called = {}
        for sample in self._samples:
            ploidy = ploidies.get(self._sexes.get(sample), 2)
            called[sample] = self._genotype(sample, depths.get(sample, Depths()), ploidy)
        if self._populations is None:
            return called
        likelihoods = {
            sample: genotype.likelihoods
            for sample, genotype in called.items()
            if genotype.likelihoods and sample not in self._normal_of
        }
        refined = posteriors(likelihoods, self._populations)
        return called | {sample: called[sample].refined(chances) for sample, chances in refined.items()}

    def is_somatic(self, genotypes: Mapping[str, Genotype]) -> bool:
        """Only tumours carry it, and each one's normal is read deeply enough to have shown it."""
        carriers = [sample for sample, genotype in genotypes.items() if genotype.copies]
        return bool(carriers) and all(
            sample in self._normal_of
            and (normal := genotypes[self._normal_of[sample]]).depths.reference >= _MIN_NORMAL_DEPTH
            and (normal.fraction or 0) <= _TUMOUR_IN_NORMAL * (genotypes[sample].fraction or 1)
            for sample in carriers
        )
