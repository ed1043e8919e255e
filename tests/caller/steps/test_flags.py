"""sideRETRO's flags and tables."""

import shutil
import sqlite3
import subprocess

import pysam
import pytest

from tests.support import needs, passing, read_vcf, vcf_body

PUBLISHED_COLUMNS = {
    "schema": "major_version minor_version",
    "batch": "id timestamp",
    "source": "id batch_id path",
    "exon": "id gene_name chr start end strand ensg ense",
    "alignment": "id qname flag chr pos mapq cigar qlen rlen chr_next pos_next type source_id",
    "overlapping": "exon_id alignment_id pos len",
    "cluster": "id sid chr start end gene_name filter",
    "clustering": "cluster_id cluster_sid alignment_id label neighbors",
    "blacklist": "id name chr start end",
    "overlapping_blacklist": "blacklist_id cluster_id cluster_sid pos len",
    "retrocopy": "id chr window_start window_end parental_gene_name level insertion_point insertion_point_type "
    "orientation_rho orientation_p_value",
    "cluster_merging": "retrocopy_id cluster_id cluster_sid",
    "genotype": "source_id retrocopy_id reference_depth alternate_depth "
    "ho_ref_likelihood he_likelihood ho_alt_likelihood",
}


def query(database, sql):
    with sqlite3.connect(database) as connection:
        return connection.execute(sql).fetchall()


def test_the_published_columns_come_first_and_in_order(cohort_calls):
    for table, columns in PUBLISHED_COLUMNS.items():
        names = [row[1] for row in query(cohort_calls.with_suffix(".db"), f"PRAGMA table_info({table})")]
        assert names[: len(columns.split())] == columns.split()
    assert query(cohort_calls.with_suffix(".db"), "PRAGMA foreign_key_check") == []


@needs("bcftools")
@pytest.mark.parametrize(
    ("ps", "mc"), [("-F 0.9 -Q 20", "-e 500 -m 10 -Q 20"), ("-m 15000 -F 0.9 -Q 20", "-e 500 -m 20 -g 5 -n 3 -Q 20")]
)
def test_the_published_command_lines(run, cohort, tmp_path, monkeypatch, ps, mc):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.txt").write_text("".join(f"{bam}\n" for bam in cohort.alignments))
    run("ps", *ps.split(), "-a", cohort.annotation, "-i", "list.txt", cohort.alignments[0], "-l", "log", "-q").ok()
    run("mc", *mc.split(), "-I", "out.db", "-c", 1000, "-t", 2).ok()
    run("vcf", "-r", cohort.reference, "-o", "new/folder", "-p", "named", "out.db").ok()
    viewed = subprocess.run(["bcftools", "view", "new/folder/named.vcf"], capture_output=True, text=True, check=True)
    assert viewed.stderr == "" and len(passing("new/folder/named.vcf")) >= 5
    assert len(query("out.db", "SELECT * FROM source")) == 3 and "Reading the exons" in (tmp_path / "log").read_text()


