"""The VCF reader's and writer's details, against the specification and htslib."""

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError
from retrobench.core.formats.vcf_definitions import UsedKeys
from retrobench.core.formats.vcf_reader import VcfReader, is_vcf, split_names
from retrobench.core.formats.vcf_writer import VcfRecord, atomic_vcf, join_names, write_vcf, write_vcf_lines

COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("vcf") / "v.vcf"

    def read(*lines, samples="", meta=("##fileformat=VCFv4.2",)):
        """Spaces stand for tabs."""
        columns = f"{COLUMNS} FORMAT {samples}" if samples else COLUMNS
        path.write_bytes("\n".join([*meta, columns, *lines]).replace(" ", "\t").encode("latin-1"))
        return list(VcfReader(path))

    return read


def genotypes_of(read, texts, keys="GT"):
    (variant,) = read(f"c 1 . A C,G . . . {keys} {' '.join(texts)}", samples=" ".join(map(str, range(len(texts)))))
    return variant.genotypes


ALLELES = st.lists(st.sampled_from([".", "0", "1", "2", "9"]), min_size=1, max_size=2)
CALLS = st.tuples(ALLELES | st.just(["0", "12"]), st.sampled_from("/|"), st.sampled_from(["", ":7", ":."]))


@given(st.lists(CALLS, min_size=1, max_size=4), st.sampled_from([[1], [2], [1, 9], []]))
def test_genotypes_of_any_form(read, calls, counted):
    found = genotypes_of(read, [mark.join(alleles) + rest for alleles, mark, rest in calls], "GT:DP")
    for row, (alleles, mark, _) in enumerate(calls):
        numbers = [-1 if allele == "." else int(allele) for allele in alleles]
        copies = sum(number in counted for number in numbers)
        assert found.alleles[row].tolist() == [*numbers, -2][:2]
        assert found.phased[row] == (mark == "|" or len(alleles) == 1)
        assert found.dosage(counted)[row] == (copies or -("." in alleles))
        assert found.biallelic(counted).alleles[row, : len(alleles)].tolist() == [
            n if n < 0 else n in counted for n in numbers
        ]
        assert found.half_called[row] == (alleles.count(".") == 1 < len(alleles))
        assert found.haploid[row] == (len(alleles) == 1 and alleles != ["."])


@pytest.mark.parametrize("text", ["0/1/1", "0/x", "a", "0/;", "-1", "0/", "0//1", "12345"])
def test_what_is_no_genotype(read, text):
    with pytest.raises(DataError, match=r"line 3: .*genotype"):
        genotypes_of(read, ["0/0", text])


def test_two_records_are_joined_chromosome_by_chromosome(read):
    first, second = genotypes_of(read, ["1|0", "0/0", "./."]), genotypes_of(read, ["0|1", "1|0", "0/1"])
    joined = first.joined(second)
    assert (joined.alleles.tolist(), joined.phased.tolist()) == ([[1, 1], [1, 0], [0, 1]], [True, False, False])
    assert first.joined(genotypes_of(read, ["1|0", "0/0", "0/0"])) is None


def test_a_record_s_columns(read):
    full, bare = read(
        "c 7 id AC A,<X> 1e1 A;B N=-3,x,+4;F GT:DP:GQ 0/1:5:9 1", "", "#note", "c 0 . A . inf . . DP 3 4", samples="a b"
    )
    assert (full.line, full.contig, full.position, full.id, full.ref) == (3, "c", 7, "id", "AC")
    assert (full.alts, full.quality, full.filters, full.info) == (
        ["A", "<X>"],
        10,
        ["A", "B"],
        {"N": "-3,x,+4", "F": ""},
    )
    assert [full.integer("N", index) for index in range(4)] == [-3, None, 4, None] and full.integer("N") == -3
    assert [full.sample_values(key) for key in ("GT", "GQ", "GL")] == [["0/1", "1"], ["9", "."], None]
    assert (bare.line, bare.alts, bare.quality, bare.filters, bare.genotypes) == (6, [], None, [], None)
    assert read("c 7 . A C . PASS .")[0].sample_values("GT") is None


