"""Whole experiments: benchmarks, regression gates and sweeps."""

from retrobench.harness.benchmark import Benchmark, bench
from retrobench.harness.confirming import confirm
from retrobench.harness.model_fitting import fit_model
from retrobench.harness.reporting import report
from retrobench.harness.sweeping import sweep

__all__ = ["Benchmark", "bench", "confirm", "fit_model", "report", "sweep"]
