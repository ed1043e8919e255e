"""Keys that are set, but can have no effect beside the others."""

from collections.abc import Iterator

from retrobench.simulate.scenario.files import flatten
from retrobench.simulate.scenario.keys import Scenario


def _conditions(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    """Whether it holds, what it is, and the keys, or the openings of keys, that it makes idle."""
    cohort, reads, events, spiked = scenario.cohort, scenario.reads, scenario.events, scenario.spike.bam is not None
    yield scenario.reference is not None, "with a reference", "genome."
    yield not spiked, "without spike.bam", "spike."
    yield (
        spiked,
        "with spike.bam",
        "cohort.samples cohort.snp_rate cohort.indel_rate cohort.populations cohort.trios reads.depth "
        "reads.depth_spread reads.coverage reads.parents reads.background reads.compress reads.error_rate",
    )
    yield not reads.is_long, "with short reads", "reads.long_length"
    yield (
        reads.is_long,
        "with long reads",
        "noise. align. reads.length reads.second_length reads.fragment_mean reads.fragment_sd reads.error_rate "
        "reads.adapters reads.duplicates reads.chimeras",
    )
    yield reads.profile is not None, "with reads.profile", "reads.error_rate"
    yield not (reads.profile or spiked), "without reads.profile", "reads.learn_noise"
    yield not (reads.exome or reads.capture), "without capture", "noise.capture_taper"
    yield reads.capture is not None, "with reads.capture", "reads.exome"
    yield reads.coverage == "genome", "when the whole genome is covered", "reads.parents reads.background"
    yield cohort.model == "carriers", "in the carriers model", "cohort.min_frequency cohort.max_frequency"
    yield cohort.model != "carriers", "in the hardy-weinberg model", "cohort.carrier_rate cohort.homozygous"
    yield len(cohort.populations) == 1, "with one population", "cohort.fst"
    yield not cohort.tumours, "without cohort.tumours", "cohort.allele_fraction"
    yield not events.near_parent, "without events.near_parent", "events.near_distance"
    yield events.table is not None, "with events.table", "traits. events.parents events.copies_per_parent"
    decoys = scenario.decoys
    mobile = decoys.alu + decoys.l1 + decoys.sva + decoys.transduction + decoys.utr_transduction
    mobile += decoys.reference_l1 + decoys.exonic_l1
    traits = scenario.traits
    yield (
        not (mobile or traits.template_switch or traits.inner_alu or traits.nearby_alu),
        "without mobile element decoys",
        "decoys.elements",
    )


def idle_keys(scenario: Scenario) -> list[str]:
    """A sentence for each key that was changed from its default to no purpose."""
    defaults = dict(flatten(Scenario().model_dump()))
    changed = [key for key, value in flatten(scenario.model_dump()) if value != defaults.get(key, value)]
    idle = {
        key: why
        for holds, why, names in _conditions(scenario)
        for name in names.split()
        for key in changed
        if holds and (key == name or (name.endswith(".") and key.startswith(name)))
    }
    return [f"{key} has no effect {why}" for key, why in idle.items()]
