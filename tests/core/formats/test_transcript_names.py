import pytest

from retrobench.core import DataError
from retrobench.core.formats.annotation import load_annotation

ROW = "{}\tchr1\t+\t100\t900\t150\t850\t2\t100,500,\t300,900,\t0\t{}\n"


@pytest.mark.parametrize(("transcript", "gene", "cause"), [("T2", "GÈNE", "legacy code page"), ("", "B", "not a row")])
def test_a_name_is_never_garbled_or_missing(tmp_path, transcript, gene, cause):
    (path := tmp_path / "genes.txt").write_bytes(
        (ROW.format("T1", "A") + ROW.format(transcript, gene)).encode("cp1252")
    )
    with pytest.raises(DataError, match=cause):
        load_annotation(path)
