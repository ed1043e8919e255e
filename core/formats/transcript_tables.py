"""Annotations with a row for each transcript, as UCSC serves them: genePred, refFlat and BED12."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from retrobench.core.errors import DataError
from retrobench.core.genome.genes import Transcript
from retrobench.core.genome.intervals import Span
from retrobench.core.limits import MAX_EXON_LENGTH, MAX_POSITION
from retrobench.core.text.lines import read_lines

_STRANDS = ("+", "-")


class TranscriptRow(NamedTuple):
    """`gene` is None where the format has no column for it."""

    contig: str
    strand: str
    gene: str | None
    transcript: Transcript
    coding: Span | None


def _coding(start: str, end: str) -> Span | None:
    return (int(start), int(end)) if int(start) < int(end) else None


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(read_lines(path, replace_bad_bytes=True), 1):
        if line.strip() and not line.startswith(("#", "track ", "browser ")):
            yield number, [cell.strip(' "') for cell in line.split("\t")]


def _numbers(text: str) -> list[int]:
    return [int(item) for item in text.rstrip(",").split(",")]


def _is_bed12(cells: list[str]) -> bool:
    return len(cells) >= 12 and cells[5] in (*_STRANDS, ".") and (cells[1] + cells[2] + cells[9]).isdigit()


def _strand_column(cells: list[str]) -> int | None:
    """2 in genePred; 3 where a bin or a gene's name comes first."""
    return next((n for n in (2, 3) if len(cells) >= n + 8 and cells[n] in _STRANDS and cells[n + 5].isdigit()), None)


def is_transcript_table(path: Path) -> bool:
    cells = next((cells for _, cells in _rows(path) if "exonStarts" not in cells), [])
    return _is_bed12(cells) or _strand_column(cells) is not None


def _row(cells: list[str]) -> TranscriptRow:
    if _is_bed12(cells):
        starts = [int(cells[1]) + offset for offset in _numbers(cells[11])]
        ends = [start + size for start, size in zip(starts, _numbers(cells[10]), strict=True)]
        return TranscriptRow(cells[0], cells[5], None, Transcript(cells[3], starts, ends), _coding(cells[6], cells[7]))
    if (column := _strand_column(cells)) is None:
        raise ValueError
    name, contig, strand, _, _, coding_start, coding_end, _, *rest = cells[column - 2 :]
    # The extended form goes on with a score and the gene's name; knownGene goes on with a protein's id.
    gene = rest[3] if len(rest) > 3 and rest[2].lstrip("-").isdigit() else None
    gene = gene or (cells[0] if column == 3 and not cells[0].isdigit() else None)
    transcript = Transcript(name, _numbers(rest[0]), _numbers(rest[1]))
    return TranscriptRow(contig, strand, gene, transcript, _coding(coding_start, coding_end))


def read_transcript_rows(path: Path) -> Iterator[TranscriptRow]:
    for number, cells in _rows(path):
        if "exonStarts" in cells:
            continue
        if any("\ufffd" in cell for cell in cells):
            raise DataError(path, "is in a legacy code page; save the file as UTF-8", number)
        try:
            row = _row(cells)
            spans = [*row.transcript.exons, *([row.coding] if row.coding else [])]
            if not (row.contig and row.transcript.id and all(0 <= start < end <= MAX_POSITION for start, end in spans)):
                raise ValueError
        except ValueError as error:
            raise DataError(path, "is not a row of genePred or BED12, as the first one is", number) from error
        if (longest := max((end - start for start, end in row.transcript.exons), default=0)) > MAX_EXON_LENGTH:
            raise DataError(path, f"an exon is {longest:,} bases long; the limit is {MAX_EXON_LENGTH:,}", number)
        if row.strand in _STRANDS:
            yield row
