"""Whole experiments: benchmarks, regression gates and sweeps."""

from retrobench.harness.benchmark import Benchmark, bench
from retrobench.harness.model_fitting import fit_model
from retrobench.harness.sweeping import sweep
from retrobench.harness.sweeps.results import read_sweep
from retrobench.reports.call_report import report
from retrobench.reports.trace_report import confirm

__all__ = ["Benchmark", "bench", "confirm", "fit_model", "read_sweep", "report", "sweep"]
