"""BED files."""

from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.text.tables import Row, read_table

_COLUMNS = {
    "contig": ("chrom", "chr", "chromosome"),
    "start": ("chromStart",),
    "end": ("chromEnd", "stop"),
    "name": (),
    "score": (),
    "strand": (),
}


def read_bed(path: Path) -> list[tuple[Region, Row]]:
    """Each region, with its row for the optional `name` and `strand`."""
    regions = []
    for row in read_table(path, _COLUMNS, required=("contig", "start", "end"), positional=list(_COLUMNS)):
        region = Region(row.text("contig"), row.integer("start"), row.integer("end"))
        if not 0 <= region.start <= region.end:
            raise row.error(f"start {region.start} and end {region.end} are not an interval")
        regions.append((region, row))
    if not regions:
        raise DataError(path, "holds no regions")
    return regions


def read_region_set(path: Path, contigs: ContigMap) -> RegionSet:
    """The regions on the map's contigs, under its names for them."""
    regions = [Region(contig, start, max(end, start + 1)) for (contig, start, end), _ in read_bed(path)]
    ContigMap((region.contig for region in regions), contigs.aliases, path).require_overlap(contigs)
    return RegionSet(contigs.place(region) for region in regions if region.contig in contigs)
