"""The genes that --region asks for."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from retrobench.core.errors import DataError, UsageError
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.genome.genes import Annotation
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.text.bed import read_region_set

_RANGE = re.compile(r"(.+):(\d[\d,]*)(?:(-)(\d[\d,]*)?)?")
_BEYOND_ANY_CONTIG = 1 << 62


def _region(text: str, contigs: ContigMap) -> Region:
    """As samtools reads it: from 1, with both ends included, and a contig's own colons taken first."""
    found = None if text in contigs else _RANGE.fullmatch(text)
    if found is None:
        return Region(contigs.rename(text), 0, _BEYOND_ANY_CONTIG)
    start = int(found[2].replace(",", ""))
    end = int(found[4].replace(",", "")) if found[4] else _BEYOND_ANY_CONTIG
    if end < start:
        raise UsageError(f"--region {text}: ends before it starts")
    return Region(contigs.rename(found[1]), max(0, start - 1), end)


def chosen_parents(texts: Sequence[str], annotation: Annotation, source: Path, aliases: ContigAliases) -> set[int]:
    """The indexes of the genes in any region, or of all if none is given. `source` is the annotation's file."""
    if not texts:
        return {gene.index for gene in annotation.genes}
    contigs = ContigMap(annotation.contigs, aliases, source)
    chosen: set[int] = set()
    for text in texts:
        regions = read_region_set(Path(text), contigs) if os.path.isfile(text) else RegionSet([_region(text, contigs)])
        matching = {
            gene.index for gene in annotation.genes if text in (gene.name, gene.id) or regions.overlaps(*gene.region)
        }
        if not matching:
            raise DataError(source, f"no gene is named by, or lies in, --region {text}")
        chosen |= matching
    return chosen
