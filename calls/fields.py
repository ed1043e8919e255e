"""The table of fields: every key and allele that our VCF files use, whoever writes or reads them."""

import enum
from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple, Self

from retrobench.calls.model import Call
from retrobench.core.formats.vcf_writer import Field, escape, join_names
from retrobench.core.genome.intervals import Span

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


class VcfKind(enum.Flag):
    """The files that have a field."""

    CALLS = enum.auto()
    TRUTH = enum.auto()
    ANNOTATED = enum.auto()
    COPY_VARIANTS = enum.auto()


_CALLS, _TRUTH, _ANNOTATED, _COPY_VARIANTS = VcfKind


class Stored(NamedTuple):
    """An attribute of one part of a call, which the database keeps in a column of the table `retrocopy`."""

    part: Literal["site", "structure", "support"]
    attribute: str
    column: str
    # Turns a value that is not None into its text, where `str` would not do.
    as_text: Callable[[Any], str] | None = None

    def of(self, call: Call) -> object:
        return getattr(getattr(call, self.part), self.attribute)

    def __call__(self, call: Call) -> object:
        value = self.of(call)
        return self.as_text(value) if self.as_text and value is not None else value


def _interval_around_position(call: Call) -> str | None:
    site = call.site
    return None if site.breakpoints else ",".join(str(edge - site.position) for edge in site.target)


def parent_names(call: Call) -> str:
    return join_names(gene.name for gene in call.structure.parents)


def _parent_ids(call: Call) -> str:
    return join_names(gene.id for gene in call.structure.parents)


def _rho(call: Call) -> float | None:
    return call.support.correlation.rho if call.support.correlation else None


def _first_base_after(call: Call) -> int | None:
    return None if call.site.right_start is None else call.site.right_start + 1


def _transcript_span(call: Call) -> str | None:
    kept = call.structure.kept
    return f"{kept[0] + 1},{kept[1]}" if kept else None


def _exon_numbers(call: Call) -> str | None:
    transcript, kept = call.structure.transcript_model, call.structure.kept
    if transcript is None or kept is None:
        return None
    strand = call.structure.parents[0].strand
    return f"{transcript.exon_number(kept[0] + 1, strand)},{transcript.exon_number(kept[1], strand)}"


def spans_as_text(spans: Iterable[Span]) -> str:
    """
    >>> spans_as_text([(0, 5), (9, 10)])
    '1-5,10-10'
    """
    return ",".join(f"{start + 1}-{end}" for start, end in spans)


def _undecided(call: Call) -> str | None:
    return spans_as_text(call.structure.undecided) if call.site.length else None


def foreign_places(spans: Iterable[Span], length: int, strand: str) -> str | None:
    """Where in a copy of `length` bases its foreign stretches lie, from 5′ to 3′.

    >>> foreign_places([(200, 500), (900, 1000)], 1000, "-")
    '5prime,internal'
    """
    at_five_prime = (start == 0 if strand == "+" else end == length for start, end in spans)
    return ",".join(sorted({"5prime" if at_end else "internal" for at_end in at_five_prime})) or None


def _foreign_places(call: Call) -> str | None:
    return foreign_places(call.structure.foreign, len(call.site.bases), call.structure.strand)


def _foreign_spans(call: Call) -> str | None:
    return spans_as_text(call.structure.foreign) if call.site.length else None


def _whole_sequence(call: Call) -> str | None:
    return call.site.bases if call.site.length else None


