"""A finished sweep, read back."""

from pathlib import Path
from typing import TYPE_CHECKING

from retrobench.core.errors import DataError
from retrobench.core.running.output_folders import SWEEP
from retrobench.core.running.provenance import read_document
from retrobench.core.text.frames import data_frame
from retrobench.harness.sweeps.pooling import pool_seeds
from retrobench.simulate.scenario.files import flatten

if TYPE_CHECKING:
    import pandas

RESULTS_VERSION = 1


def read_sweep(directory: Path | str, *, pooled: bool = False) -> "pandas.DataFrame":
    """Load the results of a finished sweep as a pandas DataFrame.

    Args:
        directory: The folder that `sweep` wrote.
        pooled: Whether to add up the seeds, as `pooled.tsv` does.

    Returns:
        A DataFrame with the columns of `results.tsv`, and a row for each cell, seed and caller; or those of
        `pooled.tsv`.

    Raises:
        DataError: The folder has no whole `sweep.json`.

    Example:
        print(read_sweep("swept")[["caller.min_support", "events.recall"]])
    """
    summary = read_document(path := Path(directory) / SWEEP.marker, SWEEP.format, RESULTS_VERSION)
    try:
        runs, grid = summary["runs"], [key for key, _ in flatten(summary["parameters"]["grid"])]
        if not pooled:
            return data_frame(runs)
        # Pooling goes by the text of each value, but a number should sort and plot as one.
        values = {key: {str(run[key]): run[key] for run in runs} for key in grid}
        return data_frame([row | {key: values[key][row[key]] for key in grid} for row in pool_seeds(runs, grid)])
    except (KeyError, TypeError, AttributeError) as error:
        raise DataError(path, "is not a whole sweep.json; run the sweep again") from error
