"""Every key, filter and allele that our VCF files use, whoever writes or reads them."""

import enum
from typing import Self

from retrobench.core.formats.vcf_writer import Field

RETROCOPY_ALLELE = "<INS:ME:RTC>"
ALLELES = {
    RETROCOPY_ALLELE: "Retrocopy insertion",
    "<INS>": "Other insertion",
    "<DEL>": "Deletion of -TSDLEN bases",
    "<CDNA>": "Contaminating cDNA; the genome is unchanged",
}
# Opens the header line of a truth file that gives each sample's depth, as JSON.
DEPTHS_LINE = "##retrobench_depths="
# And the line that gives the bases of the genome over which there are reads; 0 where that is not known.
SEQUENCED_LINE = "##retrobench_sequenced="


class Info(Field):
    SVTYPE = "SVTYPE", "1", "String", "Type of structural variant"
    END = "END", "1", "Integer", "Last reference base of the record; POS for an insertion"
    SVLEN = "SVLEN", "1", "Integer", "Inserted bases, with the tail and without the duplicated target"
    PG = "PG", "1", "String", "Parent gene; several are joined by /"
    PGID = "PGID", "1", "String", "Annotation id of each parent gene"
    POLARITY = "POLARITY", "1", "Character", "Strand of the reference on which the copy reads 5-prime to 3-prime"
    TSDLEN = "TSDLEN", "1", "Integer", "Length of the target site duplication; negative for a deleted target"
    TSD = "TSD", "1", "String", "Bases of the target site duplication"
    POLYALEN = "POLYALEN", "1", "Integer", "Length of the poly(A) tail"
    INV5 = "INV5", "0", "Flag", "The 5-prime part of the copy is inverted"
    TRANSCRIPT = "TRANSCRIPT", "1", "String", "Transcript of the parent that was copied"
    TXSPAN = "TXSPAN", "2", "Integer", "First and last base copied, counted along the spliced transcript from 1"
    SEQ = "SEQ", "1", "String", "The inserted bases, on the forward strand"
    SOMATIC = "SOMATIC", "0", "Flag", "In a tumour and not in its normal"
    # Only in calls.
    IMPRECISE = "IMPRECISE", "0", "Flag", "No read crosses a junction"
    OPENTAIL = "OPENTAIL", "0", "Flag", "No read crosses the whole tail, so POLYALEN and SVLEN are lower bounds"
    CIPOS = "CIPOS", "2", "Integer", "Interval around POS that holds the insertion point"
    LEFTBP = "LEFTBP", "1", "Integer", "Last reference base before the insertion"
    RIGHTBP = "RIGHTBP", "1", "Integer", "First reference base after the insertion"
    PGTYPE = "PGTYPE", "1", "String", "Sum of: 1 one parent, 2 overlapping parents, 4 near parents, 8 hotspot"
    ORHO = "ORHO", "1", "Float", "Spearman's rho between the positions of mates at the site and at the parent"
    EXONS = "EXONS", "2", "Integer", "First and last exon of the transcript that the copy holds"
    IDENTITY = "IDENTITY", "1", "Float", "Share of the copy's bases that are the parent's, where all were read"
    UNDECIDED = "UNDECIDED", ".", "String", "Stretches of SEQ, from 1, where reads could not tell the copy's own bases"
    ORF = "ORF", "1", "String", "The parent's reading frame in the copy: whole, truncated, stop, frameshift or none"
    ORFCODON = "ORFCODON", "1", "Integer", "The parent's codon at the first stop or frameshift, or the first one kept"
    EXONJ = "EXONJ", "1", "Integer", "Exon-to-exon junctions within the copy that reads at the parent show"
    EXONIC = "EXONIC", "1", "String", "Genes with an exon at the site"
    INTRONIC = "INTRONIC", "1", "String", "Genes with an intron at the site"
    NEAR = "NEAR", "1", "String", "Genes near an intergenic site"
    PROB = "PROB", "1", "Float", "Probability that the call is a true retrocopy, from a fitted model"
    DP = "DP", "1", "Integer", "Supporting fragments in all samples"
    SR = "SR", "1", "Integer", "Supporting fragments with a read across a junction"
    AC = "AC", "A", "Integer", "Called copies of the insertion"
    AN = "AN", "1", "Integer", "Called chromosomes"
    AF = "AF", "A", "Float", "AC divided by AN"
    # Only in a truth file.
    DECOY = "DECOY", "1", "String", "Kind of event that must not be called"
    CLASS = "CLASS", "1", "String", "fixed, polymorphic, private, somatic, or listed in a replayed file"
    TRAIT = "TRAIT", "1", "String", "What is awkward about the event: a key of the scenario's traits"
    CONTEXT = "CONTEXT", "1", "String", "exonic, intronic or intergenic site"
    VAF = "VAF", "1", "Float", "Allele fraction of a somatic or spiked event"
    # Only from annotate.
    INTRONDEL = "INTRONDEL", "1", "String", "Gene of which this deletes just an intron, as a retrocopy's reads seem to"
    REFCOPYDEL = "REFCOPYDEL", "1", "String", "Parent of a retrocopy that the reference has, and this deletion removes"
    # Only in a copy's variants.
    RETROCOPY = "RETROCOPY", ".", "String", "Calls whose reads, aligned to the parent, show this change"
    COPYBASIS = "COPYBASIS", "1", "String", "Why it is the copy's: junction, phased, carriers, splice or undecided"


