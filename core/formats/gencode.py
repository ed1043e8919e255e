"""Write genes in GENCODE's dialect of GTF, which every tool reads."""

from collections.abc import Iterator
from pathlib import Path

from retrobench.core.genome.genes import Annotation, Gene, Pseudogene, Transcript
from retrobench.core.genome.intervals import Span

_CODING, _ISOFORM, _NON_CODING, _PSEUDOGENE = "protein_coding", "processed_transcript", "lncRNA", "processed_pseudogene"


def _attributes(**values: str) -> str:
    return " ".join('{} "{}";'.format(key, value.replace('"', '\\"')) for key, value in values.items())


def _line(gene: Gene, feature: str, span: Span, attributes: str, phase: int | str = ".") -> str:
    return f"{gene.contig}\tretrobench\t{feature}\t{span[0] + 1}\t{span[1]}\t.\t{gene.strand}\t{phase}\t{attributes}\n"


def _cds_lines(gene: Gene, transcript: Transcript, attributes: str) -> Iterator[str]:
    for _, low, high in (coding for coding in gene.coding if coding[0] == transcript.id):
        spans = [(max(start, low), min(end, high)) for start, end in transcript.exons if start < high and end > low]
        coded = 0
        for start, end in spans if gene.strand == "+" else reversed(spans):
            yield _line(gene, "CDS", (start, end), attributes, phase=-coded % 3)
            coded += end - start


def _gene_lines(gene: Gene, biotype: str, *, with_cds: bool) -> Iterator[str]:
    exon_ids = {(start, end): exon_id for start, end, exon_id in gene.exons}
    of_gene = _attributes(gene_id=gene.id, gene_type=biotype, gene_name=gene.name)
    yield _line(gene, "gene", gene.region.span, of_gene)
    for transcripts, transcript_type in ((gene.transcripts, biotype), (gene.isoforms, _ISOFORM)):
        for transcript in transcripts:
            of_transcript = f"{of_gene} {_attributes(transcript_id=transcript.id, transcript_type=transcript_type)}"
            yield _line(gene, "transcript", (transcript.starts[0], transcript.ends[-1]), of_transcript)
            for start, end in transcript.exons:
                exon_id = exon_ids.get((start, end)) or f"{gene.id}:{start + 1}-{end}"
                yield _line(gene, "exon", (start, end), f"{of_transcript} {_attributes(exon_id=exon_id)}")
            if with_cds:
                yield from _cds_lines(gene, transcript, of_transcript)


def _as_gene(copy: Pseudogene, number: int) -> Gene:
    name = f"pseudogene{number}"
    transcript = Transcript(name, [copy.start], [copy.end])
    return Gene(0, name, copy.name, copy.contig, copy.strand, (transcript,), [(copy.start, copy.end, "")])


def write_gencode_gtf(annotation: Annotation, path: Path) -> None:
    """The exons of the coding transcripts alone."""
    with path.open("w", encoding="utf-8") as stream:
        for gene in annotation.without_isoforms().genes:
            stream.writelines(_gene_lines(gene, _CODING, with_cds=False))


def write_whole_gtf(annotation: Annotation, path: Path) -> None:
    """All that `load_annotation` keeps, so that it reads the same genes back."""
    pseudogenes = [_as_gene(copy, number) for number, copy in enumerate(annotation.pseudogenes, 1)]
    with path.open("w", encoding="utf-8") as stream:
        for genes, biotype in (
            (annotation.genes, _CODING),
            (annotation.non_coding, _NON_CODING),
            (pseudogenes, _PSEUDOGENE),
        ):
            for gene in genes:
                stream.writelines(_gene_lines(gene, biotype, with_cds=True))
