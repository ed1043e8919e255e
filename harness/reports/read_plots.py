"""Draw the reads at the site and the parent of a miss or a false call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low
from typing import Any

import pysam
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from retrobench.core.formats import alignments as sam
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.genome.contigs import ContigNames
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE
from retrobench.harness.reports.plots import BLUE, GREEN, GREY, ORANGE, data_uri, styled
from retrobench.simulate.simulation import Simulation

MOST_DRAWN = 12
_HALF_WIDTH = 700
_MOST_ROWS = 70
_POOR_MAPQ = 8
_KEY = {"normal pair": GREY, "mate in the other panel's locus": BLUE, "mate elsewhere": ORANGE, "clipped bases": GREEN}


@dataclass(frozen=True)
class ReadPicture:
    caption: str
    image: str


def _reads(path: Path, region: Region) -> list[pysam.AlignedSegment]:
    with sam.open_alignments(path) as file:
        return [read for read in file.fetch(*region) if not read.flag & (sam.UNMAPPED | sam.SECONDARY)]


def _mate_in(read: pysam.AlignedSegment, locus: Region | None) -> bool:
    return (
        locus is not None
        and read.next_reference_name == locus.contig
        and locus.start <= read.next_reference_start < locus.end
    )


def _draw(axes: Axes, reads: Sequence[pysam.AlignedSegment], view: Region, other: Region | None, title: str) -> None:
    row_ends: list[int] = []
    # Discordant and clipped reads take the top rows, so that depth cannot push them out of the picture.
    for read in sorted(reads, key=lambda r: (r.is_proper_pair and "S" not in (r.cigarstring or ""), r.reference_start)):
        start, end, operations = read.reference_start, read.reference_end or 0, read.cigartuples or [(0, 0)]
        left, right = (
            length * (operation in (pysam.CSOFT_CLIP, pysam.CHARD_CLIP))
            for operation, length in (operations[0], operations[-1])
        )
        row = next((index for index, taken in enumerate(row_ends) if taken + 10 < start - left), len(row_ends))
        if row < _MOST_ROWS:
            row_ends[row : row + 1] = [end + right]
            colour = GREY if read.is_proper_pair else BLUE if _mate_in(read, other) else ORANGE
            alpha = 0.3 if read.mapping_quality < _POOR_MAPQ else 1.0
            axes.hlines(
                [row] * 3,
                [start - left, start, end],
                [start, end, end + right],
                colors=[GREEN, colour, GREEN],
                linewidth=2,
                alpha=alpha,
            )
    axes.set(xlim=view[1:], ylim=(max(len(row_ends), 20), -3), yticks=[], title=title)
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter("{x:,.0f}")


def _parent_view(path: Path, gene: Gene, contig: str, site: Region) -> Region:
    """Where the mates of the site's reads gather, or else the gene's 3′ end."""
    locus = gene.region._replace(contig=contig).padded(_HALF_WIDTH)
    mates = [
        read.next_reference_start for read in _reads(path, site) if not read.is_proper_pair and _mate_in(read, locus)
    ]
    middle = median_low(mates) if mates else gene.region.end if gene.strand == "+" else gene.region.start
    return Region(contig, middle, middle).padded(_HALF_WIDTH)


def _picture(path: Path, site: Region, gene: Gene | None, gene_contig: str | None) -> str:
    with styled(9.4, 3.4) as figure:
        at_site, at_parent = figure.subplots(1, 2)
        locus = gene.region._replace(contig=gene_contig).padded(_HALF_WIDTH) if gene and gene_contig else None
        _draw(at_site, _reads(path, site), site, locus, f"Site, on {site.contig}")
        at_site.axvline(site.end - _HALF_WIDTH, color="black", linewidth=0.6)
        if gene and gene_contig:
            view = _parent_view(path, gene, gene_contig, site)
            _draw(
                at_parent,
                _reads(path, view),
                view,
                site.padded(_HALF_WIDTH),
                f"Parent {gene.name}, on {gene_contig} (exons in black)",
            )
            at_parent.hlines([-2] * len(gene.exonic), *zip(*gene.exonic, strict=True), color="black", linewidth=5)
        else:
            at_parent.set_axis_off()
        handles = [Line2D([], [], color=colour, linewidth=3) for colour in _KEY.values()]
        handles.append(Line2D([], [], color=GREY, linewidth=3, alpha=0.3))
        figure.legend(handles, [*_KEY, f"pale: MAPQ under {_POOR_MAPQ}"], loc="outside lower center", ncols=5)
        return data_uri(figure, "png")


def draw_errors(events: Sequence[Mapping[str, Any]], simulation: Simulation) -> list[ReadPicture]:
    """Misses and false calls in turn, each in its first carrier."""
    misses, false_calls = (
        [row for row in events if row["status"] == status] for status in (FALSE_NEGATIVE, FALSE_POSITIVE)
    )
    chosen = misses[: max(MOST_DRAWN // 2, MOST_DRAWN - len(false_calls))]
    chosen += false_calls[: MOST_DRAWN - len(chosen)]
    if not chosen:
        return []
    annotation = load_annotation(simulation.annotation)
    genes, names = {gene.name: gene for gene in annotation.genes}, ContigNames(annotation.contig_aliases)
    with sam.open_alignments(simulation.alignments[0]) as file:
        contigs = {names.key(name): name for name in file.references}
    pictures = []
    for row in chosen:
        sample = row["first_carrier"] or next(iter(simulation.reads))
        gene = genes.get(row["gene"]) or genes.get(row["gene"].split("/")[0])
        site = Region(contigs[names.key(row["contig"])], row["pos"], row["pos"]).padded(_HALF_WIDTH)
        what = "Missed" if row["status"] == FALSE_NEGATIVE else "False call"
        caption = f"{what}: {row['gene']} at {row['contig']}:{row['pos']:,} ({row['reason']}), in {sample}"
        pictures.append(
            ReadPicture(
                caption,
                _picture(
                    simulation.reads[sample][0], site, gene, contigs.get(names.key(gene.contig)) if gene else None
                ),
            )
        )
    return pictures
