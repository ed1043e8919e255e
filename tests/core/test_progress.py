import logging
import re

import pytest

from retrobench.caller import call
from retrobench.core.progress import progress


@pytest.fixture
def reports(caplog, monkeypatch):
    monkeypatch.setattr("retrobench.core.progress._SECONDS_BETWEEN_REPORTS", 0)
    caplog.set_level(logging.INFO, "retrobench")
    return lambda: re.findall(r"(.*): (\d+) of (\d+) done", "\n".join(caplog.messages))


@pytest.mark.parametrize(
    ("sizes", "counts"),
    [(4, "1/4 2/4 3/4"), ([50, 50, 9, 1], "50/110 100/110 109/110"), ([1 / 3] * 3 + [1], "0/2 0/2 1/2")],
)
def test_items_are_counted_by_their_sizes(reports, sizes, counts):
    assert list(progress("abcd", sizes, "Work")) == list("abcd")
    assert [f"{done}/{total}" for _, done, total in reports()] == counts.split()


def test_each_step_of_a_call_counts_what_its_label_names(reports, cohort, tmp_path, monkeypatch):
    monkeypatch.setattr("retrobench.caller.steps.call_building._SITES_IN_TASK", 3)
    monkeypatch.setattr("retrobench.caller.steps.copy_sequences._CALLS_IN_TASK", 3)
    monkeypatch.setattr("retrobench.caller.steps.allele_counting._MIN_CALLS_IN_TASK", 3)
    call(cohort.alignments, cohort.annotation, tmp_path / "c.vcf", reference=cohort.reference)
    totals = {label: total for label, _, total in reports()}
    assert len(totals) >= 4 and totals == {label: re.search(r"\d+", label)[0] for label in totals}
