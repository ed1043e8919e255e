"""The one reader of tables that users write, and the one writer of tables that they open."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from retrobench.core.errors import DataError
from retrobench.core.progress import log
from retrobench.core.text.lines import read_lines

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LINES_SEARCHED_FOR_HEADER = 50
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,. '\u2019_\u00a0\u202f])\d{3}(?:\1\d{3})*")
_MISSING = frozenset({"", ".", "na", "n/a", "nan", "null", "none", "#n/a"})
_PREAMBLE = re.compile(r"track\s+\w+=|browser\s+(position|hide|dense|pack|squish|full)\b|sep=.$|```")
_TOTAL = re.compile(r"((grand|sub) ?)?(total|sum|average|mean|count)s?\b[ :(].*|((grand|sub) ?)?(total|sum)s?", re.I)
# What a spreadsheet leaves in a cell that it could not compute. It starts as a comment does.
_FAILED_FORMULA = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")
_OPEN_CELL = re.compile(r'(?:^|[\t;,|])"(?:[^"]|"")*$')

# The columns of a table of insertions, for the simulator to replay and the evaluator to score.
EVENT_COLUMNS: Mapping[str, Sequence[str]] = {
    "id": (),
    "gene": ("parent", "parent gene", "parental gene", "gene name", "pg"),
    "contig": ("chrom", "chr", "chromosome"),
    "pos": ("position", "insertion point"),
    "strand": ("polarity",),
    "length": ("svlen",),
    "tsd_length": ("tsdlen",),
    "tail_length": ("polyalen",),
}
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def parse_integer(text: str) -> int:
    """A whole number, as typed or as a spreadsheet writes it.

    >>> [parse_integer(text) for text in ("1,234,567", "1.234.567", "1.234567E+06", "1200.0", "-4", "5e+05")]
    [1234567, 1234567, 1234567, 1200, -4, 500000]
    """
    sign, digits = (-1, text[1:]) if text[:1] in ("-", "−") else (1, text.removeprefix("+"))
    if re.fullmatch(r"\d{1,3}[.,]000", digits) and "." in digits:
        raise ValueError(f"{text!r} may be a decimal or hold a thousands separator; write digits only")
    if _GROUPED_DIGITS.fullmatch(digits):
        return sign * int(re.sub(r"\D", "", digits))
    if whole := re.fullmatch(r"(\d{1,18})(?:[.,]0+)?", digits):
        return sign * int(whole[1])
    if scientific := re.fullmatch(r"(\d)[.,]?(\d*)[eE]\+?(\d{1,2})", digits):
        whole_number = (scientific[1] + scientific[2]).ljust(int(scientific[3]) + 1, "0")
        # R writes a small e, and only where that is exact and shorter. A spreadsheet writes E, and rounds.
        as_r_writes = "e" in digits and len(digits) < len(whole_number)
        if len(scientific[2]) == int(scientific[3]) or as_r_writes:
            return sign * int(whole_number)
        raise ValueError(f"{text!r} was rounded to scientific notation; write all its digits")
    raise ValueError(f"{text!r} is not a whole number")


@dataclass(frozen=True)
class Row:
    """One record, by the reader's own column names. `others` has the rest, by their headers."""

    path: Path
    line: int
    cells: Mapping[str, str]
    others: Mapping[str, str]

    def error(self, cause: str) -> DataError:
        return DataError(self.path, cause, self.line)

    def get(self, column: str) -> str | None:
        value = self.cells.get(column, "")
        return None if value.lower() in _MISSING else value

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            raise self.error(f"{column} is empty")
        return self.cells[column]

    def integer(self, column: str) -> int:
        try:
            return parse_integer(self.text(column))
        except ValueError as error:
            raise self.error(f"{column}: {error}") from error

    def optional_integer(self, column: str) -> int | None:
        return None if self.get(column) is None else self.integer(column)

    def position(self, column: str) -> int:
        if (value := self.integer(column)) < 0:
            raise self.error(f"{column} is negative")
        return value

    def strand(self) -> str | None:
        value = (self.get("strand") or "?").lower().removesuffix(".0")
        if value in ("+", "1", "+1", "plus", "forward"):
            return "+"
        if value in ("-", "−", "\u2013", "-1", "minus", "reverse"):
            return "-"
        if value in ("?", "*"):
            return None
        raise self.error(f"strand {value!r} is neither + nor -")