class Info(Field):
    """Each row gives the key, number, type, files and description, and then how a call gives the value, if it does.

    The header, the record and the manual follow this table, in its order. So does the database, for `Stored` values.
    """

    files: VcfKind
    source: Callable[[Call], object] | None

    def __new__(
        cls,
        key: str,
        number: str,
        kind: str,
        files: VcfKind,
        description: str,
        source: Callable[[Call], object] | None = None,
    ) -> Self:
        member = str.__new__(cls, key)
        member._value_, member.number, member.kind, member.description = key, number, kind, description
        member.files, member.source = files, source
        return member

    # fmt: off
    SVTYPE = (
        "SVTYPE", "1", "String", _CALLS | _TRUTH,
        "Type of structural variant",
        lambda call: "INS",
    )
    END = (
        "END", "1", "Integer", _CALLS | _TRUTH,
        "Last reference base of the record; POS for an insertion",
        lambda call: call.site.position,
    )
    SVLEN = (
        "SVLEN", "1", "Integer", _CALLS | _TRUTH,
        "Length of the insertion, including the poly(A) tail and excluding the TSD",
        Stored("site", "length", "length"),
    )
    IMPRECISE = (
        "IMPRECISE", "0", "Flag", _CALLS,
        "Imprecise: no read crosses either junction",
        lambda call: not call.site.breakpoints,
    )
    CIPOS = (
        "CIPOS", "2", "Integer", _CALLS,
        "Interval around POS that holds the insertion point",
        _interval_around_position,
    )
    PG = (
        "PG", "1", "String", _CALLS | _TRUTH | _COPY_VARIANTS,
        "Name of the parent gene; if several fit equally well, they are joined by /",
        parent_names,
    )
    PGID = (
        "PGID", "1", "String", _CALLS | _TRUTH,
        "Annotation ID of each parent gene",
        _parent_ids,
    )
    PGTYPE = (
        "PGTYPE", "1", "String", _CALLS,
        "How the candidate parent genes relate, as a sum of 1 (single), 2 (overlapping), 4 (neighbours), 8 (hotspot)",
        lambda call: int(call.structure.parent_type),
    )
    POLARITY = (
        "POLARITY", "1", "Character", _CALLS | _TRUTH,
        "Strand of the reference on which the copy reads 5-prime to 3-prime",
        Stored("structure", "strand", "strand"),
    )
    ORHO = (
        "ORHO", "1", "Float", _CALLS,
        "Spearman's rho between the positions of discordant reads at the site and of their mates at the parent",
        _rho,
    )
    LEFTBP = (
        "LEFTBP", "1", "Integer", _CALLS,
        "Left breakpoint: the last reference base before the insertion",
        lambda call: call.site.left_end,
    )
    RIGHTBP = (
        "RIGHTBP", "1", "Integer", _CALLS,
        "Right breakpoint: the first reference base after the insertion",
        _first_base_after,
    )
    TSDLEN = (
        "TSDLEN", "1", "Integer", _CALLS | _TRUTH,
        "Length of the target site duplication (TSD); negative for a target site deletion",
        lambda call: call.site.tsd_length,
    )
    TSD = (
        "TSD", "1", "String", _CALLS | _TRUTH,
        "Sequence of the target site duplication",
        Stored("structure", "tsd", "tsd"),
    )
    POLYALEN = (
        "POLYALEN", "1", "Integer", _CALLS | _TRUTH,
        "Length of the poly(A) tail",
        Stored("structure", "tail_length", "polya_length"),
    )
    OPENTAIL = (
        "OPENTAIL", "0", "Flag", _CALLS,
        "No read crosses the whole poly(A) tail, so POLYALEN and SVLEN are lower bounds",
        Stored("structure", "open_tail", "open_tail"),
    )
    INV5 = (
        "INV5", "0", "Flag", _CALLS | _TRUTH,
        "The 5-prime part of the copy is inverted",
        Stored("structure", "inverted", "inverted"),
    )
    TRANSCRIPT = (
        "TRANSCRIPT", "1", "String", _CALLS | _TRUTH,
        "ID of the parent's transcript that was copied",
        Stored("structure", "transcript", "transcript", escape),
    )
    TXSPAN = (
        "TXSPAN", "2", "Integer", _CALLS | _TRUTH,
        "First and last base copied, counted along the spliced transcript from 1",
        _transcript_span,
    )
    EXONS = (
        "EXONS", "2", "Integer", _CALLS,
        "First and last exon of the transcript that the copy holds",
        _exon_numbers,
    )
    IDENTITY = (
        "IDENTITY", "1", "Float", _CALLS,
        "Sequence identity of the copy to its parent; given only if the whole copy was read",
        Stored("structure", "identity", "identity", "{:.4f}".format),
    )
    UNDECIDED = (
        "UNDECIDED", ".", "String", _CALLS,
        "Intervals of SEQ (1-based) in which the reads could not tell the copy's bases from the parent's",
        _undecided,
    )
    FOREIGN = (
        "FOREIGN", ".", "String", _CALLS | _TRUTH,
        "Where the copy holds sequence that is not its parent's, such as an L1 or Alu: 5prime or internal",
        _foreign_places,
    )
    FOREIGNSPAN = (
        "FOREIGNSPAN", ".", "String", _CALLS | _TRUTH,
        "Intervals of SEQ, or of COPYSEQ if present, that do not come from the parent (1-based)",
        _foreign_spans,
    )
    ORF = (
        "ORF", "1", "String", _CALLS,
        "State of the parent's open reading frame in the copy: whole, truncated, stop, frameshift or none",
        Stored("structure", "orf", "orf"),
    )
    ORFCODON = (
        "ORFCODON", "1", "Integer", _CALLS,
        "Number of the parent's codon at the first stop or frameshift, or of the first codon of a truncated copy",
        Stored("structure", "orf_codon", "orf_codon"),
    )
    EXONJ = (
        "EXONJ", "1", "Integer", _CALLS,
        "Number of exon-exon junctions in the copy that reads support",
        Stored("structure", "exon_junctions", "exon_junctions"),
    )
    SEQ = (
        "SEQ", "1", "String", _CALLS | _TRUTH,
        "Inserted sequence, on the forward strand",
        _whole_sequence,
    )
    # From the annotation and the genotypes.
    EXONIC = "EXONIC", "1", "String", _CALLS, "Genes with an exon at the site"
    INTRONIC = "INTRONIC", "1", "String", _CALLS, "Genes with an intron at the site"
    NEAR = "NEAR", "1", "String", _CALLS, "Genes near an intergenic site"
    DP = "DP", "1", "Integer", _CALLS, "Number of fragments that support the insertion, in all samples"
    SR = "SR", "1", "Integer", _CALLS, "Number of those fragments with a read that crosses a junction"
    AC = "AC", "A", "Integer", _CALLS, "Allele count of the insertion in called genotypes"
    AN = "AN", "1", "Integer", _CALLS, "Total number of alleles in called genotypes"
    AF = "AF", "A", "Float", _CALLS, "Allele frequency of the insertion: AC divided by AN"
    SOMATIC = "SOMATIC", "0", "Flag", _CALLS | _TRUTH, "Somatic: in a tumour, and absent from its matched normal"
    PROB = "PROB", "1", "Float", _CALLS, "Probability that the call is a true retrocopy, from a fitted model"
    # Only in a truth file.
    DECOY = "DECOY", "1", "String", _TRUTH, "Kind of decoy: a simulated event that must not be called"
    CLASS = "CLASS", "1", "String", _TRUTH, "Frequency class: fixed, polymorphic, private, somatic or listed"
    TRAIT = "TRAIT", "1", "String", _TRUTH, "What makes the event hard to call: a key of the scenario's traits"
    CONTEXT = "CONTEXT", "1", "String", _TRUTH, "Genomic context of the site: exonic, intronic or intergenic"
    VAF = "VAF", "1", "Float", _TRUTH, "Allele fraction of a somatic or spiked event"
    # Only from annotate.
    INTRONDEL = (
        "INTRONDEL", "1", "String", _ANNOTATED,
        "Gene whose introns this deletion matches exactly, as the reads of a retrocopy make it appear to",
    )
    COPYSITE = (
        "COPYSITE", "1", "String", _ANNOTATED,
        "Parent gene of a retrocopy whose insertion site this breakend or partial insertion marks",
    )
    COPYSEQ = (
        "COPYSEQ", "1", "String", _ANNOTATED,
        "Sequence of the retrocopy between LEFTBP and RIGHTBP, without the TSD",
    )
    ALTPG = (
        "ALTPG", "A", "String", _ANNOTATED,
        "Parent gene of each ALT allele, where there are several; missing for one that is no retrocopy",
    )
    REFCOPYDEL = (
        "REFCOPYDEL", "1", "String", _ANNOTATED,
        "Parent gene of a retrocopy in the reference that this deletion removes",
    )
    # Only in a copy's variants.
    RETROCOPY = (
        "RETROCOPY", ".", "String", _COPY_VARIANTS,
        "IDs of the retrocopies whose reads, aligned to the parent, show this variant",
    )
    COPYBASIS = (
        "COPYBASIS", "1", "String", _COPY_VARIANTS,
        "Evidence that assigns the variant to the copy: junction, phased, carriers, splice or undecided",
    )
    # fmt: on


