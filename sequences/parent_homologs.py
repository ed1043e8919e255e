"""The reference's copies of each parent, which draw a new copy's reads away. They are found once."""

import functools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import orjson

from retrobench.calls.geometry import MAX_TSD, MAX_USUAL_DELETION
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span
from retrobench.core.running.cache import digest
from retrobench.core.running.parallel import Workers
from retrobench.sequences.chains import Locus
from retrobench.sequences.copy_alignment import lay_out_copy
from retrobench.sequences.explainer import Explainer
from retrobench.sequences.homology_search import QUICK, ParentHomolog, find_homologs
from retrobench.sequences.kmer_table import SEARCH_KMER, KmerTable, scan

# Room for a tail and the flanks, beyond a copy's last exact k-mer. A flank needs a few k-mers to be placed.
_MARGIN, _LONGEST_FLANK, _SHORTEST_FLANK = 1_000, 300, 50
_MAX_PLACES_OF_A_FLANK = 20
# Haplotypes differ by less than this, and two members of an old repeat's family by more.
_PROBE, _HAPLOTYPE_DIVERGENCE = 100, 0.05


class AltContigCopy(NamedTuple):
    """A copy that a decoy or ALT contig holds. On a chromosome, its `bases` would take the place of `replaced`."""

    held: Region
    bases: str
    replaced: Region


class ReferenceHomologs(NamedTuple):
    homologs: list[ParentHomolog]
    on_alt_contigs: list[AltContigCopy]
    # Pairs of genes, by index, whose exons share sequence.
    paralogs: list[tuple[int, int]]


class _FlankedCopy(NamedTuple):
    region: Region
    left: str
    bases: str
    right: str

    def reverse_complemented(self) -> "_FlankedCopy":
        return _FlankedCopy(self.region, *map(reverse_complement, (self.right, self.bases, self.left)))


def lift(homolog: ParentHomolog, gene: Gene, read: Span) -> int:
    """Where on the parent a read of the copy would start. It goes by the nearest k-mer within the read."""
    if homolog.flipped:
        nearest = max(0, bisect_right(homolog.here, read[1] - SEARCH_KMER) - 1)
        inward = read[1] - SEARCH_KMER - homolog.here[nearest]
    else:
        nearest = min(len(homolog.here) - 1, bisect_left(homolog.here, read[0]))
        inward = homolog.here[nearest] - read[0]
    there = homolog.at_gene[nearest]
    low, high = gene.exonic[max(0, bisect_left(gene.exonic, (there + 1,)) - 1)]
    return min(max(there - inward, low), high - 1)


def _annotated(explainer: Explainer, found: RegionSet) -> Iterator[ParentHomolog]:
    """Named pseudogenes that are too old for the scan. Reads across an exon junction still prefer them."""
    genes = {gene.name: gene for gene in explainer.genes}
    for pseudogene in explainer.pseudogenes:
        if (gene := genes.get(pseudogene.parent_name)) and not found.overlaps(*pseudogene.region):
            bases = explainer.reference.fetch(*pseudogene.region)
            if copy := lay_out_copy(bases, explainer.locus(gene), explainer.repeats):
                flipped, pairs = copy.strand != gene.strand, []
                for block in copy.plain:
                    start = pseudogene.start + (block.start if copy.strand == "+" else len(bases) - block.end)
                    (low, high), last = copy.locus.in_genome(block), max(0, block.end - block.start - SEARCH_KMER)
                    pairs += [(start + at, high - SEARCH_KMER - at if flipped else low + at) for at in (0, last)]
                yield ParentHomolog(
                    gene.index, pseudogene.contig, flipped, *map(list, zip(*sorted(pairs), strict=True))
                )


def _runs_on_like_the_gene(homolog: ParentHomolog, gene: Gene, reference: Reference) -> bool:
    """An ALT haplotype or a duplication, whose DNA beside the exons is the gene's too. Most homologs there are."""
    for end, outward in ((0, -_MARGIN), (-1, _MARGIN)):
        here, there = homolog.here[end] + outward, homolog.at_gene[end] + (-outward if homolog.flipped else outward)
        probe = reference.fetch(homolog.contig, here, here + _PROBE)
        beside_gene = reference.fetch(gene.contig, there - _LONGEST_FLANK, there + _LONGEST_FLANK)
        turned = reverse_complement(probe) if homolog.flipped else probe
        if len(probe) == _PROBE and occurs_in(turned, beside_gene, _HAPLOTYPE_DIVERGENCE):
            return True
    return False


