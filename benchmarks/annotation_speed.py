"""Loading an annotation of GENCODE's size and shape, against pandas reading its columns."""

import gzip
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

from measuring import Command, arguments, compare

_LINES = 3_000_000
_LOAD = "import sys, pathlib, retrobench.core.formats.annotation as a; a.load_annotation(pathlib.Path(sys.argv[1]))"
_PANDAS = "import sys, pandas; sum(map(len, pandas.read_csv(sys.argv[1], sep='\\t', header=None, chunksize=100_000)))"


def _gene_lines(number: int) -> Iterator[str]:
    """One gene in three is coding, with 7 transcripts of 10 exons; 3 million lines then hold 17,000 or so."""
    coding = number % 3 == 0
    biotype, origin = "protein_coding" if coding else "lncRNA", 1 + number // 24 * 50_000

    def line(kind: str, start: int, end: int, attributes: str) -> str:
        return f"chr{number % 24 + 1}\tHAVANA\t{kind}\t{origin + start}\t{origin + end}\t.\t+\t.\t{attributes}\n"

    gene = f'gene_id "ENSG{number:011}.5"; gene_type "{biotype}"; gene_name "GENE{number}"; level 2;'
    yield line("gene", 0, 40_000, gene)
    for isoform in range(7 if coding else 2):
        name = f"{number * 10 + isoform:011}"
        transcript = (
            f'{gene} transcript_id "ENST{name}.2"; transcript_type "{biotype}"; transcript_name "GENE{number}-201"; '
            f'transcript_support_level "1"; tag "basic"; tag "CCDS"; havana_transcript "OTTHUMT{name}.1";'
        )
        yield line("transcript", 0, 40_000, transcript)
        for exon in range(10 if coding else 3):
            start = 4_000 * exon + 300 * isoform * (exon % 4 == 0)
            exon_attributes = f'{transcript} exon_number {exon + 1}; exon_id "ENSE{name}{exon}.1";'
            yield from (line(kind, start, start + 150, exon_attributes) for kind in ("exon", "CDS")[: 1 + coding])
        if coding:
            yield line("UTR", 0, 50, transcript)


def main() -> None:
    options = arguments(__doc__).parse_args()
    path, cache = options.work / "large.gtf.gz", options.work / "annotation-cache"
    options.work.mkdir(parents=True, exist_ok=True)
    if not path.exists():
        with gzip.open(path, "wt", compresslevel=3) as stream:
            stream.writelines(itertools.islice(itertools.chain.from_iterable(map(_gene_lines, range(_LINES))), _LINES))

    def load(annotation: Path) -> Command:
        return "env", f"RETROBENCH_CACHE={cache}", sys.executable, "-c", _LOAD, annotation

    jobs = {
        "pandas.read_csv": [(sys.executable, "-c", _PANDAS, path)],
        "first load": [("rm", "-rf", cache), load(path)],
        "next load": [load(path)],
    }
    compare(f"{_LINES:,} lines of gzipped GTF", jobs, options.repeats)


if __name__ == "__main__":
    main()
