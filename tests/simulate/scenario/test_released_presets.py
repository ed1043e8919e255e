"""Users' baselines rest on these. The digests are of what release d3186c1 writes, and never change."""

import hashlib

import pytest

from retrobench.simulate import load_scenario, simulate

RELEASED = {
    "demo": ("54b773aa16c117e0", "ef048ce23427af96"),
    "exome": ("2c86c060fa08cf05", "785d516875ada5ed"),
    "low-coverage": ("6ec3eb0d10f34bbe", "9fe9088d90be3792"),
    "negative": ("c0f45ab55d303bc5", "3f75c0b6efefc9d1"),
    "published": ("5185c74bf1146cf0", "d2b9863c7a3f9c12"),
    "realistic": ("3b9867b5c803caab", "2ea776a95541bdbb"),
    "tumour": ("209ba1c4f693720c", "c08a582a6f60cccc"),
}


@pytest.mark.parametrize("preset", RELEASED)
def test_a_released_preset_keeps_its_events_and_reads(preset, tmp_path):
    simulate(load_scenario(preset, {"cohort.samples": 2, "reads.compress": False}), tmp_path, fastq_only=True)
    events = "".join(line for line in (tmp_path / "truth.vcf").read_text().splitlines(True) if line[0] != "#")
    reads = b"".join(path.read_bytes() for path in sorted(tmp_path.glob("*.fastq")))
    assert tuple(hashlib.sha256(data).hexdigest()[:16] for data in (events.encode(), reads)) == RELEASED[preset]
