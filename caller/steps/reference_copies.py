"""List the retrocopies that a genome already holds."""

from pathlib import Path

from retrobench.caller.steps.checks import load_parents
from retrobench.core.formats.genome_index import open_index
from retrobench.core.formats.reference import Reference
from retrobench.core.inputs import reading_pipes
from retrobench.core.python_values import or_default
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path, table_with
from retrobench.core.running.parallel import Workers, batched
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.tables import write_table
from retrobench.sequences.copy_checker import CopyChecker, ReferenceRetrocopy, best_parents
from retrobench.sequences.explainer import explainer_for
from retrobench.sequences.homology_search import THOROUGH, find_homologs

_COLUMNS = ("#contig", *ReferenceRetrocopy._fields[1:])
_BED = table_with("a BED of reference copies", _COLUMNS)
_HOMOLOGS_IN_TASK = 200


@reading_pipes()
def reference_copies(
    annotation: Path | str,
    reference: Path | str,
    output: Path | str,
    *,
    index: Path | str | None = None,
    non_coding: bool = False,
    contig_aliases: Path | str | None = None,
    workers: Workers | None = None,
) -> int:
    """List the retrocopies that a reference genome already holds.

    Args:
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        reference: The genome to search, as FASTA.
        output: The BED file to write. Its fourth column names each copy's parent.
        index: A folder that `index` wrote for the same reference and annotation.
        non_coding: Whether spliced non-coding genes may be parents too.
        contig_aliases: A table in which each row lists the names of one contig.
        workers: Where the work runs; by default, in this process.

    Returns:
        The number of copies.

    Raises:
        DataError: An input is missing or damaged, or the inputs are of different genomes.
        UsageError: An output would replace a file that is not ours.

    Example:
        count = reference_copies("retrobench-demo/genes.gtf", "retrobench-demo/genome.fa", "copies.bed")
    """
    check_outputs(
        [(output := file_path(output), _BED)], [Path(path) for path in (annotation, reference, contig_aliases) if path]
    )
    prepared, workers = open_index(index, reference), or_default(workers, Workers)
    models = load_parents(Path(annotation), non_coding, prepared)
    fasta = Reference(Path(reference), load_aliases(contig_aliases, models.contig_aliases), prepared)
    explainer = explainer_for(models, fasta)
    genes = {gene.index: gene for gene in explainer.genes}
    homologs = find_homologs(explainer.genes, fasta, explainer.repeats, THOROUGH, workers)
    batches = batched([(genes[found.gene], found) for found in sorted(homologs)], _HOMOLOGS_IN_TASK)
    checked = workers.map(
        CopyChecker(explainer), batches, f"Aligning {sum(map(len, batches))} candidate copies", list(map(len, batches))
    )
    copies = best_parents([found for batch in checked for found in batch])
    copies.sort(key=lambda copy: (fasta.contigs.rank(copy.contig), copy))
    with atomic_file(output, _BED) as staged:
        write_table(staged, _COLUMNS, copies)
    return len(copies)
