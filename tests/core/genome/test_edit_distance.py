from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.edit_distance import fewest_edits


@given(st.text("ACGT", min_size=1, max_size=30), st.text("ACGT", min_size=1, max_size=150))
def test_it_agrees_with_the_textbook_table(query, target):
    row = [0] * (len(target) + 1)
    for base in query:
        above, row = row, [row[0] + 1]
        for index, other in enumerate(target):
            row.append(min(above[index] + (base != other), above[index + 1] + 1, row[-1] + 1))
    assert fewest_edits(query, target) == min(row)
