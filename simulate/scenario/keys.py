"""Every key of a scenario, with its range, default and meaning."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from retrobench.core.limits import MAX_EVENTS, MAX_READ_LENGTH, MAX_SAMPLES

SCENARIO_VERSION = 1

Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0, le=MAX_EVENTS)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=60)]
Placeholder = Annotated[str, Field(pattern=r"^\w+$")]
Tolerances = dict[str, Annotated[float, Field(ge=0)]]
FilePath = Annotated[Path, Field(strict=False)]


def _key(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default=default, description=meaning, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Genome(Section):
    """The genome that is generated when no reference is given."""

    seed: Seed = _key(1, "The genome's own seed, so that replicates use one genome and one index")
    contigs: list[Name] = _key(["chr1", "chr2"], "Contig names", min_length=1, max_length=100)
    length: int = _key(1_200_000, "Length of each contig", ge=50_000, le=100_000_000)
    genes: int = _key(140, "Total number of coding genes", ge=1, le=50_000)
    repeats: float = _key(0.12, "Fraction of non-coding bases in Alu-like and L1-like repeats", ge=0, le=0.5)
    paralogs: Fraction = _key(0.08, "Fraction of genes that are diverged duplicates of another")
    pseudogenes: Fraction = _key(0.15, "Fraction of genes with an old processed pseudogene")
    families: Fraction = _key(0.0, "Fraction of genes with 3 to 10 young pseudogenes, 0.3 to 3% diverged")
    isoforms: Fraction = _key(0.0, "Fraction of spliced genes with a non-coding isoform that has an exon of its own")
    non_coding: int = _key(0, "Spliced non-coding genes", ge=0, le=50_000)
    duplications: int = _key(0, "Segmental duplications of 3 kb between genes, up to 0.5% diverged", ge=0, le=50_000)
    utr_alus: Fraction = _key(0.0, "Fraction of genes with a young Alu in the 3′ UTR")
    tandem_repeats: Fraction = _key(0.0, "Fraction of genes with a microsatellite or minisatellite in the last exon")

    @model_validator(mode="after")
    def _distinct_contigs(self) -> Self:
        if len(set(self.contigs)) < len(self.contigs):
            raise ValueError("genome.contigs: a name is used twice")
        return self


class Cohort(Section):
    """The individuals, and which of them carry each event."""

    samples: int = _key(4, "Number of individuals; with `tumours`, each gives two samples", ge=1, le=MAX_SAMPLES)
    events: Count = _key(20, "Number of retrocopies")
    controls: int = _key(0, "Number of individuals who carry no event or decoy", ge=0)
    fixed: Fraction = _key(0.25, "Fraction of events that everyone carries")
    private: Fraction = _key(0.25, "Fraction of events in one person; the rest are polymorphic")
    model: Literal["carriers", "hardy-weinberg"] = _key("carriers", "How genotypes are drawn")
    carrier_rate: Fraction = _key(0.25, "carriers: each person's chance of carrying a polymorphic event")
    homozygous: Fraction = _key(0.25, "carriers: fraction of events whose carriers are homozygous")
    min_frequency: Fraction = _key(0.05, "hardy-weinberg: minimum allele frequency of a polymorphic event")
    max_frequency: Fraction = _key(0.6, "hardy-weinberg: maximum allele frequency")
    populations: list[Name] = _key(["POP"], "Population names; individuals are assigned to them in turn", min_length=1)
    fst: float = _key(0.1, "Fixation index (Fst) between the populations", ge=0, lt=1)
    sexes: bool = _key(False, "Make every second person male, with one X and one Y")
    trios: bool = _key(False, "People come in threes: mother, father and their child")
    variants: FilePath | None = _key(None, "A VCF of real variants; people take its samples' genotypes in turn")
    snp_rate: float = _key(0.0, "SNP sites per base; 0.004 gives about one heterozygous site per kb", ge=0, le=0.05)
    indel_rate: float = _key(0.0, "Sites of 1 to 5 base indels per base", ge=0, le=0.01)
    tumours: bool = _key(False, "Sequence a tumour and a normal of each person; private events become somatic")
    allele_fraction: float = _key(0.3, "Fraction of a tumour's chromosomes that carry a somatic event", gt=0, le=0.5)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fixed + self.private > 1 + 1e-9:
            raise ValueError("cohort.fixed and cohort.private add up to more than 1")
        if self.min_frequency > self.max_frequency:
            raise ValueError("cohort.min_frequency is above cohort.max_frequency")
        if self.trios and (self.samples % 3 or self.controls % 3):
            raise ValueError("cohort.trios needs cohort.samples and cohort.controls to be multiples of 3")
        if self.controls > self.samples or (self.controls == self.samples and self.events):
            raise ValueError("cohort.controls leaves no one to carry the events")
        return self


class Events(Section):
    """What a retrocopy looks like, and where it lands."""

    table: FilePath | None = _key(None, "A table or VCF of events to replay, in place of cohort.events random ones")
    parents: Literal["uniform", "pseudogenes"] = _key(
        "uniform", "Whether genes are drawn uniformly, or in proportion to their annotated pseudogenes"
    )
    isoform: Literal["any", "longest"] = _key("any", "Which coding transcript is copied")
    min_transcript_length: int = _key(300, "Shorter transcripts are not copied", ge=50)
    copies_per_parent: int = _key(1, "Number of events that copy each parent gene", ge=1, le=MAX_EVENTS)
    keep_last: int = _key(0, "If above 0, every copy is this many bases of the 3′ end", ge=0)
    truncation: Fraction = _key(0.74, "Fraction of copies that lack their 5′ end")
    min_length: int = _key(200, "Minimum number of transcript bases in a truncated copy", ge=30)
    inversion: Fraction = _key(0.21, "Fraction of copies with a 5′ inversion")
    tail: Fraction = _key(0.88, "Fraction of copies with a poly(A) tail")
    tail_median: int = _key(31, "Median poly(A) tail length; 90% lie within about 0.46 to 2.2 times this", ge=1, le=500)
    tail_impurity: Fraction = _key(0.02, "Fraction of tail bases that are not A")
    duplicated_target: Fraction = _key(0.67, "Fraction of sites with a target site duplication")
    deleted_target: Fraction = _key(0.16, "Fraction of sites with a target site deletion; the rest are blunt")
    divergence: float = _key(0.002, "Substitutions per base, against the parent", ge=0, le=0.25)
    endonuclease: Fraction = _key(0.8, "Fraction of sites drawn toward the LINE-1 motif TTTT/AA")
    sites: Literal["uniform", "intergenic", "intronic", "exonic"] = _key("uniform", "Where sites may fall")
    regions: FilePath | None = _key(None, "A BED that limits the sites further")
    near_parent: Fraction = _key(0.0, "Fraction of sites placed within `near_distance` of the parent")
    near_distance: int = _key(50_000, "Maximum distance of such a site from its parent, in bases", ge=3_000)
    spacing: int = _key(3_000, "Minimum distance between two events or decoys", ge=200)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.duplicated_target + self.deleted_target > 1 + 1e-9:
            raise ValueError("events.duplicated_target and events.deleted_target add up to more than 1")
        return self


class Traits(Section):
    """The fraction of events with each awkward trait. An event has one at most, which the truth names."""

    early_poly_a: Fraction = _key(0.0, "Ends 100 to 1,500 bases before its transcript does")
    late_poly_a: Fraction = _key(0.0, "Ends 700 to 2,500 bases after it")
    extra_exon: Fraction = _key(0.0, "Has an exon of a non-coding isoform, or else one that is not annotated")
    non_coding: Fraction = _key(0.0, "Its parent is a spliced non-coding gene")
    short_copy: Fraction = _key(0.0, "Holds 80 to 150 bases of the transcript")
    long_tail: Fraction = _key(0.0, "Has a poly(A) tail of 90 to 250 bases")
    long_duplication: Fraction = _key(0.0, "Has a TSD of 60 to 400 bases")
    long_deletion: Fraction = _key(0.0, "Has a target site deletion of 1.5 to 20 kb")
    short_inversion: Fraction = _key(0.0, "Has 30 to 100 inverted bases")
    site_in_run: Fraction = _key(0.0, "Lands at a run of 12 or more A")
    duplicated_site: Fraction = _key(0.0, "Lands in a segmental duplication of 99% identity or more")
    template_switch: Fraction = _key(0.0, "Has 100 to 1,500 bases of L1 at its 5′ end")
    inner_alu: Fraction = _key(0.0, "Holds an Alu that was inserted into it later")
    nearby_alu: Fraction = _key(0.0, "Has a new Alu 30 to 300 bases from its site, on the same chromosomes")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(self.model_dump().values()) > 1 + 1e-9:
            raise ValueError("the fractions under [traits] add up to more than 1")
        return self


class Decoys(Section):
    """The number of each kind of decoy: an event that resembles a retrocopy, and must not be called."""

    alu: Count = _key(0, "Alu-like insertions")
    l1: Count = _key(0, "L1-like insertions")
    dispersed_duplication: Count = _key(0, "Exons with intron, copied elsewhere")
    tandem_duplication: Count = _key(0, "Exons with intron, duplicated in place")
    intron_deletion: Count = _key(0, "Exact deletions of one intron")
    cdna: Count = _key(0, "Transcripts that contaminate a library")
    sva: Count = _key(0, "SVA-like insertions")
    transduction: Count = _key(0, "L1 insertions that carry on into a piece of a gene, unspliced, before their tail")
    plasmid: Count = _key(0, "A promoter from the genome joined to part of a cDNA, which contaminates a library")
    last_exon_duplication: Count = _key(0, "Pieces from within a last exon, copied elsewhere")
    pseudogene_duplication: Count = _key(0, "Pieces of an annotated pseudogene, copied elsewhere")
    rearrangement: Count = _key(0, "Deletions and inversions of 2 to 10 kb that start in an exon")
    utr_alu: Count = _key(0, "New copies of a young Alu that lies in a 3′ UTR")
    utr_transduction: Count = _key(0, "L1 insertions that carry on into a piece of a 3′ UTR, before their tail")
    gene_end_duplication: Count = _key(0, "A gene from its last intron or the exon before to its end, copied elsewhere")
    pseudogene_end_duplication: Count = _key(0, "The 3′ end of an annotated pseudogene, copied elsewhere")
    gene_conversion: Count = _key(0, "Alleles of an annotated pseudogene whose 3′ end has its parent's sequence")
    unplaced_copy: Count = _key(0, "Retrocopies in DNA that the reference lacks, beside a segmental duplication")
    cdna_chimera: Count = _key(0, "Contaminating cDNAs, of which a few fragments are ligated to genomic DNA")
    repeat_expansion: Count = _key(0, "Microsatellites and minisatellites of exons, 8 to 300 bases longer")
    reference_l1: Count = _key(0, "New copies of the genome's own L1s, of any age; a fifth have a 3′ transduction")
    exonic_l1: Count = _key(0, "The same, of L1s that overlap an exon")
    gene_flank_duplication: Count = _key(0, "DNA from a last exon to past the gene, with a TSD of 30 to 200 bases")
    a_run_duplication: Count = _key(0, "Pieces of a last exon that end in a run of A, copied elsewhere")
    elements: FilePath | None = _key(None, "A FASTA of real elements, with Alu, L1 or SVA in their names, to insert")

    @property
    def counts(self) -> dict[str, int]:
        return self.model_dump(exclude={"elements"})

    @property
    def total(self) -> int:
        return sum(self.counts.values())


class Reads(Section):
    """The library and the sequencer."""

    platform: Literal["illumina", "hifi", "nanopore"] = _key(
        "illumina", "The sequencer. Long reads are aligned by minimap2, which must be on PATH"
    )
    long_length: int = _key(12_000, "Mean length of a long read; none is over three times this", ge=1_500, le=200_000)
    depth: float = _key(20.0, "Mean depth", gt=0, le=100_000)
    depth_spread: float = _key(0.0, "Each sample's depth is uniform within this fraction of the mean", ge=0, lt=1)
    length: int = _key(150, "Read length", ge=30, le=MAX_READ_LENGTH)
    second_length: int = _key(0, "If above 0, the length of each second mate", ge=0, le=MAX_READ_LENGTH)
    fragment_mean: float = _key(400.0, "Mean fragment length", ge=30, le=10_000)
    fragment_sd: float = _key(
        70.0, "Standard deviation of fragment length; the distribution is cut at four of them", ge=0, le=5_000
    )
    error_rate: float = _key(0.003, "Mean substitutions per base; qualities are set to match", ge=0, le=0.2)
    profile: FilePath | None = _key(None, "A FASTQ or BAM that supplies qualities, and any length not set here")
    learn_noise: bool = _key(False, "Also learn, from that BAM, the chimeras and every key of [noise] not set here")
    adapters: bool = _key(True, "Read into the adapter of a short fragment; if false, none is shorter than a read")
    duplicates: float = _key(0.0, "Fraction of pairs that are PCR duplicates (not marked)", ge=0, le=0.9)
    chimeras: float = _key(0.0, "Fraction of fragments joined to a random piece of the genome", ge=0, le=0.5)
    coverage: Literal["targeted", "genome"] = _key(
        "targeted", "Whether reads lie around parents, sites and some background, or everywhere"
    )
    parents: Literal["transcript", "copied"] = _key("transcript", "targeted: cover all its exons, or the copied ones")
    background: Count = _key(20, "targeted: other windows of 1 kb, half of them on exons")
    exome: bool = _key(False, "Keep only fragments that touch a coding gene's exon")
    capture: FilePath | None = _key(None, "Keep only fragments that touch a region of this BED")
    compress: bool = _key(True, "Gzip the FASTQ files")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if 0 < self.second_length < 30:
            raise ValueError("reads.second_length: should be 0, or at least 30")
        return self

    @property
    def is_long(self) -> bool:
        return self.platform != "illumina"

    @property
    def lengths(self) -> tuple[int, int]:
        return self.length, self.second_length or self.length

    @property
    def longest_fragment(self) -> int:
        if self.is_long:
            return 3 * self.long_length
        return max(*self.lengths, round(self.fragment_mean + 4 * self.fragment_sd))


class Noise(Section):
    """The noise of real libraries. A long run is a homopolymer of 15 to 24 bases; longer ones fare worse."""

    slippage: Fraction = _key(0.0, "Fraction of reads through a long run in which its length slips")
    decay: Fraction = _key(0.0, "Fraction of reads that are garbled after a long run")
    decay_quality: float = _key(0.0, "How far qualities fall after a long run", ge=0, le=40)
    indel_rate: float = _key(0.0, "One-base indel errors per base, elsewhere", ge=0, le=0.005)
    ragged_ends: Fraction = _key(0.0, "Fraction of reads whose last 5 to 50 bases are junk")
    fold_backs: Fraction = _key(0.0, "Fraction of reads that open with nearby bases of the other strand")
    local_chimeras: float = _key(0.0, "Fraction of fragments joined to a piece from within 10 kb", ge=0, le=0.5)
    poly_g: Fraction = _key(0.0, "Fraction of second mates that fail, and read G to their end")
    long_fragments: float = _key(0.0, "Fraction of fragments in a tail of up to twice the usual longest", ge=0, le=0.3)
    gc_bias: float = _key(0.0, "Fraction of the depth that is lost at 27% or 57% GC; none is at 42%", ge=0, lt=1)
    capture_taper: int = _key(0, "Bases of overlap with a bait below which capture falls off", ge=0, le=1_000)


class Align(Section):
    """How reads are aligned."""

    aligner: Literal["pybwa", "minibwa", "bwa", "bwa-mem2", "minimap2"] = _key(
        "pybwa", "The short-read aligner. bwa, bwa-mem2 and minimap2 must be on PATH"
    )


class Spike(Section):
    """Add the events to real reads, in place of sequencing a cohort."""

    bam: FilePath | None = _key(None, "A sorted, indexed BAM or CRAM of one sample")
    min_depth: float = _key(10.0, "Sites are drawn where well-mapped reads are at least this deep", gt=0)
    allele_fraction: Fraction = _key(
        0.0, "If above 0, the fraction of chromosomes with each event, whatever its genotype"
    )


class OutsideCaller(Section):
    """Either `command`, or several `steps`, or neither for the ready-made caller of that name."""

    command: list[str] = _key([], "Arguments with placeholders; no shell is used")
    steps: list[list[str]] = _key([], "Several such commands, run in turn")
    output: str = _key("calls.vcf", "The file of calls that it leaves in its working directory")
    time_limit: float = _key(3600.0, "Seconds for all its steps", gt=0)
    parameters: dict[Placeholder, bool | int | float | str] = _key({}, "Values of placeholders of its own")
    version: str = _key("", "If stated, a sweep reuses its results for as long as this is the same")
    gate: Tolerances = _key({}, "Its own tolerances, over those of [gate]")


class Scenario(Section):
    """An experiment, which `load_scenario` makes. It is frozen, and has the scenario keys as its attributes."""

    format_version: int = _key(SCENARIO_VERSION, "The version of this file format")
    description: str = _key("", "Free text")
    seed: Seed = _key(1, "The same seed gives the same output")
    reference: FilePath | None = _key(None, "A FASTA; with none, a genome is generated")
    annotation: FilePath | None = _key(None, "The GTF or GFF3 of the reference")
    contig_aliases: FilePath | None = _key(None, "A table whose rows each give the names of one contig")
    bundled_caller: bool = _key(True, "bench and sweep: run the bundled caller")
    genome: Genome = Genome()
    cohort: Cohort = Cohort()
    events: Events = Events()
    traits: Traits = Traits()
    decoys: Decoys = Decoys()
    reads: Reads = Reads()
    noise: Noise = Noise()
    align: Align = Align()
    spike: Spike = Spike()
    caller: dict[str, Any] = _key({}, "bench and sweep: options of the bundled caller")
    callers: dict[Name, OutsideCaller] = _key({}, "bench and sweep: other callers to run on the same reads")
    evaluate: dict[str, Any] = _key({}, "bench and sweep: match criteria")
    gate: Tolerances = _key({}, "bench: how much may worsen against a baseline")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.reference is None) != (self.annotation is None):
            raise ValueError("reference and annotation (-r and -a) must be given together")
        if self.spike.bam is not None and self.reference is None:
            raise ValueError("spike.bam needs the reference that it was aligned to (-r and -a)")
        if self.spike.bam is not None and (self.cohort.tumours or self.cohort.controls):
            raise ValueError("spike.bam is one sample, so cohort.tumours and cohort.controls cannot be used")
        if self.reads.is_long and (self.spike.bam or self.reads.profile or self.reads.exome or self.reads.capture):
            raise ValueError("reads.platform: long reads cannot be spiked in, captured, or learned from a profile")
        if self.cohort.controls == self.cohort.samples and self.decoys.total:
            raise ValueError("cohort.controls leaves no one to carry the decoys")
        return self

    @property
    def longest_fragment(self) -> int:
        return self.reads.longest_fragment * (2 if self.noise.long_fragments else 1)

    @property
    def files(self) -> dict[str, Path]:
        """The input files, by key."""
        named = {key: self._value(key) for key in FILE_KEYS}
        return {key: path for key, path in named.items() if path is not None}

    def _value(self, key: str) -> Any:
        section, _, name = key.rpartition(".")
        return getattr(getattr(self, section) if section else self, name)


FILE_KEYS = (
    "reference",
    "annotation",
    "contig_aliases",
    "events.table",
    "events.regions",
    "reads.profile",
    "reads.capture",
    "spike.bam",
    "cohort.variants",
    "decoys.elements",
)
# Sections that say how to call and score, and so have no bearing on the reads.
HARNESS_SECTIONS = ("bundled_caller", "caller", "callers", "evaluate", "gate")
