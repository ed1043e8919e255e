"""What the three results have in common."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from retrobench.core.running.output_folders import OutputFolder, ResultSet


class Written(ABC):
    _results: ClassVar[ResultSet]

    def write(self, directory: Path | str) -> None:
        """Write the tables and, last, the JSON. Only an earlier run's files are replaced."""
        with OutputFolder(directory, self._results).staged() as staged:
            self.write_unchecked(staged)

    @abstractmethod
    def write_unchecked(self, directory: Path) -> None:
        """For a staging folder, which is empty."""