class TestProcessSample:
    """One exon, at 1001 to 1200, and one pair for each rule."""

    BASES = "ACGT" * 25
    PAIRS = {  # noqa: RUF012
        "plain": (1050, "2", 500, {}),
        "copy_of_plain": (1050, "2", 500, {}),
        "edge": (1170, "2", 900, {}),
        "near": (1051, "1", 6000, {}),
        "normal": (1052, "1", 1300, {}),
        "intronic": (1300, "2", 1300, {}),
        "poor": (1053, "2", 1700, {"mapq": 5}),
        "poor_mate": (1054, "2", 2100, {"mate_mapq": 5}),
        "poly_a": (1055, "2", 2500, {"bases": "A" * 80 + "CGTC" * 5}),
        "poly_a_mate": (1056, "2", 2900, {"mate_bases": "A" * 80 + "CGTC" * 5}),
        "duplicate": (1057, "2", 3300, {"flag": 0x400}),
    }
    DEFAULT = frozenset({"plain", "copy_of_plain", "edge", "near", "poor", "poor_mate", "poly_a_mate"})

    @pytest.fixture
    def kept(self, run, tmp_path):
        lines = ["@SQ\tSN:1\tLN:20000", "@SQ\tSN:2\tLN:20000"]
        for name, (start, contig, mate, odd) in self.PAIRS.items():
            flag = odd.get("flag", 0)
            lines.append(
                f"{name}\t{97 | flag}\t1\t{start + 1}\t{odd.get('mapq', 60)}\t100M"
                f"\t{contig}\t{mate + 1}\t0\t{odd.get('bases', self.BASES)}\t*"
            )
            lines.append(
                f"{name}\t{145 | flag}\t{contig}\t{mate + 1}\t{odd.get('mate_mapq', 60)}\t100M"
                f"\t1\t{start + 1}\t0\t{odd.get('mate_bases', self.BASES)}\t*"
            )
        (tmp_path / "a.sam").write_text("\n".join(lines) + "\n")
        pysam.sort("--write-index", "-o", f"{tmp_path}/a.bam##idx##{tmp_path}/a.bam.bai", str(tmp_path / "a.sam"))
        (tmp_path / "g.gtf").write_text(
            '1\tt\texon\t1001\t1200\t.\t+\t.\tgene_id "G"; transcript_id "t"; transcript_type "protein_coding";\n'
        )

        def kept(flags, name="a.bam"):
            run("process-sample", tmp_path / name, "-a", tmp_path / "g.gtf", "-o", tmp_path, *flags.split()).ok()
            return {name for (name,) in query(tmp_path / "out.db", "SELECT qname FROM alignment")}

        return kept

    @pytest.mark.parametrize("name", ["a.bam", "a.sam"])
    @pytest.mark.parametrize(
        ("flags", "change"),
        [
            ("", ""),
            ("-s", ""),
            ("-Q 8", "poor poor_mate poly_a_mate"),
            ("-M 0.75", "poly_a_mate"),
            ("-M 0.9", "poly_a"),
            ("-D -M 0.9", "plain poly_a"),
            ("-m 10000", "near"),
            ("-F 0.9", "edge"),
            ("-f 0.2", "edge"),
            ("-f 0.2 -F 0.3 -e", ""),
            ("-f 0.25 -e -r", ""),
            ("-f 0.4 -e -r", "edge"),
        ],
    )
    def test_each_flag_changes_just_its_pairs(self, kept, name, flags, change):
        assert kept(flags, name) == self.DEFAULT ^ set(change.split())

    def test_rows_are_one_based_and_typed(self, kept, tmp_path):
        kept("-Q 1")
        rows = query(
            tmp_path / "out.db", "SELECT chr, pos, mapq, rlen, pos_next, type FROM alignment WHERE qname = 'edge'"
        )
        assert rows == [("1", 1171, 60, 100, 901, 2 | 8), ("2", 901, 60, 100, 1171, 2)]
        shared = "SELECT o.pos, len FROM overlapping o JOIN alignment a ON a.id = alignment_id WHERE qname = 'edge'"
        assert query(tmp_path / "out.db", shared) == [(1171, 30)]