class Format(Field):
    GT = "GT", "1", "String", "Genotype"
    DP2 = "DP2", "2", "Integer", "Fragments that show the reference, and the insertion"
    GL = "GL", "G", "Float", "Log10 likelihood of each genotype"
    GQ = "GQ", "1", "Integer", "Phred-scaled ratio of the two likeliest genotypes, up to 99"
    VAF = "VAF", "1", "Float", "Share of chromosomes with the insertion, allowing for its two junctions"
    GP = "GP", "G", "Float", "Posterior probability of each genotype, given its population's allele frequency"


class CopyFormat(Field):
    """Of a copy's variants."""

    FROMCOPY = "FROMCOPY", "1", "Integer", "1 if the sample's copy explains this change; missing if it was not read"
    AD = "AD", "R", "Integer", "Fragments without the change, and with it"
    COPYAD = "COPYAD", "R", "Integer", "As AD, for fragments that are the copy's"
    PARENTAD = "PARENTAD", "R", "Integer", "As AD, for unspliced fragments, which are the parent's"


class Filter(enum.StrEnum):
    description: str

    def __new__(cls, key: str, description: str) -> Self:
        member = str.__new__(cls, key)
        member._value_, member.description = key, description
        return member

    LOW_SUPPORT = "LowSupport", "Too few fragments, pairs on one side and no junction, or one junction and no pair"
    AMBIGUOUS_SITE = "AmbiguousSite", "The reads at the site map as well to another place"
    REFERENCE_COPY = "ReferenceCopy", "The reference already has a copy of the parent here"
    UNSPLICED = "Unspliced", "The inserted sequence includes intron or other DNA outside the transcript"
    MOBILE_ELEMENT = "MobileElement", "More like an Alu or L1 insertion that resembles a repeat in the transcript"
    ONE_JUNCTION = "OneJunction", "Many reads show one junction and none the other, as for a plasmid"
    NO_RNA_MARK = "NoRnaMark", "No tail, exon junction, duplicated target, inversion or transcript end"
    NO_CARRIER = "NoCarrier", "No sample is genotyped as a carrier"


def _between(first: Info, last: Info) -> tuple[Info, ...]:
    keys = list(Info)
    return tuple(keys[keys.index(first) : keys.index(last) + 1])


CALL_INFO = _between(Info.SVTYPE, Info.AF)
TRUTH_INFO = _between(Info.SVTYPE, Info.SOMATIC) + _between(Info.DECOY, Info.VAF)
