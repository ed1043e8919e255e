"""Write genes in GENCODE's dialect of GTF, for tools that read no other."""

from pathlib import Path

from retrobench.core.genome.genes import Annotation


def _attributes(**values: str) -> str:
    return " ".join('{} "{}";'.format(key, value.replace('"', '\\"')) for key, value in values.items())


def write_gencode_gtf(annotation: Annotation, path: Path) -> None:
    with path.open("w", encoding="utf-8") as stream:
        for gene in annotation.without_isoforms().genes:
            exon_ids = {(start, end): exon_id for start, end, exon_id in gene.exons}
            of_gene = _attributes(gene_id=gene.id, gene_type="protein_coding", gene_name=gene.name)
            features = [("gene", gene.region.start, gene.region.end, of_gene)]
            for transcript in gene.transcripts:
                own = f"{of_gene} {_attributes(transcript_id=transcript.id, transcript_type='protein_coding')}"
                features.append(("transcript", transcript.starts[0], transcript.ends[-1], own))
                for start, end in transcript.exons:
                    exon_id = exon_ids.get((start, end)) or f"{gene.id}:{start + 1}-{end}"
                    features.append(("exon", start, end, f"{own} {_attributes(exon_id=exon_id)}"))
            stream.writelines(
                f"{gene.contig}\tretrobench\t{kind}\t{start + 1}\t{end}\t.\t{gene.strand}\t.\t{attributes}\n"
                for kind, start, end, attributes in features
            )
