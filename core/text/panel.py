"""Sample tables: panels of populations and sexes, and pedigrees."""

import enum
import functools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from retrobench.core.errors import DataError, some_of
from retrobench.core.progress import log
from retrobench.core.text.tables import Row, read_table

_PANEL_COLUMNS = {
    "sample": ("sample name", "sample id", "individual", "individual id", "iid", "id", "name"),
    "population": ("pop", "population code"),
    "sex": ("gender",),
}
_PED_COLUMNS = {
    "family": ("family id", "fid"),
    "sample": ("individual id", "individual", "iid", "sample id", "sample name", "id", "child"),
    "father": ("paternal id", "father id", "pat"),
    "mother": ("maternal id", "mother id", "mat"),
    "sex": ("gender",),
}


class Sex(enum.Enum):
    MALE = "male"
    FEMALE = "female"


@dataclass(frozen=True)
class Person:
    name: str
    population: str | None = None
    sex: Sex | None = None
    father: str | None = None
    mother: str | None = None


def _sex(row: Row) -> Sex | None:
    value = (row.get("sex") or "0").lower().removesuffix(".0")
    if value in ("male", "m", "1", "xy"):
        return Sex.MALE
    if value in ("female", "f", "2", "xx"):
        return Sex.FEMALE
    if value in ("0", "-9", "u", "unknown", "other"):
        return None
    raise row.error(f"sex {value!r} is neither male nor female")


def _by_name(path: Path, people: Iterable[tuple[Row, Person]]) -> dict[str, Person]:
    named: dict[str, Person] = {}
    for row, person in people:
        if named.setdefault(person.name, person) != person:
            raise row.error(f"{person.name} is listed twice, with different values")
    if not named:
        raise DataError(path, "lists no samples")
    return named


def read_panel(path: Path, needs: str = "population") -> dict[str, Person]:
    """A table with a header, a sample column and the column that the caller `needs`."""
    rows = read_table(path, _PANEL_COLUMNS, required=("sample", needs))
    # IGSR lists a few people under two populations, "IBS,MSL"; the first is the one sampled.
    return _by_name(
        path,
        (
            (row, Person(row.text("sample"), (row.get("population") or "").split(",")[0] or None, _sex(row)))
            for row in rows
        ),
    )


def read_pedigree(path: Path) -> dict[str, Person]:
    """A PED file, with or without a header."""

    def parent(row: Row, column: str) -> str | None:
        return None if row.get(column) in ("0", "-9") else row.get(column)

    rows = read_table(path, _PED_COLUMNS, ("sample", "father", "mother"), positional=list(_PED_COLUMNS))
    for row in rows:
        if "family" in row.cells and ("mother" not in row.cells or row.get("sample") == "0"):
            raise row.error("with no header, a pedigree's columns are family, sample, father, mother and sex")
    return _by_name(
        path,
        (
            (row, Person(row.text("sample"), None, _sex(row), parent(row, "father"), parent(row, "mother")))
            for row in rows
        ),
    )


def recognise_sample(column: str, names: Collection[str]) -> str | None:
    """The name that a sample column stands for, allowing for a suffix left by a file name.

    >>> recognise_sample("NA12878.final", {"NA12878", "NA1287"})
    'NA12878'
    """
    cuts = [index for index, character in enumerate(column) if character in "._"]
    return next((column[:cut] for cut in (len(column), *reversed(cuts)) if column[:cut] in names), None)


def people_of(samples: Collection[str], people: dict[str, Person], path: Path) -> dict[str, Person]:
    """Each sample's entry in a table. None in common is an error, and any that either side lacks is warned of."""
    found = {sample: people[name] for sample in samples if (name := recognise_sample(sample, people))}
    if not found:
        raise DataError(path, "names none of the samples")
    if left_out := [sample for sample in samples if sample not in found]:
        log.warning("%s: leaves out %d of the samples (%s)", path, len(left_out), some_of(left_out))
    if unmatched := sorted(people.keys() - {person.name for person in found.values()}):
        log.warning("%s: %d of its names match no sample (%s)", path, len(unmatched), some_of(unmatched))
    return found


@functools.cache
def thousand_genomes() -> dict[str, Person]:
    """The bundled panel."""
    with resources.as_file(resources.files(__package__) / "data" / "1000genomes.tsv") as path:
        rows = read_table(path, {"population": (), "sex": (), "samples": ()}, ("population", "sex", "samples"))
    return {
        name: Person(name, row.text("population"), _sex(row)) for row in rows for name in row.text("samples").split(",")
    }


def known_people(samples: Collection[str], path: Path | None, needs: str = "population") -> dict[str, Person]:
    """Each sample's entry in the table at `path`; with none, in the bundled panel, if it is there."""
    if path is not None:
        return people_of(samples, read_panel(Path(path), needs), Path(path))
    panel = thousand_genomes()
    return {sample: panel[name] for sample in samples if (name := recognise_sample(sample, panel))}
