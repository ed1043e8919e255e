"""The genes at, or near, the site of a call."""

from retrobench.calls.fields import Info
from retrobench.core.formats.vcf_writer import join_names
from retrobench.core.genome.genes import Annotation


def host_genes(annotation: Annotation, contig: str, position: int, reach: int) -> dict[Info, object]:
    find = annotation.by_position.find
    hosts = find(contig, position - 1, position)
    exonic = [gene for gene in hosts if gene.has_exon_at(contig, (position - 1, position))]
    groups = {
        Info.EXONIC: exonic,
        Info.INTRONIC: [gene for gene in hosts if gene not in exonic],
        Info.NEAR: [] if hosts else find(contig, position - 1 - reach, position + reach),
    }
    return {key: join_names(gene.name for gene in genes) for key, genes in groups.items()}
