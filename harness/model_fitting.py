"""Fit the model of a call's probability to simulations and spike-ins."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from retrobench.caller import call
from retrobench.caller.interface import (
    MODEL_FORMAT,
    MODEL_VERSION,
    WHOLE_SEQUENCES,
    Fit,
    features_by_call,
    load_model,
    with_filters,
)
from retrobench.caller.settings import CallerSettings
from retrobench.calls.hallmarks import is_of_whole_sequence
from retrobench.core.errors import UsageError
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.progress import log
from retrobench.core.python_values import as_list, or_default
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path, opening_with, working_folder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.running.staging import scratch_directory
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import evaluate
from retrobench.simulate import load_scenario
from retrobench.simulate.simulation import open_simulation

_MODEL = opening_with("a model", rb'.*"format": *"%s"' % MODEL_FORMAT.encode())
# With fewer of either kind, a fit of some fifteen coefficients is mostly noise.
_MIN_OF_EACH_KIND = 10
# A light ridge, which keeps a feature that parts the classes perfectly from an endless coefficient.
_INVERSE_PENALTY = 3.0


class _Example(NamedTuple):
    features: dict[str, float]
    is_true: bool


def _examples(folder: Path, scratch: Path, settings: CallerSettings, workers: Workers) -> Iterator[_Example]:
    """Every record, filtered or not, with whether it is a true event."""
    simulation, calls, database = open_simulation(folder), scratch / "calls.vcf", scratch / "calls.db"
    if load_scenario(folder / "scenario.toml").reads.is_long:
        # Otherwise the long-read mimics, which are all that such a fit can learn from, would not be written.
        settings = replace(settings, all_candidates=True)
    call(
        simulation.alignments, simulation.annotation, calls, reference=simulation.reference, database=database,
        settings=settings, workers=workers,
    )  # fmt: skip
    scored = evaluate(simulation.truth, calls, criteria=MatchCriteria(require_pass=False, require_carrier=False))
    true = {row["call_id"] for row in scored.events if row["status"] == "TP"}
    features = features_by_call(database)
    for record in VcfReader(calls):
        yield _Example(with_filters(features[record.id], record.filters), record.id in true)


def _counts(examples: Sequence[_Example]) -> dict[str, int]:
    true = sum(example.is_true for example in examples)
    return {"true_calls": true, "false_calls": len(examples) - true}


def _fitted(examples: Sequence[_Example]) -> Fit | None:
    """None if the examples are too few. A feature that never varies gets no coefficient."""
    from sklearn.feature_extraction import DictVectorizer
    from sklearn.linear_model import LogisticRegression

    if min(_counts(examples).values()) < _MIN_OF_EACH_KIND:
        return None
    columns = DictVectorizer(sparse=False)
    values = columns.fit_transform([example.features for example in examples])
    varies = values.min(axis=0) < values.max(axis=0)
    # Weighting the examples eases the default penalty, whose own parameter is named differently by version.
    regression = LogisticRegression(max_iter=1_000)
    regression.fit(values[:, varies], [example.is_true for example in examples], sample_weight=_INVERSE_PENALTY)
    weights = (round(float(weight), 3) for weight in regression.coef_[0])
    coefficients = dict(zip(compress(columns.feature_names_, varies), weights, strict=True))
    return Fit(round(float(regression.intercept_[0]), 3), coefficients)


def fit_model(
    simulations: Iterable[Path | str] | Path | str,
    output: Path | str,
    *,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """Fit the logistic model behind PROB to the calls of some simulations or spike-ins.

    Calls from short reads and from whole sequences are fitted apart. A kind with too few records keeps the bundled fit.

    Args:
        simulations: One folder that `simulate` or `bench` wrote, or several.
        output: The JSON file to write, for `CallerSettings(model=...)`.
        settings: The caller's options; by default, `CallerSettings()`.
        workers: Where the work runs; by default, in this process.

    Returns:
        What that file holds.

    Raises:
        DataError: A folder is not a simulation.
        UsageError: The calls include fewer than ten true records or ten false ones.

    Example:
        mixed = load_scenario("demo", {"cohort.samples": 1, "cohort.fixed": 0.75, "decoys.last_exon_duplication": 20})
        model = fit_model(simulate(mixed, "mixed").directory, "model.json")
    """
    folders = [Path(folder) for folder in as_list(simulations)]
    settings = replace(or_default(settings, CallerSettings), model=None)
    check_outputs([(output := file_path(output), _MODEL)])
    for folder in folders:
        open_simulation(folder)
    with scratch_directory(working_folder(output)) as scratch:
        examples = [
            example for f in folders for example in _examples(f, scratch, settings, or_default(workers, Workers))
        ]
    whole = [example for example in examples if is_of_whole_sequence(example.features)]
    short = [example for example in examples if not is_of_whole_sequence(example.features)]
    of_short, of_whole, bundled = _fitted(short), _fitted(whole), load_model(None)
    if not (of_short or of_whole):
        counts = _counts(max(short, whole, key=len))
        raise UsageError(
            f"the simulations give {counts['true_calls']} true records and {counts['false_calls']} false ones, but "
            f"{_MIN_OF_EACH_KIND} of each are needed; add events, or decoys"
        )
    for kind, fit, some in (("short", of_short, short), ("long", of_whole, whole)):
        if some and not fit:
            log.warning("The %s reads give too few true or false records, and so keep the bundled fit", kind)
    document = stamp(MODEL_FORMAT, MODEL_VERSION, {"simulations": [folder.name for folder in folders]})
    document |= _counts([*(short if of_short else ()), *(whole if of_whole else ())])
    document |= (of_short or bundled.short_reads)._asdict()
    document[WHOLE_SEQUENCES] = (of_whole or bundled.whole_sequences)._asdict()
    with atomic_file(output, _MODEL) as staged:
        write_document(staged, document)
    return document
