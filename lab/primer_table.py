"""Design primers for each call's two junctions and its empty site."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from retrobench.calls.fields import Info
from retrobench.core.errors import some_of
from retrobench.core.formats.genome_index import open_index
from retrobench.core.formats.vcf_reader import Variant
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path, table_with
from retrobench.core.running.parallel import Workers
from retrobench.core.text.tables import columns_of, write_table
from retrobench.lab.extra import require_lab_extra
from retrobench.lab.pcr import Bindings
from retrobench.lab.primer_design import Pair, candidates
from retrobench.lab.site_alleles import EMPTY_SITE, FIVE_PRIME, THREE_PRIME, SiteAlleles, read_alleles
from retrobench.sequences.repeat_mask import Repeats

_ASSAYS = (FIVE_PRIME, THREE_PRIME, EMPTY_SITE)


class PrimerRow(NamedTuple):
    id: str
    parent: str
    assay: str
    forward: str | None = None
    reverse: str | None = None
    forward_tm: float | None = None
    reverse_tm: float | None = None
    product_with_copy: int | None = None
    product_without_copy: int | None = None
    note: str | None = None
    contig: str = ""
    pos: int = 0
    filter: str = ""


_PRIMER_TABLE = table_with("a table of primers", columns_of(PrimerRow))


@dataclass(frozen=True)
class _Designer:
    repeats: Repeats

    def __call__(self, alleles: SiteAlleles) -> dict[str, list[Pair]]:
        """Primers in old repeats come last, for a site that has nothing else."""
        return {assay: candidates(alleles, assay, self.repeats) + candidates(alleles, assay, None) for assay in _ASSAYS}


def _row(alleles: SiteAlleles, assay: str, pairs: Sequence[Pair], in_reference: Bindings) -> PrimerRow:
    row, empty = PrimerRow(alleles.record.name, alleles.parent, assay), assay == EMPTY_SITE
    if not (empty or alleles.inserted):
        return row._replace(note="the call lacks a junction or its sequence")
    with_copy = Bindings({primer for pair in pairs for primer in pair[:2]})
    with_copy.scan("", alleles.inserted or "")
    for pair in pairs:
        size = pair.size + len(alleles.inserted) - len(alleles.empty) if empty and alleles.inserted else pair.size
        in_genome = list(in_reference.products(pair[:2]))
        alone = in_genome == ([pair.size] if empty else []) and set(with_copy.products(pair[:2])) <= {size}
        if alone and not any(map(in_reference.is_repeat, pair[:2])):
            open_tail = assay != FIVE_PRIME and Info.OPENTAIL in alleles.record.variant.info
            note = "the tail, and so the product with the copy, may be longer" if open_tail else None
            sizes = (size if alleles.inserted else None, pair.size if empty else None)
            return PrimerRow(*row[:3], pair.forward, pair.reverse, pair.forward_tm, pair.reverse_tm, *sizes, note)
    return row._replace(note="every pair would amplify another place too" if pairs else "primer3 finds no pair")


def _with_its_call(row: PrimerRow, call: Variant) -> PrimerRow:
    filters = ";".join(call.filters)
    notes = [f"the call is filtered as {filters}, and so may be false" if filters else None, row.note]
    note = "; ".join(filter(None, notes)) or None
    return row._replace(note=note, contig=call.contig, pos=call.position, filter=filters or "PASS")


@reading_pipes()
def primers(
    calls: Path | str,
    annotation: Path | str,
    reference: Path | str,
    output: Path | str,
    *,
    index: Path | str | None = None,
    contig_aliases: Path | str | None = None,
    workers: Workers | None = None,
) -> dict[str, int]:
    """Design PCR primers for each call's two junctions and its empty site.

    Args:
        calls: A VCF from `call` or `annotate`.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        reference: The FASTA on which the calls were made.
        output: The table to write, with three rows for each call.
        index: A folder that `index` wrote for the same reference and annotation.
        contig_aliases: A table in which each row lists the names of one contig.
        workers: Where the work runs; by default, in this process.

    Returns:
        A dict with the numbers of `calls`, of `assays`, and of primer `pairs` that were found.

    Raises:
        DataError: An input is missing or damaged, or the inputs are of different genomes.
        UsageError: The `lab` extra is not installed, or the output would replace a file that is not ours.

    Example:
        genes, genome = "retrobench-demo/genes.gtf", "retrobench-demo/genome.fa"
        counts = primers("cohort.vcf.gz", genes, genome, "primers.tsv")
    """
    require_lab_extra("primers", "primer3", "primer3-py")
    check_outputs(
        [(output := file_path(output), _PRIMER_TABLE)],
        [Path(path) for path in (calls, annotation, reference, contig_aliases) if path],
    )
    sites, fasta = read_alleles(
        Path(calls), Path(annotation), Path(reference), contig_aliases, open_index(index, reference)
    )
    workers = or_default(workers, Workers)
    designed = list(workers.map(_Designer(Repeats(fasta)), sites, f"Designing for {len(sites)} calls"))
    bindings = Bindings(
        {primer for by_assay in designed for pairs in by_assay.values() for pair in pairs for primer in pair[:2]}
    )
    bindings.scan_reference(fasta)
    rows = [
        _with_its_call(_row(alleles, assay, pairs, bindings), alleles.record.variant)
        for alleles, by_assay in zip(sites, designed, strict=True)
        for assay, pairs in by_assay.items()
    ]
    if filtered := [alleles.record.name for alleles in sites if alleles.record.variant.filters]:
        log.warning(
            "%d of the calls did not pass (%s); check the filter column before ordering",
            len(filtered),
            some_of(filtered),
        )
    with atomic_file(output, _PRIMER_TABLE) as staged:
        write_table(staged, columns_of(PrimerRow), rows)
    return {"calls": len(sites), "assays": len(rows), "pairs": sum(row.forward is not None for row in rows)}
