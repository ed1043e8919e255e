"""The options that rule calls out apply alike to short reads, long reads and the copies on decoy contigs."""

import pysam
import pytest

from retrobench.caller import CallerSettings, make_vcf, merge_call, process_sample
from retrobench.caller.exclusions import Exclusions
from retrobench.caller.store.database import open_database
from retrobench.caller.store.metadata import get_metadata
from retrobench.calls.model import Call, Site, Structure, Support
from retrobench.core.genome.contigs import NO_ALIASES, ContigMap
from retrobench.core.genome.genes import Gene
from tests.support import read_vcf
from tests.workbench import SITE, Workbench

# On the parent's chromosome, 7,100 bases beyond its end.
NEAR_SITE = 13_000


def long_reads(bench, name, copy):
    bench.write_genome()
    header = {"SQ": [{"SN": contig, "LN": len(bases)} for contig, bases in bench.genome.items()]}
    carrying = bench.inserted(copy, NEAR_SITE, tsd=0, contig="chr1")["chr1"]
    with pysam.AlignmentFile(path := bench.directory / f"{name}.sam", "w", header=header) as file:
        for start in range(NEAR_SITE - 1000, NEAR_SITE - 995):
            bases, cigar = carrying[start : NEAR_SITE + len(copy) + 1000], f"{NEAR_SITE - start}M{len(copy)}I1000M"
            line = f"r{start}\t0\tchr1\t{start + 1}\t60\t{cigar}\t*\t0\t0\t{bases}\t{'I' * len(bases)}"
            file.write(pysam.AlignedSegment.fromstring(line, file.header))
    return path


@pytest.fixture(scope="module", params=["short reads", "long reads", "decoy contig"])
def carrier(request, tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("exclusions"))
    copy = bench.mrna("PARENT") + "A" * 30
    if request.param == "long reads":
        return bench, long_reads(bench, "s", copy)
    carrying = bench.inserted(copy, NEAR_SITE, contig="chr1")
    if request.param == "decoy contig":
        bench.genome["chrUn_1_decoy"] = carrying["chr1"][NEAR_SITE - 500 : NEAR_SITE + len(copy) + 500]
    return bench, bench.sample("s", carrying)


def parents_called(carrier, **settings):
    bench, alignments = carrier
    return [record.info["PG"] for record in bench.call(alignments, **settings) if record.filter == "PASS"]


@pytest.mark.parametrize(
    ("option", "allowing", "excluding"),
    [("blacklist_chr", ("chr2",), ("1",)), ("parental_distance", 7000, 7200), ("region", ("PARENT",), ("MINUS",))],
)
def test_an_option_rules_the_call_out(carrier, option, allowing, excluding):
    assert parents_called(carrier, **{option: allowing}) == ["PARENT"]
    assert parents_called(carrier, **{option: excluding}) == []


def test_a_blacklisted_region_and_its_padding(carrier, tmp_path):
    (bed := tmp_path / "blacklist.bed").write_text(f"chr1\t{NEAR_SITE + 1000}\t{NEAR_SITE + 1100}\n")
    assert parents_called(carrier, blacklist_region=bed) == ["PARENT"]
    assert parents_called(carrier, blacklist_region=bed, blacklist_padding=1100) == []


def test_merge_call_obeys_the_region_of_process_sample(carrier, tmp_path):
    bench, alignments = carrier
    genes, genome = bench.directory / "genes.gtf", bench.directory / "genome.fa"
    process_sample([alignments], genes, tmp_path / "s.db", reference=genome, settings=CallerSettings(region=("MINUS",)))
    merge_call([tmp_path / "s.db"], tmp_path / "calls.db")
    make_vcf(tmp_path / "calls.db", tmp_path / "calls.vcf")
    assert read_vcf(tmp_path / "calls.vcf") == []


def test_a_parent_on_a_blacklisted_contig_and_the_order_of_files(bench):
    copy = bench.mrna("PARENT") + "A" * 30
    carrying = bench.inserted(copy)
    bench.genome["chrUn_1_decoy"] = carrying["chr2"][SITE - 500 : SITE + len(copy) + 500]
    shallow, deep = bench.sample("a", carrying, depth=8), bench.sample("b", carrying, depth=30)
    (record,), (reversed_record,) = bench.call(shallow, deep), bench.call(deep, shallow)
    assert record == reversed_record
    assert bench.call(deep, blacklist_chr=("chr1",)) == []


def call_with_parents_on(*contigs):
    parents = tuple(Gene(n, "id", "name", contig, "+", (), [(0, 100, "")]) for n, contig in enumerate(contigs))
    site = Site(
        contig="chr2", position=500, target=(500, 510), breakpoints=(), reference_base="A", bases="", length=None,
        min_length=None, linked_sides=2,
    )  # fmt: skip
    structure = Structure(
        parents=parents, transcript="", kept=None, strand="+", inverted=False, exon_junctions=0, tsd=None,
        tail_length=None,
    )  # fmt: skip
    return Call(site, structure, Support(quality=1, filters=(), features=None))


@pytest.mark.parametrize(("banned", "allowed"), [(("2",), False), (("1",), True), (("3",), True), (("1", "3"), False)])
def test_the_site_and_some_one_parent_must_be_allowed(banned, allowed):
    contigs = ContigMap(["chr1", "chr2", "chr3"], NO_ALIASES, "a.bam")
    exclusions = Exclusions(CallerSettings(blacklist_chr=banned), contigs, None)
    assert exclusions.allows(call_with_parents_on("chr1", "chr3")) == allowed


def test_each_database_brings_its_own_region_and_reference_in_any_order(bench):
    folder, carrying = bench.directory, bench.inserted(bench.mrna("PARENT") + "A" * 30)
    bams = bench.sample("a", carrying, depth=12), bench.sample("b", bench.genome, depth=4)
    (folder / "part.fa").write_text(f">chr1\n{bench.genome['chr1']}\n")
    for bam, gene, fasta in zip(bams, ("PARENT", "MINUS"), ("genome.fa", "part.fa"), strict=True):
        settings = CallerSettings(region=(gene,))
        process_sample([bam], folder / "genes.gtf", bam.with_suffix(".db"), reference=folder / fasta, settings=settings)
    for order in ("ab", "ba"):
        merge_call([folder / f"{name}.db" for name in order], folder / "calls.db")
        make_vcf(folder / "calls.db", folder / "calls.vcf")
        assert [record.info["PG"] for record in read_vcf(folder / "calls.vcf")] == ["PARENT"]
        with open_database(folder / "calls.db") as connection:
            assert get_metadata(connection, "reference") == str(folder / "genome.fa")


@pytest.mark.parametrize("name", ["GRCh38#0#chrUn_1_decoy", "anything"])
def test_a_decoy_contig_is_known_under_any_of_its_names(bench, name):
    folder, copy = bench.directory, bench.mrna("PARENT") + "A" * 30
    carrying = bench.inserted(copy)
    bench.genome["chrUn_1_decoy"] = carrying["chr2"][SITE - 500 : SITE + len(copy) + 500]
    bam = bench.sample("s", carrying, depth=12)
    (folder / "genome.fa").write_text((folder / "genome.fa").read_text().replace("chrUn_1_decoy", name))
    (folder / "aliases.tsv").write_text("anything\tchrUn_1_decoy\n")
    assert parents_called((bench, bam), contig_aliases=folder / "aliases.tsv") == ["PARENT"]
