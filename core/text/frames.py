"""Tables as pandas DataFrames."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, get_args, get_type_hints

from retrobench.core.errors import UsageError
from retrobench.core.text.tables import columns_of

if TYPE_CHECKING:
    import pandas

# Those that can hold a missing value, so that a column of positions never turns into floats.
_DTYPES: dict[object, str] = {int: "Int64", float: "float64", bool: "boolean", str: "string"}


def data_frame(records: Iterable[Mapping[str, Any]], kind: type[NamedTuple] | None = None) -> "pandas.DataFrame":
    """With the `kind` of its rows, even an empty table has its columns and their types."""
    import pandas

    if kind is None:
        return pandas.DataFrame(list(records))
    hints = zip(columns_of(kind), get_type_hints(kind).values(), strict=True)
    dtypes = {column: _DTYPES.get((get_args(hint) or [hint])[0], "object") for column, hint in hints}
    return pandas.DataFrame(list(records), columns=list(dtypes), dtype=object).astype(dtypes)


def require_table(name: str, known: Iterable[str]) -> None:
    if name not in (names := list(known)):
        raise UsageError(f"there is no table {name!r}; the tables are {', '.join(names)}")
