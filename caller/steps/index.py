"""Build everything that depends only on the reference and the annotation."""

from pathlib import Path

from retrobench.caller.steps.checks import as_parents
from retrobench.core.formats.annotation import GENES_PART, described_annotation, load_annotation, write_genes
from retrobench.core.formats.genome_index import write_index
from retrobench.core.formats.reference import Reference
from retrobench.core.inputs import reading_pipes
from retrobench.core.running.output_folders import GENOME_INDEX, OutputFolder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.staging import scratch_directory
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.sequences.explainer import explainer_for
from retrobench.sequences.parent_homologs import reference_homologs


@reading_pipes()
def index(
    reference: Path | str,
    annotation: Path | str,
    directory: Path | str,
    *,
    non_coding: bool = False,
    contig_aliases: Path | str | None = None,
    workers: Workers | None = None,
) -> None:
    """Prepare a reference and its annotation once, for the argument `index` of other functions.

    Args:
        reference: The genome, as FASTA.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        directory: The folder to write. It can be copied, and read by many jobs at once.
        non_coding: Whether to prepare for runs that allow non-coding parents too.
        contig_aliases: A table in which each row lists the names of one contig.
        workers: Where the work runs; by default, in this process.

    Returns:
        Nothing.

    Raises:
        DataError: An input is missing or damaged, or the inputs are of different genomes.
        UsageError: An output would replace a file that is not ours.

    Example:
        index("retrobench-demo/genome.fa", "retrobench-demo/genes.gtf", "genome.index")
    """
    inputs = [Path(path) for path in (reference, annotation, contig_aliases) if path]
    folder = OutputFolder(directory, GENOME_INDEX, inputs)
    models = load_annotation(Path(annotation))
    fasta = Reference(Path(reference), load_aliases(contig_aliases, models.contig_aliases))
    for allowed in sorted({False, non_coding}):
        explainer = explainer_for(as_parents(models, allowed), fasta)
        explainer.prepare()
        reference_homologs(explainer, workers)
    with folder.staged() as staged, scratch_directory(staged.parent) as genes:
        write_genes(models, genes)
        parts = {**fasta.derived_parts(), GENES_PART: genes}
        described = fasta.described(), described_annotation(Path(annotation), models)
        write_index(staged, parts, *described, {"non_coding": non_coding})
