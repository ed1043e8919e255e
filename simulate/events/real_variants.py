"""Real people's variants, from a VCF, as the background of simulated ones."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from os.path import commonprefix
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import Variant, VcfReader
from retrobench.core.progress import log
from retrobench.simulate.events.event import REAL_VARIANT, Edit, SimulatedEvent
from retrobench.simulate.events.sites import SitePicker


class RealVariants(NamedTuple):
    """`small` has each contig's edits in order, with the chromosomes that carry them."""

    structural: list[SimulatedEvent]
    small: Mapping[str, list[tuple[Edit, NDArray[np.bool_]]]]


def _edits(variant: Variant, people: int) -> Iterator[tuple[Edit, NDArray[np.bool_]]]:
    """People take the file's samples in turn. With no genotypes, everyone is heterozygous."""
    for allele, alt in enumerate(map(str.upper, variant.alts), 1):
        carried = np.array([[True, False]]) if variant.genotypes is None else variant.genotypes.alleles == allele
        carried = carried[np.arange(people) % len(carried)]
        if carried.any() and not set(alt) - set("ACGT"):
            shared = len(commonprefix([variant.ref.upper(), alt]))  # noqa: RUF071
            start = variant.position - 1
            yield Edit(start + shared, start + len(variant.ref), alt[shared:].encode()), carried


def read_real_variants(path: Path, reference: Reference, people: int, picker: SitePicker) -> RealVariants:
    merged: dict[tuple[str, Edit], NDArray[np.bool_]] = {}
    for variant in VcfReader(path):
        if variant.filters or not (contig := reference.contigs.find(variant.contig)):
            continue
        ref = reference.fetch(contig, variant.position - 1, variant.position - 1 + len(variant.ref))
        if ref != variant.ref.upper() and "N" not in ref + variant.ref.upper():
            cause = f"REF is not what {reference.path.name} has at {contig}:{variant.position}: another genome build"
            raise DataError(path, cause, variant.line)
        for edit, carried in _edits(variant, people):
            # Some sets list a homozygous variant once for each chromosome.
            merged[contig, edit] = merged.get((contig, edit), carried) | carried
    if not merged:
        raise DataError(path, f"has no variant with its bases, and a carrier, on a contig of {reference.path.name}")
    found, overlapping = RealVariants([], defaultdict(list)), 0
    for (contig, edit), carried in sorted(merged.items(), key=lambda item: (item[0][0], *item[0][1][:3])):
        if max(edit.end - edit.start, len(edit.bases)) < SHORTEST_STRUCTURAL:
            found.small[contig].append((edit, carried))
            continue
        event = SimulatedEvent(
            contig=contig, position=edit.start, bases=edit.bases.decode(), tsd_length=edit.start - edit.end,
            decoy=REAL_VARIANT, chromosomes=carried,
        )  # fmt: skip
        if picker.claim(event.target, spacing=1):
            found.structural.append(event)
        else:
            overlapping += 1
    if overlapping:
        log.info("%s: %d structural variants overlap an earlier one, and are left out", path.name, overlapping)
    return found
