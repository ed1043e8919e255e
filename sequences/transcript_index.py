"""Find the genes that a sequence may come from, with minibwa."""

import functools
from collections.abc import Sequence
from pathlib import Path

import minibwa

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Gene
from retrobench.core.progress import libraries_silenced, log
from retrobench.core.running.cache import digest
from retrobench.core.running.parallel import run_apart

# minibwa drops a seed that runs on, by chance, from one sequence into the next.
_PADDING = "N" * 20
# The largest families of near-identical genes have about twenty members.
_MAX_GENES, _MIN_FRACTION_OF_BEST_SCORE = 24, 0.5
# A parent whose isoforms run on into its introns aligns in pieces, and so is outscored by an intronless relative. Over
# the length of an exon it is not.
_WINDOW, _MAX_WINDOWS = 100, 8
# Short enough to seed an 80-base copy in a raw nanopore read.
_SEED = 15


def build_index(fasta: Path, prefix: Path) -> None:
    with libraries_silenced():
        minibwa.Index.build(fasta, prefix)


def _write(genes: Sequence[Gene], reference: Reference, directory: Path) -> None:
    """Each gene's exons end to end: every isoform aligns to that, and it is a third the size of them all."""
    log.info("Indexing the transcripts of %d genes; this is done once", len(genes))
    with (fasta := directory / "exons.fa").open("w") as stream:
        for number, gene in enumerate(genes):
            stream.write(f">{number}\n{_PADDING}{reference.spliced(gene.contig, gene.exonic, gene.strand)}{_PADDING}\n")
    run_apart(functools.partial(build_index, fasta), directory / "index")
    fasta.unlink()


# The genes' index and the pseudogenes' are asked in turn.
@functools.lru_cache(maxsize=2)
def _load(prefix: Path) -> tuple[minibwa.Index, minibwa.Opts]:
    options = minibwa.Opts("adap")
    options.set_min_seed_len(_SEED)
    options.set_out_n(_MAX_GENES)
    options.set_xa_ratio(_MIN_FRACTION_OF_BEST_SCORE)
    with libraries_silenced():
        return minibwa.Index.load(prefix), options


class TranscriptIndex:
    """`genes` are under the reference's names for their contigs. Safe to send to a worker."""

    def __init__(self, genes: Sequence[Gene], reference: Reference) -> None:
        self._genes = genes
        name = f"transcripts-{digest([(gene.contig, gene.strand, gene.exonic) for gene in genes])}"
        self._prefix = reference.derived(name, functools.partial(_write, genes, reference)) / "index"

    def _hits(self, bases: str) -> list[int]:
        hits = sorted(minibwa.map(*_load(self._prefix), "query", bases), key=lambda hit: -hit.score)
        return [int(hit.contig or 0) for hit in hits]

    def genes_of(self, bases: str) -> list[Gene]:
        """Those that the whole sequence resembles, best first, and then those that only a part of it does."""
        numbers = self._hits(bases)
        if numbers and len(bases) > _WINDOW:
            unmasked = bases.replace("N", "")
            for start in range(0, len(unmasked), max(_WINDOW, len(unmasked) // _MAX_WINDOWS)):
                numbers += self._hits(unmasked[start : start + _WINDOW])
        return [self._genes[number] for number in dict.fromkeys(numbers)][:_MAX_GENES]
