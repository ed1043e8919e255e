from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.edit_distance import edit_distance, fewest_edits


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
