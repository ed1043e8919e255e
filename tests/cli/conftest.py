import pytest

from retrobench.caller import call
from retrobench.evaluate import evaluate
from retrobench.simulate import simulate
from tests.lab.sanger import write_trace
from tests.support import TINY, read_fasta, read_vcf, set_flags, tiny


@pytest.fixture(scope="session")
def people(tmp_path_factory):
    """A small cohort with SNPs and sexes, its calls and database, and a sweep file."""
    simulation = simulate(tiny({"cohort.snp_rate": 0.005, "cohort.sexes": True}), tmp_path_factory.mktemp("people"))
    folder = simulation.directory
    call(
        simulation.alignments,
        simulation.annotation,
        folder / "calls.vcf",
        reference=simulation.reference,
        database=folder / "calls.db",
    )
    evaluate(simulation.truth, folder / "calls.vcf").write(folder / "scored")
    event = read_vcf(simulation.truth)[0]
    write_trace(folder / "t.ab1", read_fasta(simulation.reference)[event.contig][event.pos - 150 : event.pos + 150])
    (folder / "sweep.toml").write_text('[grid]\n"reads.depth" = [3]\n')
    return simulation


@pytest.fixture
def folder_commands(people):
    """Every command that writes a folder, without its -o."""
    folder, small = people.directory, set_flags(TINY | {"cohort.samples": 1, "reads.depth": 3})
    return {
        "simulate": ["simulate", *small],
        "bench": ["bench", *small],
        "demo": ["demo"],
        "index": ["index", "-r", people.reference, "-a", people.annotation],
        "extract": ["extract", folder / "scored", "--event", "e1"],
        "sweep": ["sweep", folder / "sweep.toml", *small],
        "evaluate": ["evaluate", "--truth", people.truth, "--calls", folder / "calls.vcf"],
        "validate": ["validate", "--calls", folder / "calls.vcf", "--against", people.truth],
        "report": ["report", *people.alignments, "--calls", folder / "calls.vcf", "-a", people.annotation],
        "confirm": [
            "confirm",
            folder / "t.ab1",
            "--calls",
            people.truth,
            "-a",
            people.annotation,
            "-r",
            people.reference,
        ],
        "linkage": ["linkage", "--calls", people.truth, "--variants", folder / "variants.vcf.gz"],
    }


@pytest.fixture
def calling(people):
    """The call command, without its -o."""
    return ["call", *people.alignments, "-a", people.annotation, "-r", people.reference]
