"""The reports in a real browser."""

import shutil

import pytest

from retrobench.simulate import simulate
from tests.evaluate.test_linkage import files
from tests.evaluate.test_validation import validate_published_calls
from tests.lab.sanger import write_trace
from tests.lab.test_confirming import BODY, FIVE, confirmed
from tests.support import TINY, needs, read_tsv, read_vcf, set_flags, tiny, write_vcf
from tests.workbench import Workbench

pytestmark = [needs("chromium"), pytest.mark.xdist_group("browser")]
MARKUP, FORMULA = "<img src=x onerror=alert(1)>", "=HYPERLINK(1)"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    """Open a report. By the end of the test it must have logged, asked and fetched nothing."""
    page, trouble = browser.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, trouble.append)
    page.on(
        "request",
        lambda request: (
            request.is_navigation_request() or request.url.startswith("data:") or trouble.append(request.url)
        ),
    )

    def visit(directory):
        page.goto((directory / "report.html").as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate(
            "[...document.querySelectorAll('html, .scroll')].every(e => e.scrollWidth <= e.clientWidth)"
        )
        return page

    yield visit
    assert trouble == []


def column(page, table, index):
    return page.locator(f"#{table} tbody td:nth-child({index})").all_inner_texts()


def test_names_stay_text_and_the_table_sorts(run, visit, tmp_path):
    genes = [(900, "<b>bold<%2Fb>"), (10_000, "@SUM(A1)"), (2500, "$x^$")]
    vcf = write_vcf(
        tmp_path / "<i>.vcf", [("1", pos, f"PG={gene}", "0/1 1/1") for pos, gene in genes], [MARKUP, FORMULA]
    )
    run("evaluate", "--truth", vcf, "--calls", vcf, "-o", tmp_path / "o").ok()
    page = visit(tmp_path / "o")
    assert column(page, "samples", 1) == [MARKUP, FORMULA] and "<b>bold</b>" in column(page, "events", 3)
    assert [row["sample"] for row in read_tsv(tmp_path / "o" / "samples.tsv")] == [MARKUP, "'" + FORMULA]
    for order in (["900", "2500", "10000"], ["10000", "2500", "900"]):
        page.locator("#events").get_by_role("button", name="position").click()
        assert column(page, "events", 5) == order


def test_a_trace_is_drawn_at_its_junction(visit, tmp_path):
    confirmed(tmp_path, [write_trace(tmp_path / f"{MARKUP}.ab1", FIVE + BODY[:200])])
    page = visit(tmp_path / "out")
    assert column(page, "traces", 1) == [f"{MARKUP}.ab1"] and column(page, "traces", 5) == ["confirmed"]
    assert "".join(page.locator("svg .base").all_text_contents()) == FIVE[-25:] + BODY[:25]
    assert page.locator(".side").all_text_contents() == ["flank", "insert"] and column(page, "calls", 5) == [
        "confirmed"
    ]


def test_the_bench_report_draws_the_reads_of_each_miss(run, visit, tmp_path):
    run("bench", *set_flags(TINY | {"caller.min_support": 500, "description": MARKUP}), "-o", tmp_path).ok()
    page = visit(tmp_path)
    assert page.locator("figure svg.reads").count() == 8 and MARKUP in page.inner_text("body")


def test_the_sweep_validation_and_linkage_reports(run, visit, tmp_path):
    (tmp_path / "s.toml").write_text('[grid]\n"caller.min_support" = [3, 500]\n')
    run("sweep", tmp_path / "s.toml", *set_flags(TINY), "-o", tmp_path / "sweep").ok()
    assert column(visit(tmp_path / "sweep"), "runs", 5) == ["4", "0"]
    validate_published_calls(run, tmp_path, tmp_path / "v")
    assert "5 of 6" in visit(tmp_path / "v").inner_text(".cards")
    calls, variants = files(tmp_path, "0/1 0/0", ["0/1 0/0"])
    run("linkage", "--calls", calls, "--variants", variants, "-o", tmp_path / "l").ok()
    assert column(visit(tmp_path / "l"), "insertions", 8) == ["rs0"]


def test_the_page_of_calls_is_searched_and_draws_the_chosen_one(run, visit, tmp_path):
    bench = Workbench(tmp_path)
    bench.genes = {
        "</script>" + MARKUP.replace(" ", "/") if name == "PARENT" else name: gene for name, gene in bench.genes.items()
    }
    marked = next(iter(bench.genes))
    carrying = bench.inserted(bench.mrna(marked) + "A" * 25) | {"cdna": bench.mrna("MINUS")}
    carrying["chrX"] = bench.inserted(bench.mrna("SINGLE") + "A" * 25, contig="chrX")["chrX"]
    bams = [bench.sample("<b>s", carrying), bench.sample("other", bench.genome)]
    files = ("-a", tmp_path / "genes.gtf", "-r", tmp_path / "genome.fa")
    run("call", *bams, *files, "-o", tmp_path / "c.vcf", "--report", tmp_path / "r").ok()
    page = visit(tmp_path / "r")
    assert column(page, "calls", 2) == [marked, "SINGLE"] and column(page, "samples", 1) == ["<b>s", "other"]
    assert marked in page.inner_text("#view h2") and "3 exon junctions" in page.inner_text(".verdict")
    assert page.locator("#view mark").all_inner_texts()[0] in bench.mrna(marked)
    page.get_by_label("Search this table").first.fill("single pass")
    page.locator("#calls tbody tr:visible").click()
    assert "SINGLE at chrX" in page.inner_text("#view h2") and page.locator("#view svg.reads rect").count() > 100
    page.locator("#parents tbody tr").click()
    assert page.inner_text("#view h2") == "MINUS has exon junctions and no site, in <b>s"
    assert page.locator(".matrix span").all_inner_texts() == ["<b>s", "other"]
    assert page.locator(".matrix .rows div").last.inner_text() == "RTC2 SINGLE"
    page.locator(".matrix .rows div").first.click()
    assert page.locator("#view svg.reads").last.locator("rect[fill='#56b4e9']").count() > 10
    assert page.locator("#view svg.reads rect[fill='#d55e00']").count() == 0
    pixels = page.evaluate("[...matrix.getContext('2d').getImageData(0, 0, 2, 1).data]")
    assert pixels == [0x00, 0x72, 0xB2, 255, 0xF1, 0xF5, 0xF8, 255]


def test_a_long_list_of_calls_stays_readable_and_each_shows_its_own_sample_s_evidence(run, visit, cohort, tmp_path):
    info = (
        f"PG={read_vcf(cohort.truth)[0].info['PG']};DP=50;SR=20;TSDLEN=15;POLYALEN=33;OPENTAIL;EXONJ=4;INV5;SVLEN=900"
    )
    records = [("chr1", 2000 * n, info + ";SOMATIC" * (n == 1), "0/1:9,43:99 1/1:0,7:21") for n in range(1, 66)]
    calls = write_vcf(tmp_path / "c.vcf", records, ["s3", "s2"])
    calls.write_text(calls.read_text().replace("\tGT\t", "\tGT:DP2:GQ\t"))
    run("report", *cohort.alignments, "--calls", calls, "-a", cohort.annotation, "-o", tmp_path / "r").ok()
    page = visit(tmp_path / "r")
    box, row = (page.locator(part).first.bounding_box() for part in (".chooser .scroll", "#calls tbody tr"))
    assert box["height"] > 12 * row["height"] and column(page, "calls", 9)[:2] == ["yes", "no"]
    facts = dict(zip(*(page.locator(f".verdict {cell}").all_inner_texts() for cell in ("th", "td")), strict=True))
    assert facts["In s2, drawn below"].startswith("The genotype is 1/1 (GQ 21). Fragments: 7 for the insertion")
    assert "somatic" in facts["Verdict"] and facts["In all samples"].startswith("Fragments: 50 ")
    listed = read_tsv(tmp_path / "r" / "calls.tsv")
    assert [row["somatic"] for row in listed[:2]] == ["True", "False"]
    assert [site.startswith("near ") for site in column(page, "calls", 14)] == [
        row["context"] == "near" for row in listed
    ]
    assert any(row["context"] == "near" for row in listed)
    alignments = "cells => cells.map(cell => getComputedStyle(cell).textAlign)"
    headers, cells = (page.eval_on_selector_all(f"#samples {part}", alignments) for part in ("th", "tr:first-child td"))
    assert headers[:7] == cells[:7] == ["left", *["right"] * 6]


@needs("minimap2")
def test_long_reads_with_another_callers_records(run, visit, tmp_path):
    cohort = simulate(tiny({"reads.platform": "hifi", "reads.long_length": 6000, "cohort.samples": 1}), tmp_path / "c")
    sites = [line.split("\t")[:2] for line in cohort.truth.read_text().splitlines() if line[0] != "#"]
    theirs = write_vcf(tmp_path / "v.vcf", [(*site, "SVTYPE=INS", "", {"alt": "<INS>"}) for site in sites])
    run("report", *cohort.alignments, "--calls", theirs, "-a", cohort.annotation, "-o", tmp_path / "r").ok()
    assert visit(tmp_path / "r").locator("#view svg.reads rect[fill='#cc79a7']").count() > 2
