"""Records that a test writes in a few words."""

import numpy as np

from retrobench.core.formats.vcf_reader import Genotypes, Variant


def variant(alt, info="", ref="A", pos=1000, genotypes="", filters=(), contig="chr1"):
    """`genotypes` are diploid and unphased."""
    alleles = [[-1 if allele == "." else int(allele) for allele in text.split("/")] for text in genotypes.split()]
    called = Genotypes(np.array(alleles, np.int16), np.zeros(len(alleles), np.bool_)) if alleles else None
    fields = dict(field.partition("=")[::2] for field in info.split(";") if field)
    return Variant(1, contig, pos, ".", ref, alt.split(",") if alt else [], None, list(filters), fields, called)
