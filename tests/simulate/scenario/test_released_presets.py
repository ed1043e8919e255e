"""Users' baselines rest on these. The digests are of what each preset's first release writes, and never change."""

import hashlib

import pytest

from retrobench.core.running.cache import content_digest
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.scenario.files import reads_identity

RELEASED = {
    "demo": ("54b773aa16c117e0", "ef048ce23427af96"),
    "exome": ("2c86c060fa08cf05", "785d516875ada5ed"),
    "low-coverage": ("6ec3eb0d10f34bbe", "9fe9088d90be3792"),
    "negative": ("c0f45ab55d303bc5", "3f75c0b6efefc9d1"),
    "published": ("5185c74bf1146cf0", "d2b9863c7a3f9c12"),
    "realistic": ("3b9867b5c803caab", "2ea776a95541bdbb"),
    "tumour": ("209ba1c4f693720c", "c08a582a6f60cccc"),
}
# Those of release 7086231 are larger, and so were taken at 2×.
RELEASED_LATER = {
    "genome-load": ("bef7a2e3095beb3f", "b33f572dc3a7cc06"),
    "hard": ("889c17f3dadbbf2c", "1c60ccd7e891d7e9"),
    "hifi": ("0627aba9b3de1691", "e2f2009df4cd5cc1"),
    "nanopore": ("0627aba9b3de1691", "5c55d648981127d8"),
    "noisy": ("9f96470fa05c508b", "dd3028b6145d3a66"),
}


@pytest.mark.parametrize("preset", RELEASED | RELEASED_LATER)
def test_a_released_preset_keeps_its_events_and_reads(preset, tmp_path):
    depth = {"reads.depth": 2} if preset in RELEASED_LATER else {}
    simulate(load_scenario(preset, {"cohort.samples": 2, "reads.compress": False} | depth), tmp_path, fastq_only=True)
    events = "".join(line for line in (tmp_path / "truth.vcf").read_text().splitlines(True) if line[0] != "#")
    reads = b"".join(path.read_bytes() for path in sorted(tmp_path.glob("*.fastq")))
    digests = tuple(hashlib.sha256(data).hexdigest()[:16] for data in (events.encode(), reads))
    assert digests == (RELEASED | RELEASED_LATER)[preset]


@pytest.mark.parametrize("size", [100, 3_000_000])
def test_a_scenario_s_file_is_known_by_its_sha256_as_in_released_baselines(tmp_path, size):
    (path := tmp_path / "elements.fa").write_text(f">a\n{'A' * size}\n")
    content_digest(path)  # The cache's own checksum of a large file is remembered too, and must not be taken for it.
    identity = reads_identity(load_scenario("demo", {"decoys.elements": str(path)}))
    assert identity["decoys.elements"] == "sha256:" + hashlib.sha256(path.read_bytes()).hexdigest()[:24]
