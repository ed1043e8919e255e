"""Insert retrocopies into a genome, and sequence a cohort that carries them."""

from retrobench.simulate.scenario.files import load_scenario
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.simulation import Simulation, simulate

__all__ = ["Scenario", "Simulation", "load_scenario", "simulate"]
