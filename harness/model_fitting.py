"""Fit the model of a call's probability to simulations and spike-ins."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from retrobench.caller import call
from retrobench.caller.interface import MODEL_FORMAT, MODEL_VERSION, features_by_call, with_filters
from retrobench.caller.settings import CallerSettings
from retrobench.core.errors import UsageError
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path, opening_with, working_folder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.running.staging import scratch_directory
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import evaluate
from retrobench.simulate.simulation import open_simulation

_MODEL = opening_with("a model", rb'.*"format": *"%s"' % MODEL_FORMAT.encode())
# With fewer of either kind, a fit of some fifteen coefficients is mostly noise.
_MIN_OF_EACH_KIND = 10
# A light ridge, which keeps a feature that parts the classes perfectly from an endless coefficient.
_INVERSE_PENALTY = 3.0


def _examples(
    folder: Path, scratch: Path, settings: CallerSettings, workers: Workers
) -> Iterator[tuple[dict[str, float], bool]]:
    """Every record, filtered or not, with whether it is a true event."""
    simulation, calls, database = open_simulation(folder), scratch / "calls.vcf", scratch / "calls.db"
    call(
        simulation.alignments, simulation.annotation, calls, reference=simulation.reference, database=database,
        settings=settings, workers=workers,
    )  # fmt: skip
    scored = evaluate(simulation.truth, calls, criteria=MatchCriteria(require_pass=False, require_carrier=False))
    true = {row["call_id"] for row in scored.events if row["status"] == "TP"}
    features = features_by_call(database)
    for record in VcfReader(calls):
        yield with_filters(features[record.id], record.filters), record.id in true


def fit_model(
    simulations: Iterable[Path | str],
    output: Path | str,
    *,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """Call each folder that `simulate` wrote, fit a logistic model, and write it to `output` for `call --model`."""
    from sklearn.feature_extraction import DictVectorizer
    from sklearn.linear_model import LogisticRegression

    folders, settings = [Path(folder) for folder in simulations], replace(settings or CallerSettings(), model=None)
    check_outputs([(output := file_path(output), _MODEL)])
    for folder in folders:
        open_simulation(folder)
    with scratch_directory(working_folder(output)) as scratch:
        examples = [example for f in folders for example in _examples(f, scratch, settings, workers or Workers())]
    labels = [label for _, label in examples]
    counts = {"true_calls": sum(labels), "false_calls": len(labels) - sum(labels)}
    if min(counts.values()) < _MIN_OF_EACH_KIND:
        raise UsageError(
            f"the simulations give {counts['true_calls']} true records and {counts['false_calls']} false ones, but "
            f"{_MIN_OF_EACH_KIND} of each are needed; add events, or decoys"
        )
    columns = DictVectorizer(sparse=False)
    fitted = LogisticRegression(C=_INVERSE_PENALTY, max_iter=1_000).fit(
        columns.fit_transform([f for f, _ in examples]), labels
    )
    coefficients = {name: round(float(c), 3) for name, c in zip(columns.feature_names_, fitted.coef_[0], strict=True)}
    document = stamp(MODEL_FORMAT, MODEL_VERSION, {"simulations": [folder.name for folder in folders]}) | counts
    document |= {"intercept": round(float(fitted.intercept_[0]), 3), "coefficients": coefficients}
    with atomic_file(output, _MODEL) as staged:
        write_document(staged, document)
    return document
