"""Strategies that damage a sound file."""

import re

from hypothesis import strategies as st

from retrobench.core import DataError

_AWKWARD = ["", ".", "0", "-1", "1e999", "nan", "9" * 30, "9" * 5000, "²", "٣", '"', "\t", "\n", "\r", "\0", ";", ","]
_AWKWARD += ["=", ":", "/", "|", " ", "#", "%", "<", "[", "\\", "é", "\ufeff", "x" * 140_000]


def _edited(pieces, edits):
    pieces = list(pieces)
    for at, new, removed in edits:
        pieces[at : at + removed] = [new]
    return pieces


def damaged_text(text):
    """As UTF-8. Words, numbers and delimiters are replaced, doubled, moved or cut off."""
    pieces = re.findall(r"\w+|.", text, re.DOTALL)
    new = st.sampled_from(_AWKWARD) | st.sampled_from(pieces)
    edit = st.tuples(st.sampled_from(range(len(pieces))), new, st.sampled_from([0, 1, 1, 1, 2, len(pieces)]))
    return st.lists(edit, min_size=1, max_size=3).map(lambda edits: "".join(_edited(pieces, edits)).encode())


def damaged_bytes(data, places=None):
    """Bytes at some of `places` are overwritten or dropped, or the rest is cut off."""
    new = st.binary(min_size=1, max_size=4) | st.sampled_from([b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f"])

    def damage(at, new, how):
        return data[:at] + {"overwrite": new + data[at + len(new) :], "drop": data[at + len(new) :], "cut": b""}[how]

    how = st.sampled_from(["overwrite", "overwrite", "overwrite", "drop", "cut"])
    return st.builds(damage, st.sampled_from(places or range(len(data))), new, how)


def result_unless_refused(read, *paths):
    """None if it is refused, which must be in one short line that names one of the files."""
    try:
        return read()
    except DataError as error:
        assert any(path.name in str(error) for path in paths), str(error)
        assert len(str(error)) < 2_000
        return None
