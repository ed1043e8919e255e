"""Genotypes of a whole cohort at one site: ploidy, allele frequency, and tumours against normals."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from retrobench.caller.genotypes.likelihood import allele_fraction, log_likelihoods
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.core.errors import DataError
from retrobench.core.genome.contigs import PSEUDOAUTOSOMAL, infer_build
from retrobench.core.genome.intervals import RegionSet
from retrobench.core.text.bed import read_region_set
from retrobench.core.text.panel import Sex, people_of, read_panel
from retrobench.core.text.tables import read_table

_MAX_QUALITY = 99
# A tumour's insertion may be in few of its cells, so a fixed count takes the place of the diploid model.
_TUMOUR_FRAGMENTS = 3
_LEAST_NORMAL_DEPTH = 6
_TUMOUR_IN_NORMAL = 0.1


class Depths(NamedTuple):
    reference: int = 0
    alternate: int = 0


@dataclass(frozen=True)
class Genotype:
    """`copies` is None for no call."""

    ploidy: int
    depths: Depths
    copies: int | None = None
    likelihoods: Sequence[float] = ()
    quality: int | None = None
    fraction: float | None = None

    def to_vcf(self) -> str:
        depths = f"{self.depths.reference},{self.depths.alternate}"
        if self.copies is None:
            return f"{'./.' if self.ploidy == 2 else '.'}:{depths}:.:.:."
        alleles = "/".join("0" * (self.ploidy - self.copies) + "1" * self.copies)
        likelihoods = ",".join(f"{value:.2f}" for value in self.likelihoods)
        return f"{alleles}:{depths}:{likelihoods}:{self.quality}:{self.fraction:.3g}"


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
        self._key = catalog.names.key
        self._sexes: dict[str, Sex | None] = {}
        if settings.sexes is not None:
            people = people_of(self._samples, read_panel(Path(settings.sexes), needs="sex"), Path(settings.sexes))
            self._sexes = {sample: person.sex for sample, person in people.items()}
        if settings.par is not None:
            self._par = read_region_set(Path(settings.par), self._key, catalog.spellings)
        else:
            self._par = RegionSet(PSEUDOAUTOSOMAL.get(infer_build(catalog.lengths) or "", ()))
        self._normal_of = (
            read_tumour_pairs(Path(settings.tumour_pairs), set(self._samples)) if settings.tumour_pairs else {}
        )

    def _ploidies(self, contig: str, position: int) -> Mapping[Sex | None, int]:
        key = self._key(contig)
        if key not in (self._key("X"), self._key("Y")) or self._par.overlaps(key, position - 1, position):
            return {}
        return {Sex.MALE: 1, Sex.FEMALE: 2 if key == self._key("X") else 0}

    def _genotype(self, sample: str, depths: Depths, ploidy: int, linked_sides: int) -> Genotype:
        if not ploidy or not sum(depths):
            return Genotype(ploidy, depths)
        likelihoods = log_likelihoods(*depths, linked_sides)[:: 3 - ploidy]
        ranked = sorted(range(ploidy + 1), key=lambda copies: -likelihoods[copies])
        copies, quality = ranked[0], round(10 * (likelihoods[ranked[0]] - likelihoods[ranked[1]]))
        if not copies and sample in self._normal_of and depths.alternate >= _TUMOUR_FRAGMENTS:
            copies, quality = 1, 0
        return Genotype(
            ploidy, depths, copies, likelihoods, min(quality, _MAX_QUALITY), allele_fraction(*depths, linked_sides)
        )

    def genotypes(
        self, contig: str, position: int, depths: Mapping[str, Depths], linked_sides: int
    ) -> dict[str, Genotype]:
        ploidies = self._ploidies(contig, position)
        return {
            sample: self._genotype(
                sample, depths.get(sample, Depths()), ploidies.get(self._sexes.get(sample), 2), linked_sides
            )
            for sample in self._samples
        }

    def is_somatic(self, genotypes: Mapping[str, Genotype]) -> bool:
        """Only tumours carry it, and each one's normal is read deeply enough to have shown it."""
        carriers = [sample for sample, genotype in genotypes.items() if genotype.copies]
        return bool(carriers) and all(
            sample in self._normal_of
            and (normal := genotypes[self._normal_of[sample]]).depths.reference >= _LEAST_NORMAL_DEPTH
            and (normal.fraction or 0) <= _TUMOUR_IN_NORMAL * (genotypes[sample].fraction or 0)
            for sample in carriers
        )
