"""Genotype invented sites through an unreliable server on this machine, and print what was fetched."""

import os
import random
import sys
from pathlib import Path

from invented_sites import HEADER, records
from measuring import RETROBENCH, arguments, run

from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference

SITES = 40


def main() -> None:
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.web_server import WebServer, unreliable

    parser = arguments(__doc__, "reference", "annotation")
    parser.add_argument("alignments", nargs="+", type=Path, help="indexed files that cover the first contig")
    options = parser.parse_args()
    work, reference, rng = options.work, Reference(options.reference), random.Random(1)
    work.mkdir(parents=True, exist_ok=True)
    contig, length = next(iter(reference.lengths.items()))
    annotation = load_annotation(options.annotation).spelled_as(reference.contigs)
    sites = records(contig, rng.sample(range(1, length), SITES), annotation, reference, rng)
    (work / "sites.vcf").write_text(HEADER + "".join(sites))
    os.environ["RETROBENCH_NETWORK_TIMEOUT"] = "1"

    def genotypes(name: object) -> list[str]:
        files = ("-r", options.reference, "-a", options.annotation, "--sites", work / "sites.vcf", "-o", work / "g.vcf")
        run(*RETROBENCH, "genotype", name, *files)
        return [line for line in (work / "g.vcf").read_text().splitlines() if not line.startswith("##")]

    for path in options.alignments:
        with WebServer(path.parent) as server:
            server.fault = unreliable
            if genotypes(server.url(path.name)) != genotypes(path):
                sys.exit(f"{path}: its genotypes differ by URL")
        sent, size = server.bytes_sent(path.name) / 1e6, path.stat().st_size / 1e6
        print(
            f"{path.name}: the same genotypes, from {sent:.1f} of its {size:.0f} MB in {len(server.requests)} requests"
        )


if __name__ == "__main__":
    main()
