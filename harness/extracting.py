"""Cut one event out of a benchmark, as a case that can be committed to a test suite."""

import enum
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from retrobench.caller.settings import CallerSettings
from retrobench.core.errors import DataError, RetrobenchError
from retrobench.core.genome.intervals import Region
from retrobench.core.progress import log, quietly
from retrobench.core.running.output_folders import EXTRACT, OutputFolder
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.running.staging import scratch_directory
from retrobench.evaluate.evaluation import evaluate
from retrobench.evaluate.scoring.outcomes import SCORED
from retrobench.harness.callers.processes import run_measured
from retrobench.harness.callers.recipes import BUNDLED, LOG_NAME, last_line
from retrobench.harness.experiments.experiment import caller_settings
from retrobench.harness.extraction.case_command import searched_genes, write_caller_inputs
from retrobench.harness.extraction.case_files import GENES, GENOME, TRUTH, write_case
from retrobench.harness.extraction.cut import NEIGHBOURHOOD, Cut, Spacing
from retrobench.harness.extraction.scored_run import ListedEvent, ScoredRun
from retrobench.harness.extraction.selection import WIDTHS, SimulationFiles, Width
from retrobench.simulate.scenario.files import load_scenario
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.simulation import open_simulation

_CASE_VERSION = 1


class CaseCheck(enum.StrEnum):
    """What the bundled caller makes of a case, beside the benchmark. From best to worst."""

    SAME = "same"
    SAME_STATUS = "same status"
    DIFFERENT = "different"
    NOT_CHECKED = "not checked"


@dataclass(frozen=True)
class _Case:
    """One attempt. `site` is where the event lies in it, and `arguments` are those of `retrobench call`."""

    directory: Path
    width: Width
    site: Region
    arguments: list[str]


@dataclass(frozen=True)
class _Cutter:
    run: ScoredRun
    event: ListedEvent
    scenario: Scenario
    settings: CallerSettings
    source: SimulationFiles

    def cut(self, width: Width, directory: Path) -> _Case:
        source, event = self.source, self.event
        coding = {gene.id for gene in source.annotation.genes}
        searched = [gene for gene in searched_genes(source, self.settings) if gene.id in coding]
        selection = source.select(event, self.run.events, width, searched or source.annotation.genes)
        site = source.contigs.place(event.target)
        if not selection.sites.overlaps(*site.padded(1)):
            raise DataError(self.run.directory, f"{event} lies outside the reference, so it cannot be extracted")
        spacing = Spacing(width.longest_gap, max(NEIGHBOURHOOD, self.settings.parental_distance))
        cut = Cut(selection.regions, (gene.region for gene in selection.genes.with_non_coding().genes), site, spacing)
        directory.mkdir()
        write_case(source, selection, cut, directory)
        arguments = write_caller_inputs(self.settings, self.scenario.cohort, source, selection.genes, cut, directory)
        return _Case(directory, width, cut.lift_kept(site._replace(end=site.start)), arguments)

    def check(self, case: _Case, scratch: Path) -> CaseCheck:
        scratch.mkdir()
        calls = scratch / "calls.vcf"
        command = [sys.executable, "-m", "retrobench.cli", "call", *case.arguments, "-o", str(calls)]
        with (scratch / LOG_NAME).open("wb") as caller_log:
            if run_measured(command, case.directory, caller_log, None).status != 0:
                raise RetrobenchError(f"the bundled caller failed on the case: {last_line(scratch / LOG_NAME)}")
        with quietly():
            evaluation = evaluate(
                case.directory / TRUTH,
                calls,
                criteria=self.run.criteria,
                reference=case.directory / GENOME,
                annotation=case.directory / GENES,
            )
        evaluation.write_unchecked(scratch)
        with_scores, status = "event_scores" in self.run.summary, self.event.status
        before = self.run.outcome_at(*self.event.target[:2], status, with_scores=with_scores)
        after = ScoredRun.open(scratch).outcome_at(*case.site[:2], status, with_scores=with_scores)
        if before == after:
            return CaseCheck.SAME
        return CaseCheck.SAME_STATUS if before.statuses == after.statuses else CaseCheck.DIFFERENT


def _narrowest_case(cutter: _Cutter, scratch: Path) -> tuple[_Case, CaseCheck]:
    """The narrowest of those that come closest to the benchmark's outcome."""
    tried = []
    for number, width in enumerate(WIDTHS):
        if number:
            log.info("The outcome changed, so the cut is widened: %s", width.description)
        case = cutter.cut(width, scratch / f"case-{number}")
        if cutter.run.caller != BUNDLED:
            return case, CaseCheck.NOT_CHECKED
        check = cutter.check(case, scratch / f"check-{number}")
        if check is CaseCheck.SAME:
            return case, check
        tried.append((case, check))
    return min(tried, key=lambda attempt: list(CaseCheck).index(attempt[1]))


def _verdict(event: ListedEvent, case: _Case, check: CaseCheck) -> str:
    widened = "" if case.width is WIDTHS[0] else ", after the cut was widened"
    still = f": it is still {event.status_words}" if event.status in SCORED else ""
    return {
        CaseCheck.SAME: f"The outcome is the same in the case{widened}{still}",
        CaseCheck.SAME_STATUS: f"The status is the same in the case{widened}{still}, but a field or a reason differs",
        CaseCheck.DIFFERENT: "The outcome is not the same in the case, however wide the cut",
        CaseCheck.NOT_CHECKED: "The outcome was not checked, since the calls are not from a run of the bundled caller",
    }[check]


def extract(scored: Path, event_id: str, directory: Path) -> dict[str, Any]:
    """Write the case of one event of the folder `scored` into `directory`, and return what case.json holds."""
    run = ScoredRun.open(scored)
    event = run.find(event_id)
    simulation = open_simulation(run.simulation_directory)
    if not simulation.alignments:
        raise DataError(simulation.directory, "holds FASTQ files, but a case is cut from alignments")
    run.require_same_truth(simulation.truth)
    inputs = [simulation.truth, simulation.reference, simulation.annotation, *simulation.alignments]
    folder = OutputFolder(directory, EXTRACT, inputs)
    folder.check(path.name + ending for path in simulation.alignments for ending in ("", ".bai"))

    scenario = load_scenario(simulation.directory / "scenario.toml")
    settings = caller_settings(scenario) if run.caller == BUNDLED else CallerSettings()
    # A long read that overlaps the site brings its own flanks.
    fragment_length = 0 if scenario.reads.is_long else scenario.longest_fragment
    cutter = _Cutter(
        run, event, scenario, settings, SimulationFiles(simulation, fragment_length, scenario.contig_aliases)
    )
    log.info("Extracting %s, which is %s", event, event.status_words)
    with folder.staged() as staged, scratch_directory(staged.parent) as scratch:
        case, check = _narrowest_case(cutter, scratch)
        for path in case.directory.iterdir():
            shutil.move(path, staged)
        document = stamp(EXTRACT.format, _CASE_VERSION, {"event": event_id, "caller": run.caller}, scenario.seed) | {
            "status": event.status,
            "reason": event.reason,
            "gene": event.gene,
            "truth_id": event.truth_id,
            "source_site": event.place,
            "site": f"{case.site.contig}:{case.site.start}",
            "widened": WIDTHS.index(case.width),
            "outcome": check.value,
            "verdict": _verdict(event, case, check),
            "command": shlex.join(["retrobench", "call", *case.arguments, "-o", "calls.vcf"]),
            "bytes": sum(path.stat().st_size for path in staged.iterdir()),
        }
        write_document(staged / EXTRACT.marker, document)
    return document
