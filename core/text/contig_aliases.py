"""Tables of the names that one contig goes by."""

from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.text.tables import read_cells


def read_contig_aliases(path: Path | None) -> list[list[str]]:
    """Rows of names for one contig, as in UCSC's chromAlias files."""
    if path is None:
        return []
    groups = [[name for name in cells if name] for _, cells in read_cells(path, 2)]
    groups = [group for group in groups if len(group) > 1]
    # UCSC's three-column form ends each row with the authority, which names no contig.
    authorities = {"refseq", "genbank", "ensembl", "assembly", "ucsc", "ncbi"}
    groups = [[name for name in group if not set(name.lower().split(",")) <= authorities] for group in groups]
    if not any(groups):
        raise DataError(path, "no row gives two names for a contig")
    return [group for group in groups if group]