class Format(Field):
    GT = "GT", "1", "String", "Genotype"
    DP2 = "DP2", "2", "Integer", "Numbers of fragments that support the reference allele and the insertion"
    GL = "GL", "G", "Float", "Log10 likelihood of each genotype"
    GQ = "GQ", "1", "Integer", "Genotype quality: the Phred-scaled ratio of the two likeliest genotypes, up to 99"
    VAF = "VAF", "1", "Float", "Allele fraction of the insertion, corrected for its having two junctions"
    GP = "GP", "G", "Float", "Posterior probability of each genotype, given its population's allele frequency"
    PS = "PS", "1", "Integer", "Phase set of a heterozygote, from haplotagged long reads"


class CopyFormat(Field):
    """Of a copy's variants."""

    FROMCOPY = (
        "FROMCOPY", "1", "Integer",
        "1 if the sample's retrocopy explains this variant, 0 if it has none, else missing",
    )  # fmt: skip
    AD = "AD", "R", "Integer", "Numbers of fragments with the reference allele and with the variant"
    COPYAD = "COPYAD", "R", "Integer", "As AD, but only for fragments of the retrocopy"
    PARENTAD = "PARENTAD", "R", "Integer", "As AD, but only for unspliced fragments, which come from the parent"


def info_in(kind: VcfKind) -> tuple[Info, ...]:
    return tuple(key for key in Info if kind in key.files)


CALL_INFO, TRUTH_INFO = info_in(VcfKind.CALLS), info_in(VcfKind.TRUTH)


def call_info(call: Call) -> dict[Info, object]:
    """The fields that follow from the call alone."""
    return {key: key.source(call) for key in Info if key.source}
