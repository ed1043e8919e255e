"""Write read pairs as FASTQ."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip

from retrobench.simulate.reads.molecules import Matrix
from retrobench.simulate.reads.sequencer import Pairs


def _records(pairs: Pairs, mate: int) -> Matrix:
    """Every record has the same width, so a batch is one matrix."""

    def literal(text: bytes) -> Matrix:
        return np.broadcast_to(np.frombuffer(text, np.uint8), (len(pairs.names), len(text)))

    columns = [literal(b"@"), pairs.names, literal(b"\n"), pairs.bases[mate], literal(b"\n+\n")]
    return np.concatenate([*columns, pairs.qualities[mate], literal(b"\n")], axis=1)


def write_fastq(batches: Iterable[Pairs], paths: Sequence[Path]) -> None:
    """Write one file for each mate, gzipped if its name ends in .gz."""
    with ExitStack() as stack:
        files: list[Any] = [stack.enter_context(path.open("wb")) for path in paths]
        if paths[0].suffix == ".gz":
            # With no name or time in the header, the same reads give the same bytes.
            files = [stack.enter_context(igzip.IGzipFile("", "wb", 1, file, mtime=0)) for file in files]
        for pairs in batches:
            for mate, file in enumerate(files):
                file.write(np.ascontiguousarray(_records(pairs, mate)).ravel().data)
