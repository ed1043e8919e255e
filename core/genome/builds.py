"""The human reference builds, which their chromosome lengths tell apart."""

from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import Region, RegionSet

_LENGTHS = {
    "GRCh37": {"1": 249250621, "2": 243199373, "6": 171115067, "11": 135006516, "12": 133851895,
               "15": 102531392, "20": 63025520, "21": 48129895, "22": 51304566, "X": 155270560},
    "GRCh38": {"1": 248956422, "2": 242193529, "6": 170805979, "11": 135086622, "12": 133275309,
               "15": 101991189, "20": 64444167, "21": 46709983, "22": 50818468, "X": 156040895},
    "T2T-CHM13": {"1": 248387328, "2": 242696752, "6": 172126628, "11": 135127769, "12": 133324548,
                  "15": 99753195, "20": 66210255, "21": 45090682, "22": 51324926, "X": 154259566},
}  # fmt: skip

# From the Genome Reference Consortium, and from the T2T Consortium's chm13v2.0_PAR.bed.
_PSEUDOAUTOSOMAL = {
    "GRCh37": (Region("X", 60000, 2699520), Region("X", 154931043, 155260560)),
    "GRCh38": (Region("X", 10000, 2781479), Region("X", 155701382, 156030895)),
    "T2T-CHM13": (Region("X", 0, 2394410), Region("X", 153925834, 154259566)),
}


def infer_build(contigs: ContigMap) -> str | None:
    """The build, if the contig lengths show one and no other."""
    builds = [
        build
        for build, lengths in _LENGTHS.items()
        if any(contigs.lengths.get(contigs.rename(name)) == length for name, length in lengths.items())
    ]
    return builds[0] if len(builds) == 1 else None


def pseudoautosomal_regions(contigs: ContigMap) -> RegionSet:
    """Those of X, under the map's name for it. There are none unless the build is known."""
    return RegionSet(map(contigs.place, _PSEUDOAUTOSOMAL.get(infer_build(contigs) or "", ())))