def _flanked(explainer: Explainer, homologs: Sequence[ParentHomolog]) -> Iterator[_FlankedCopy]:
    """Each copy on an ALT or decoy contig."""
    genes = {gene.index: gene for gene in explainer.genes}
    is_alt_contig = explainer.reference.contigs.aliases.is_alt_contig
    for homolog in (homolog for homolog in homologs if is_alt_contig(homolog.contig)):
        if _runs_on_like_the_gene(homolog, genes[homolog.gene], explainer.reference):
            continue
        window = homolog.region.padded(_MARGIN)
        bases = explainer.reference.fetch(*window)
        if copy := lay_out_copy(bases, explainer.locus(genes[homolog.gene]), explainer.repeats):
            start, end = copy.extent_as_given
            left, right = bases[max(0, start - _LONGEST_FLANK) : start], bases[end : end + _LONGEST_FLANK]
            if min(len(left), len(right)) >= _SHORTEST_FLANK:
                region = Region(window.contig, window.start + start, window.start + end)
                yield _FlankedCopy(region, left, bases[start:end], right)


def _empty_site(explainer: Explainer, near: Region, copy: _FlankedCopy) -> AltContigCopy | None:
    _, left, bases, right = copy
    window = near.padded(MAX_USUAL_DELETION + _LONGEST_FLANK)
    locus = Locus(explainer.reference.fetch(*window))
    before, after = locus.chain(left), locus.chain(right)
    if before.score < len(left) / 2 or after.score < len(right) / 2:
        return None
    last, first = before.blocks[-1], after.blocks[0]
    if not -MAX_TSD <= first.locus_start - last.locus_end <= min(MAX_USUAL_DELETION, len(bases) // 2):
        return None
    between = left[last.end :] + bases + right[: first.start]
    replaced = Region(near.contig, window.start + last.locus_end, window.start + first.locus_start)
    return AltContigCopy(copy.region, between, replaced)


def _alt_contig_copies(
    explainer: Explainer, homologs: Sequence[ParentHomolog], workers: Workers
) -> Iterator[AltContigCopy]:
    flanked, reference = list(_flanked(explainer, homologs)), explainer.reference
    if not flanked:
        return
    table = KmerTable([flank for copy in flanked for flank in (copy.left, copy.right)], explainer.repeats)
    chromosomes = [name for name in reference.lengths if not reference.contigs.aliases.is_alt_contig(name)]
    label = f"Placing {len(flanked)} copies that lie on ALT and decoy contigs"
    places: dict[tuple[int, int], list[Region]] = {}
    for contig, matches in scan(table, reference, chromosomes, QUICK, workers, label):
        for flank, _, flipped, start in matches.tolist():
            places.setdefault((flank // 2, flipped), []).append(Region(contig, start, start + SEARCH_KMER))
    for (number, flipped), found in sorted(places.items()):
        copy = flanked[number].reverse_complemented() if flipped else flanked[number]
        near = list(RegionSet(found, gap=MAX_USUAL_DELETION))[:_MAX_PLACES_OF_A_FLANK]
        sites = [site for place in near if (site := _empty_site(explainer, place, copy))]
        if len(sites) == 1:
            yield sites[0]


def _paralogs(annotation: Annotation, homologs: Sequence[ParentHomolog]) -> Iterator[tuple[int, int]]:
    for homolog in homologs:
        for gene in annotation.by_position.find(*homolog.region):
            if gene.has_exon_at(homolog.contig, homolog.region.span):
                yield homolog.gene, gene.index


def _search(explainer: Explainer, workers: Workers, directory: Path) -> None:
    exons = RegionSet(Annotation(explainer.genes).exonic_regions())
    homologs = list(find_homologs(explainer.genes, explainer.reference, explainer.repeats, QUICK, workers))
    homologs += _annotated(explainer, RegionSet(homolog.region for homolog in homologs))
    # A paralog's exons are read in any case, and its own signature then competes.
    paralogs = sorted(set(_paralogs(Annotation(explainer.genes), homologs)))
    homologs = sorted(homolog for homolog in homologs if not exons.overlaps(*homolog.region))
    found = ReferenceHomologs(homologs, list(_alt_contig_copies(explainer, homologs, workers)), paralogs)
    (directory / "copies.json").write_bytes(orjson.dumps(found, default=tuple))


def reference_homologs(explainer: Explainer, workers: Workers | None = None) -> ReferenceHomologs:
    """Under the reference's names for its contigs."""
    models = [(gene.index, gene.name, gene.contig, gene.exonic) for gene in explainer.genes]
    contigs = explainer.reference.contigs
    alt_contigs = list(filter(contigs.aliases.is_alt_contig, contigs))
    name = f"copies-{digest(models, explainer.pseudogenes, alt_contigs)}"
    entry = explainer.reference.derived(name, functools.partial(_search, explainer, workers or Workers()))
    homologs, extra, paralogs = orjson.loads((entry / "copies.json").read_bytes())
    return ReferenceHomologs(
        list(map(ParentHomolog._make, homologs)),
        [AltContigCopy(Region(*held), bases, Region(*replaced)) for held, bases, replaced in extra],
        [(first, second) for first, second in paralogs],
    )
