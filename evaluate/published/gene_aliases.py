"""Tables of the names of genes: a user's own, or a download from HGNC."""

import re
from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.text.tables import header_key, read_cells

# The headers of HGNC's custom downloads, and of its complete set.
_APPROVED = ("approvedsymbol", "symbol")
_OTHER_NAMES = ("previoussymbols", "aliassymbols", "prevsymbol", "aliassymbol", "synonyms")
_IDS = ("ensemblgeneid", "ensemblidsuppliedbyensembl")


def _names_in(cells: list[str]) -> list[str]:
    """A cell may hold several, as HGNC joins them or as pandas prints a list."""
    return [name for cell in cells for name in re.split(r"[\s,;|\[\]'\"]+", cell) if name]


def _of_hgnc(keys: list[str], rows: list[list[str]]) -> list[list[str]]:
    """An old symbol that is now another gene's would make the two genes one, and so is left out."""

    def under(headers: tuple[str, ...], cells: list[str]) -> list[str]:
        return _names_in([cell for key, cell in zip(keys, cells, strict=False) if key in headers])

    approved = {name for cells in rows for name in under(_APPROVED, cells)}
    return [
        [*under(_APPROVED + _IDS, cells), *(name for name in under(_OTHER_NAMES, cells) if name not in approved)]
        for cells in rows
    ]


def read_gene_aliases(path: Path) -> list[list[str]]:
    """The names of each gene."""
    rows = [cells for _, cells in read_cells(path, 2)]
    keys = list(map(header_key, rows[0])) if rows else []
    is_hgnc = any(key in _APPROVED for key in keys) and any(key in _OTHER_NAMES + _IDS for key in keys)
    groups = _of_hgnc(keys, rows[1:]) if is_hgnc else list(map(_names_in, rows))
    if not any(len(group) > 1 for group in groups):
        raise DataError(path, "no row gives two names for a gene")
    return groups
