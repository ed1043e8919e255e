"""What the three results have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from retrobench.core.running.output_folders import OutputFolder, ResultSet
from retrobench.core.text.frames import data_frame, require_table

if TYPE_CHECKING:
    import pandas

# Rows, and their type if they have one.
Table = tuple[Sequence[Mapping[str, Any]], type[NamedTuple] | None]


class Written(ABC):
    _results: ClassVar[ResultSet]

    def __repr__(self) -> str:
        """Short, since a notebook shows it."""
        sizes = ", ".join(f"{name} ({len(rows):,})" for name, (rows, _) in self._tables().items())
        return f"<{type(self).__name__}: see .summary, and .to_frame() for the rows of {sizes}>"

    def write(self, directory: Path | str) -> None:
        """Write the TSV and JSON files into `directory`. Only an earlier run's files are replaced."""
        with OutputFolder(directory, self._results).staged() as staged:
            self.write_unchecked(staged)

    def to_frame(self, table: str | None = None) -> "pandas.DataFrame":
        """Return a table as a DataFrame. `table` is its file's name without `.tsv`; the default is the first listed."""
        tables = self._tables()
        require_table(name := table or next(iter(tables)), tables)
        return data_frame(*tables[name])

    @abstractmethod
    def write_unchecked(self, directory: Path) -> None:
        """For a staging folder, which is empty."""

    @abstractmethod
    def _tables(self) -> dict[str, Table]: ...
