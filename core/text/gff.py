"""The lines and attributes of GTF and GFF3 files."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from retrobench.core.errors import DataError
from retrobench.core.limits import MAX_EXON_LENGTH, MAX_POSITION
from retrobench.core.text.lines import read_lines

_GTF_ATTRIBUTE = re.compile(r'(?<![^\s;"])([^\s;"]+)\s+(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([^;"]*))')
_GFF3_START = re.compile(r'\s*[^\s;="]+(?: [^\s;="]+)*\s*=')


def feature_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line number and the nine columns of each feature."""
    for number, line in enumerate(read_lines(path, replace_bad_bytes=True), 1):
        columns = line.split("\t", 8)
        if len(columns) == 9 and line[0] not in "#\t":
            yield number, columns
        elif line.startswith(("##FASTA", ">")):
            return
        elif line.strip() and len(columns) == 9 and not columns[0]:
            raise DataError(path, "names no contig", number)
        elif line.strip() and not line.startswith(("#", "track", "browser")):
            raise DataError(path, f"expected the 9 tab-separated columns of GTF or GFF3, not {len(columns)}", number)


def feature_span(path: Path, number: int, columns: list[str]) -> tuple[int, int]:
    try:
        start, end = int(columns[3]) - 1, int(columns[4])
    except ValueError:
        start = end = -1
    if not 0 <= start < end <= MAX_POSITION:
        raise DataError(path, f"{columns[3]!r} to {columns[4]!r} is not an interval", number)
    return start, end


def exon_span(path: Path, number: int, columns: list[str]) -> tuple[int, int]:
    """Of an exon, or a part of one."""
    start, end = feature_span(path, number, columns)
    if end - start > MAX_EXON_LENGTH:
        raise DataError(
            path, f"its {columns[2]} is {end - start:,} bases long; the limit is {MAX_EXON_LENGTH:,}", number
        )
    return start, end


def is_gff3(attributes: str) -> bool:
    return "=" in attributes and _GFF3_START.match(attributes) is not None


def attribute_pairs(attributes: str) -> list[tuple[str, str]]:
    """Every key and value, unescaped. A key comes once for each of its values.

    >>> attribute_pairs('gene_id "a; b"; level 2; tag "x"; tag "y";')
    [('gene_id', 'a; b'), ('level', '2'), ('tag', 'x'), ('tag', 'y')]
    >>> attribute_pairs("Name=a%2C b;tag=x,y")
    [('Name', 'a, b'), ('tag', 'x'), ('tag', 'y')]
    """
    if not is_gff3(attributes):
        return [
            (key, quoted.replace('\\"', '"') or bare.strip())
            for key, quoted, bare in _GTF_ATTRIBUTE.findall(attributes)
        ]
    pairs = []
    for field in attributes.split(";"):
        key, _, values = field.partition("=")
        if values:
            pairs += [(key.strip(), unquote(value.strip())) for value in values.split(",")]
    return pairs


@functools.lru_cache(maxsize=4096)
def _gtf_layout(unquoted: tuple[str, ...]) -> tuple[dict[str, str], dict[str, int]]:
    """From the text between the quoted values: the bare values, and the place of each key's quoted one."""
    marked = "".join(f'{text}"\0{2 * index + 1}"' for index, text in enumerate(unquoted[:-1])) + unquoted[-1]
    first = dict(reversed(attribute_pairs(marked)))
    places = {key: int(value[1:]) for key, value in first.items() if value[:1] == "\0"}
    return {key: value for key, value in first.items() if key not in places}, places


def attribute_values(attributes: str) -> dict[str, str]:
    """The first value of each key. A GTF's lines share a few layouts, so each of those is parsed only once.

    >>> sorted(attribute_values('tag "a; b"; level 2; tag "c"; id "x";').items())
    [('id', 'x'), ('level', '2'), ('tag', 'a; b')]
    """
    pieces = attributes.split('"')
    if len(pieces) < 3 or len(pieces) % 2 == 0 or "\\" in attributes or "\0" in attributes or is_gff3(attributes):
        return dict(reversed(attribute_pairs(attributes)))
    bare, places = _gtf_layout(tuple(pieces[::2]))
    return {key: pieces[place] for key, place in places.items()} | bare