class TestMergeCall:
    @pytest.fixture
    def merged(self, run, cohort_calls, tmp_path):
        shutil.copy(cohort_calls.with_suffix(".db"), tmp_path / "out.db")

        def merged(*flags):
            run("merge-call", "-I", tmp_path / "out.db", *flags).ok()
            run("make-vcf", tmp_path / "out.db", "-o", tmp_path).ok()
            return passing(tmp_path / "out.vcf")

        return merged

    def test_running_again_replaces_the_results(self, merged, cohort_calls, tmp_path):
        assert merged("-m", 100_000) == []
        merged()
        assert vcf_body(tmp_path / "out.vcf") == vcf_body(cohort_calls)

    def test_a_blacklisted_contig_takes_its_sites_and_its_parents(self, merged, cohort_calls, tmp_path):
        on_first = {name for (name,) in query(tmp_path / "out.db", "SELECT gene_name FROM exon WHERE chr = 'chr1'")}
        expected = [r.pos for r in passing(cohort_calls) if r.contig != "chr1" and r.info["PG"] not in on_first]
        assert [record.pos for record in merged("-b", "1")] == expected
        assert query(tmp_path / "out.db", "SELECT DISTINCT filter & 2 FROM cluster WHERE chr = 'chr1'") == [(0,)]

    @pytest.mark.parametrize(
        ("attributes", "flags", "blocked"),
        [
            ('gene_type "processed_pseudogene";', "", True),
            ('gene_biotype "processed_pseudogene";', "", True),
            ('tag "a"; tag "retrogene";', "", True),
            ('gene_type "lncRNA";', "", False),
            ('gene_type "lncRNA";', "-S gene_type=^lnc -S tag=x", True),
            ('gene_type "lncRNA"; level 2;', "-H gene_type=RNA -H level=2", True),
            ('gene_type "lncRNA"; level 2;', "-H gene_type=RNA -H level=1", False),
            ('gene_type "processed_pseudogene";', "-T exon", False),
        ],
    )
    def test_gff_blacklists(self, merged, cohort_calls, tmp_path, attributes, flags, blocked):
        victim = passing(cohort_calls)[0]
        (tmp_path / "b.gtf").write_text(
            f"{victim.contig}\tt\tgene\t{victim.pos}\t{victim.pos + 9}\t.\t+\t.\t{attributes}\n"
        )
        assert (victim.pos not in [r.pos for r in merged("-B", tmp_path / "b.gtf", *flags.split())]) == blocked

    def test_a_bed_blacklist_with_padding(self, merged, cohort_calls, tmp_path):
        victim = passing(cohort_calls)[0]
        (tmp_path / "b.bed").write_text(f"{victim.contig[3:]}\t{victim.pos + 1500}\t{victim.pos + 1510}\tspot\n")
        assert len(merged("-B", tmp_path / "b.bed")) == 8
        assert len(merged("-B", tmp_path / "b.bed", "-P", 1500)) == 7
        assert query(
            tmp_path / "out.db", "SELECT DISTINCT name FROM blacklist JOIN overlapping_blacklist ON id = blacklist_id"
        ) == [("spot",)]

    def test_samples_with_little_support_are_removed_and_the_rest_clustered_again(self, merged, tmp_path):
        ((threshold,),) = query(
            tmp_path / "out.db",
            "SELECT max(n) FROM (SELECT cluster_id, count(*) n FROM clustering JOIN alignment a ON a.id = alignment_id"
            " GROUP BY 1, source_id) GROUP BY cluster_id HAVING min(n) < max(n) ORDER BY 1 DESC LIMIT 1",
        )
        merged("-g", threshold)
        support = query(
            tmp_path / "out.db",
            "SELECT filter & 16, sid, min(n) FROM cluster"
            " JOIN (SELECT cluster_id c, cluster_sid s, count(*) n FROM clustering"
            " JOIN alignment a ON a.id = alignment_id GROUP BY 1, 2, source_id) ON c = id AND s = sid GROUP BY id, sid",
        )
        assert all(bool(bit) == (least >= threshold) for bit, _, least in support)
        assert any(bit and sid > 1 for bit, sid, _ in support)


def test_make_vcf_flags(run, cohort_calls, tmp_path):
    assert {"ORHO", "NEAR"} <= {key for record in read_vcf(cohort_calls) for key in record.info}
    run("vcf", cohort_calls.with_suffix(".db"), "-o", tmp_path, "-e", 0, "-n", 0).ok()
    assert not {"ORHO", "NEAR"} & {key for record in passing(tmp_path / "out.vcf") for key in record.info}


@pytest.mark.parametrize("flags", ["-m 0", "-e -1", "-H novalue", "-S a=(", "-t 0"])
def test_bad_values_are_bad_usage(run, cohort_calls, tmp_path, flags):
    run("mc", cohort_calls.with_suffix(".db"), "-o", tmp_path, *flags.split()).refused(code=2)
