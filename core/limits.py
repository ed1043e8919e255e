"""Sizes far above real use, beyond which a command refuses at once. docs/limits.md lists them."""

import errno
import shutil
from pathlib import Path

# Several times the longest chromosome known.
MAX_POSITION = 1 << 34
# The longest exon that GENCODE annotates is a third of this.
MAX_EXON_LENGTH = 1_000_000
MAX_LINE_CHARACTERS = 16_000_000
MAX_SAMPLES = 100_000
MAX_EVENTS = 100_000
MAX_GENOTYPES = 500_000_000
MAX_SWEEP_CELLS = 100_000
MAX_SIMULATED_BASES = 10**14
MAX_READ_LENGTH = 1_000


def require_disk_space(directory: Path, needed_bytes: float) -> None:
    existing = next(path for path in (directory.absolute(), *directory.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if needed_bytes > free:
        raise OSError(errno.ENOSPC, f"about {needed_bytes / 1e9:,.1f} GB is needed, and {free / 1e9:,.1f} GB is free")
