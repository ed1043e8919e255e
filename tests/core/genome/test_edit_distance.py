from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.dna import mismatch_offsets, mismatches
from retrobench.core.genome.edit_distance import edit_distance, fewest_edits, occurs_in


def last_row(query, target, first_row):
    row = first_row
    for base in query:
        above, row = row, [row[0] + 1]
        for index, other in enumerate(target):
            row.append(min(above[index] + (base != other), above[index + 1] + 1, row[-1] + 1))
    return row


@given(st.text("ACGT", min_size=1, max_size=30), st.text("ACGT", min_size=1, max_size=150))
def test_a_search_agrees_with_the_textbook_table(query, target):
    assert fewest_edits(query, target) == min(last_row(query, target, [0] * (len(target) + 1)))


@given(st.text("ACGT", max_size=80), st.text("ACGT", max_size=80))
def test_a_whole_distance_agrees_with_the_textbook_table(first, second):
    assert edit_distance(first, second) == last_row(first, second, list(range(len(second) + 1)))[-1]


@given(
    st.text("ACGT", min_size=1, max_size=40),
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 1), st.text("ACGT", max_size=1)), max_size=6),
)
def test_a_query_occurs_just_if_the_textbook_table_allows_it(query, edits):
    target = query
    for at, removed, added in edits:
        target = target[:at] + added + target[at + removed :]
    target = f"GG{target}CC"
    fewest = min(last_row(query, target, [0] * (len(target) + 1)))
    assert occurs_in(query, target, (fewest + 0.5) / len(query))
    assert not fewest or not occurs_in(query, target, (fewest - 0.5) / len(query))


@given(st.text("ACGTN", max_size=200), st.text("ACGTN", max_size=200))
def test_mismatches_are_those_of_a_walk_along_both(first, second):
    expected = [at for at, (ours, theirs) in enumerate(zip(first, second, strict=False)) if ours != theirs]
    assert (mismatch_offsets(first, second), mismatches(first, second)) == (expected, len(expected))
