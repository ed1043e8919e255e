"""The reports in a real browser."""

import shutil

import pytest

from tests.evaluate.test_linkage import files
from tests.evaluate.test_validation import validate_published_calls
from tests.support import TINY, needs, read_tsv, set_flags, write_vcf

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
    page, trouble = browser.new_context(offline=True).new_page(), []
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
        page.locator("#events").get_by_role("button", name="pos").click()
        assert column(page, "events", 5) == order


def test_the_bench_report_draws_the_reads_of_each_miss(run, visit, tmp_path):
    run("bench", *set_flags(TINY | {"caller.min_support": 500, "description": MARKUP}), "-o", tmp_path).ok()
    page = visit(tmp_path)
    assert page.locator("figure img").count() == 4 and MARKUP in page.inner_text("body")


def test_the_sweep_validation_and_linkage_reports(run, visit, tmp_path):
    (tmp_path / "s.toml").write_text('[grid]\n"caller.min_support" = [3, 500]\n')
    run("sweep", tmp_path / "s.toml", *set_flags(TINY), "-o", tmp_path / "sweep").ok()
    assert column(visit(tmp_path / "sweep"), "runs", 5) == ["4", "0"]
    validate_published_calls(run, tmp_path, tmp_path / "v")
    assert "5 of 6" in visit(tmp_path / "v").inner_text(".cards")
    calls, variants = files(tmp_path, "0/1 0/0", ["0/1 0/0"])
    run("linkage", "--calls", calls, "--variants", variants, "-o", tmp_path / "l").ok()
    assert column(visit(tmp_path / "l"), "insertions", 8) == ["rs0"]