@pytest.mark.parametrize(
    ("line", "options", "cause"),
    [
        ("c 7 . A C . PASS", {}, "only 7 columns"),
        ("c 7 . A C . PASS . GT", {"samples": "a"}, "only 9 columns"),
        ("c 7 . A C . PASS . GT 0/1", {"samples": "a b"}, "1 genotypes for 2"),
        ("c 7 . A C . PASS . GT 0/1 0/1", {"samples": "a"}, "2 genotypes for 1"),
        ("c -7 . A C . PASS .", {}, "POS"),
        ("c 7 .  C . PASS .", {}, "REF is empty"),
        (" 7 . A C . PASS .", {}, "CHROM is empty"),
        ("c 7 . A C high PASS .", {}, "high"),
        ("", {"samples": "a a"}, "same name"),
        ("", {"samples": "a é"}, "code page"),
        ("", {"samples": "a b c d"}, "limit"),
        ("", {"meta": ["", "c 7 . A C . PASS ."]}, "line 2: not a VCF"),
    ],
)
def test_what_is_refused(read, monkeypatch, line, options, cause):
    monkeypatch.setattr("retrobench.core.formats.vcf_reader.MAX_SAMPLES", 3)
    assert read(samples="a b c") == []
    with pytest.raises(DataError, match=cause):
        read(line, **options)


@given(st.lists(st.text(min_size=1).filter(lambda name: name != "."), unique=True))
def test_any_names_come_back_as_they_were(names):
    text = join_names(names * 2)
    assert list(split_names(text)) == names and not set(text) & set("; =,\t\n")


HEADER = [
    "##fileformat=VCFv4.2",
    "##contig=<length=900000000,ID=c>",
    '##INFO=<ID=N,Number=1,Type=Integer,Description="">',
]
HEADER += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">', f"{COLUMNS}\tFORMAT\ta\tb"]


def written(path, *positions):
    records = [
        VcfRecord("c", at, ".", "A", "C", 0 if n else None, [], {"N": 0, "F": False}, ["0/1", "1"] * n)
        for n, at in enumerate(positions)
    ]
    with atomic_vcf(path) as staged:
        write_vcf(staged, HEADER, ["GT"], records)
    return sorted(file.name for file in path.parent.iterdir() if file.name[0] != ".")


@pytest.mark.parametrize(("name", "index"), [("v.vcf", []), ("v.vcf.gz", ["v.vcf.gz.tbi"]), ("v.BCF", ["v.BCF.csi"])])
def test_what_is_written_is_read_back_by_htslib_and_by_us(tmp_path, name, index):
    path = tmp_path / name
    assert written(path, 5, 9) == [name, *index] and is_vcf(path)
    with pysam.VariantFile(str(path)) as file:
        assert [str(record).split() for record in file] == [
            ["c", "5", ".", "A", "C", ".", "PASS", "N=0", "GT", ".", "."],
            ["c", "9", ".", "A", "C", "0", "PASS", "N=0", "GT", "0/1", "1"],
        ]
    assert VcfReader(path).lengths == {"c": 900_000_000} and [v.position for v in VcfReader(path)] == [5, 9]


def test_an_index_suits_its_file_and_none_is_left_stale(tmp_path, caplog):
    path = tmp_path / "v.vcf.gz"
    assert [written(path, *positions)[1:] for positions in ([5], [800_000_000], [9, 5])] == [
        ["v.vcf.gz.tbi"],
        ["v.vcf.gz.csi"],
        [],
    ]
    assert len([message for message in caplog.messages if "not sorted" in message]) == 1


def test_a_record_that_bcf_cannot_hold_is_numbered(tmp_path):
    with pytest.raises(DataError, match="record 2 does not fit"):
        write_vcf_lines(tmp_path / "v.bcf", [*HEADER, *(f"c\t5\t.\tA\tC\t.\t.\t.\tGT\t{gt}\t0" for gt in "0x")])


def test_only_the_definitions_that_are_missing_are_supplied(read):
    used = UsedKeys()
    for variant in read("c 1 . A C . Low N=1;V=2;F;END=5", "d 1 . A C . . V", "d 1 . A C . . ."):
        used.add(variant, "GT:DP" if variant.contig == "c" else ".")
    lines = used.completed([HEADER[1], "", "##fileformat=VCFv4.3", HEADER[2]])
    assert [line.split(",Description")[0] for line in lines] == [
        "##fileformat=VCFv4.3",
        HEADER[1],
        "##INFO=<ID=N,Number=1,Type=Integer",
        "##FILTER=<ID=Low",
        "##FORMAT=<ID=GT,Number=1,Type=String",
        "##FORMAT=<ID=DP,Number=.,Type=String",
        "##INFO=<ID=V,Number=.,Type=String",
        "##INFO=<ID=F,Number=0,Type=Flag",
        "##INFO=<ID=END,Number=1,Type=Integer",
        "##contig=<ID=d>",
    ]