def header_key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [_unescape(cell.strip()) for cell in cells]


def _unescape(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_START) else cell


def _whole_rows(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines. Where a quoted cell holds a line break, its lines are joined."""
    lines = enumerate(read_lines(path), 1)
    for number, line in lines:
        parts, quotes = [line.lstrip("\ufeff")], line.count('"')
        if quotes % 2 and _OPEN_CELL.search(parts[0]) and not parts[0].startswith("#"):
            for _, more in lines:
                parts.append(more)
                if (quotes := quotes + more.count('"')) % 2 == 0:
                    break
            else:
                raise DataError(path, "a quote opens here and is never closed", number)
        row = " ".join(parts)
        if quotes and len(row) > csv.field_size_limit():
            raise DataError(path, f"has quotes, and is longer than {csv.field_size_limit():,} characters", number)
        yield number, row


def _content_lines(path: Path) -> list[tuple[int, str]]:
    return [
        (number, line)
        for number, line in _whole_rows(path)
        if line.strip(' \t,;|"\u00a0\x1a') and not _PREAMBLE.match(line.strip('"'))
    ]


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#") and not _FAILED_FORMULA.match(line.lstrip(' "'))


def _is_total(path: Path, number: int, cells: list[str]) -> bool:
    label = next((cell for cell in cells if cell and not cell.isdigit()), "")
    if is_total := _TOTAL.fullmatch(label) is not None:
        log.warning("%s, line %d: passed over, as a total and not a record", path, number)
    return is_total


def _has_row_names(lines: list[tuple[int, str]], delimiter: str, headers: list[str]) -> bool:
    """R's write.table opens each row with a name of its own, over which it writes no header."""
    rows = [(line, _split(line, delimiter)) for _, line in lines]
    # Between commas, one cell too many may be a thousands separator, so there the name must be quoted.
    named = all(line.startswith('"') or (cells[0].isdigit() and delimiter != ",") for line, cells in rows)
    one_more = all(len(cells) == len(headers) + 1 for _, cells in rows) and any(cells[-1] for _, cells in rows)
    return named and one_more and len({cells[0] for _, cells in rows}) == len(rows)


def _without_pandas_labels(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """`to_csv` numbers each row under an empty header, and numbers the columns that have no names."""
    (line, header), body = rows[0], rows[1:]
    if body and len(header) > 2 and not header[0] and all(cells and cells[0].isdigit() for _, cells in body):
        header, body = header[1:], [(number, cells[1:]) for number, cells in body]
    is_numbered = len(header) > 1 and header == [str(column) for column in range(len(header))]
    return body if is_numbered else [(line, header), *body]


def read_cells(path: Path, minimum: int) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row of a table with no header, and `minimum` columns or more."""
    lines = [(number, line) for number, line in _content_lines(path) if not _is_comment(line)]
    if not lines:
        return
    # The last line is data, whatever title stands above it; the first helps out if the last is cut short.
    fitting = (
        mark for _, line in (lines[-1], lines[0]) for mark in _DELIMITERS if _is_record(_split(line, mark), minimum)
    )
    # A last row with an empty cell would fit spaces better than its own tabs.
    is_tabbed = "\t" in lines[-1][1] and _is_record(_split(lines[0][1], "\t"), minimum)
    delimiter = "\t" if is_tabbed else next(fitting, _DELIMITERS[0])
    yield from _without_pandas_labels([(number, _split(line, delimiter)) for number, line in lines])


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str], positional: Sequence[str] = ()
) -> list[Row]:
    """Read a delimited table.

    `columns` maps each of our names to other headers that mean it. Where no line holds the
    `required` headers, the columns are taken in the `positional` order, if one is given.
    """
    lines = _content_lines(path)
    known = {header_key(header): name for name, headers in columns.items() for header in (name, *headers)}
    # Spaces are tried last, since they also part the words of a title or of one header.
    for delimiter in _DELIMITERS:
        for index, (number, line) in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER]):
            headers = _split(line, delimiter)
            names = [known.get(header_key(header)) for header in headers]
            if set(required) <= set(names):
                keys = [header_key(header) for header, name in zip(headers, names, strict=True) if name]
                if len(keys) != len(set(keys)):
                    raise DataError(path, "two columns have the same header", number)
                for above, text in lines[:index]:
                    cells = _split(text, delimiter)
                    if (
                        not _is_comment(text)
                        and sum(map(bool, cells)) >= max(2, len(required))
                        and _like_a_row(cells, headers)
                    ):
                        raise DataError(path, f"a row stands above the header, which is on line {number}", above)
                return list(_rows_below(path, lines[index + 1 :], delimiter, headers, names))
    if not positional:
        raise DataError(path, f"no header line names the columns {', '.join(required) or ', '.join(columns)}")
    return list(_positional_rows(path, positional, len(required)))


def _rows_below(
    path: Path, lines: list[tuple[int, str]], delimiter: str, headers: list[str], names: list[str | None]
) -> Iterator[Row]:
    lines = [(number, line) for number, line in lines if not _is_comment(line) and _split(line, delimiter) != headers]
    row_names = _has_row_names(lines, delimiter, headers)
    for number, line in lines:
        cells = _split(line, delimiter)[row_names:]
        if _is_total(path, number, cells):
            continue
        if any(cells[len(headers) :]):
            cause = f"{len(cells)} cells under {len(headers)} headers; quote any cell that holds {delimiter!r}"
            raise DataError(path, cause, number)
        ours: dict[str, str] = {}
        others = {}
        for name, header, cell in zip(names, headers, cells, strict=False):
            if name is None:
                others[header] = cell
            else:
                ours.setdefault(name, cell)
        yield Row(path, number, ours, others)


def _positional_rows(path: Path, names: Sequence[str], minimum: int) -> Iterator[Row]:
    rows = list(read_cells(path, minimum))
    first = next((index for index, (_, cells) in enumerate(rows) if _is_record(cells, minimum)), 0)
    for index, (number, cells) in enumerate(rows):
        if index < first and _is_title(cells, rows[first][1]):
            log.warning("%s, line %d: passed over, as a title", path, number)
            continue
        if _is_total(path, number, cells):
            continue
        if len(cells) < minimum:
            raise DataError(path, f"expected the columns {', '.join(names[:minimum])}", number)
        yield Row(path, number, dict(zip(names, cells, strict=False)), {})


def _like_a_row(cells: list[str], headers: list[str]) -> bool:
    return len(cells) == len(headers) or any(
        cell.isdigit() for cell in cells[1 : len(headers)] if len(cells) <= len(headers)
    )


def _is_title(cells: list[str], record: list[str]) -> bool:
    """Text in one cell, which is not the start of a row, nor a row with another delimiter."""
    words = re.split(r"[\s,;|]+", cells[0])
    same_shape = [word.isdigit() for word in words] == [cell.isdigit() for cell in record[: len(words)]]
    has_digit = any(map(str.isdigit, cells[0]))
    return not any(cells[1:]) and not (same_shape and has_digit and len(words) <= len(record))


def _is_record(cells: list[str], minimum: int) -> bool:
    """False for a title, which does not fill the columns."""
    return len(cells) >= minimum and all(cells[:minimum])


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.12g}"
    # A spreadsheet would run such text as a formula. A lone strand sign is harmless.
    if isinstance(value, str) and len(value) > 1 and value.startswith(_FORMULA_START):
        return "'" + value
    return str(value)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write tab-separated text in which a user's names stay text."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def write_records(path: Path, header: Sequence[str], records: Iterable[Mapping[str, object]]) -> None:
    write_table(path, header, ([record.get(name) for name in header] for record in records))


def columns_of(kind: type[NamedTuple]) -> list[str]:
    """The header of a table of typed rows. A field whose name is a keyword ends in an underscore."""
    return [name.removesuffix("_") for name in kind._fields]


def as_records(rows: Iterable[NamedTuple]) -> list[dict[str, Any]]:
    """Typed rows as the plain dicts that the API returns."""
    return [dict(zip(columns_of(type(row)), row, strict=True)) for row in rows]
