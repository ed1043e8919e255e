"""Tables of the names that one contig goes by."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.genome.contigs import ContigAliases
from retrobench.core.text.tables import read_cells


def load_aliases(table: Path | str | None, known: Iterable[Sequence[str]] = ()) -> ContigAliases:
    """The aliases of a run: those of the user's `table`, and those already `known`, as from an annotation."""
    return ContigAliases([*known, *(_read_table(Path(table)) if table is not None else ())])


def _read_table(path: Path) -> list[list[str]]:
    """Rows of names for one contig, as in UCSC's chromAlias files."""
    groups = [[name for name in cells if name] for _, cells in read_cells(path, 2)]
    groups = [group for group in groups if len(group) > 1]
    # UCSC's three-column form ends each row with the authority, which names no contig.
    authorities = {"refseq", "genbank", "ensembl", "assembly", "ucsc", "ncbi"}
    groups = [[name for name in group if not set(name.lower().split(",")) <= authorities] for group in groups]
    if not any(groups):
        raise DataError(path, "no row gives two names for a contig")
    return [group for group in groups if group]
