"""genotype at known sites: against joint calling, against discovery at 2×, and its time from a CRAM."""

from pathlib import Path

from measuring import RETROBENCH, arguments, compare, run

from retrobench.caller import CallerSettings, call, genotype
from retrobench.evaluate import evaluate
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.simulation import Simulation, open_simulation


def _cohort(folder: Path, depth: int, files: dict[str, object]) -> Simulation:
    """The same people and events at any depth."""
    keys = files | {"reads.depth": depth, "cohort.samples": 8, "cohort.events": 100, "align.aligner": "minibwa"}
    done = (folder / "simulation.json").exists()
    return open_simulation(folder) if done else simulate(load_scenario("low-coverage", keys), folder)


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation")
    parser.add_argument("--seed", type=int, default=331)
    options = parser.parse_args()
    work, genes, fasta = options.work, options.annotation, options.reference
    files = {"reference": fasta, "annotation": genes, "seed": options.seed}
    deep, shallow = (_cohort(work / f"depth{depth}", depth, files) for depth in (15, 2))

    call(deep.alignments, genes, joint := work / "joint.vcf", reference=fasta)
    genotype(deep.alignments, joint, genes, work / "again.vcf", reference=fasta)
    pairs = zip(*(read_call_set(path).events for path in (joint, work / "again.vcf")), strict=True)
    same = [bool(equal) for a, b in pairs if not a.filters for equal in a.dosage == b.dosage]
    print(f"At 15×, {sum(same)} of {len(same)} genotypes are those of joint calling\n")

    call(shallow.alignments, genes, work / "discovery.vcf", reference=fasta)
    genotype(shallow.alignments, joint, genes, work / "genotype.vcf", reference=fasta)
    refined = CallerSettings(refine=True)
    genotype(shallow.alignments, joint, genes, work / "refined.vcf", reference=fasta, settings=refined)
    print("| at 2× | events found | allele recall | allele precision | allele F1 |\n" + "| --- " * 5 + "|")
    for name in ("discovery", "genotype", "refined"):
        summary = evaluate(shallow.truth, work / f"{name}.vcf").summary
        rates = " | ".join(f"{summary['alleles'][key]:.3f}" for key in ("recall", "precision", "f1"))
        print(f"| {name} | {summary['events']['tp']} | {rates} |")

    run("samtools", "view", "-C", "-T", fasta, "--write-index", "-o", cram := work / "one.cram", deep.alignments[0])
    events = read_call_set(joint).events
    regions = [f"{event.contig}:{event.position - 750}-{event.position + 750}" for event in events]
    jobs = {
        "samtools view -c": [("samtools", "view", "-c", "-T", fasta, cram, *regions)],
        "genotype": [
            (*RETROBENCH, "genotype", cram, "--sites", joint, "-a", genes, "-r", fasta, "-o", work / "one.vcf")
        ],
    }
    compare(f"{len(events)} sites of one CRAM", jobs, options.repeats)


if __name__ == "__main__":
    main()
