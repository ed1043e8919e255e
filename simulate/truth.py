"""Write what was simulated: the events, the small variants and the people."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.fields import (
    ALLELES,
    DEPTHS_LINE,
    RETROCOPY_ALLELE,
    SEQUENCED_LINE,
    TRUTH_INFO,
    Format,
    Info,
    foreign_places,
    spans_as_text,
)
from retrobench.calls.header import vcf_header
from retrobench.core.formats.vcf_writer import VcfRecord, escape, write_vcf
from retrobench.core.genome.intervals import RegionSet
from retrobench.core.running.provenance import to_json
from retrobench.core.text.tables import write_table
from retrobench.simulate.cohort.carriers import SOMATIC
from retrobench.simulate.events.event import CDNA, CDNA_CHIMERA, PLASMID
from retrobench.simulate.plan import Plan
from retrobench.simulate.scenario.files import reads_identity

_DECOY_ALLELES = {CDNA: "CDNA", PLASMID: "CDNA", CDNA_CHIMERA: "CDNA"}
# By chromosomes present, then by the two alleles read as a binary number.
_GENOTYPES = np.array([["."] * 4, ["0", "0", "1", "1"], ["0|0", "0|1", "1|0", "1|1"]])


def _genotypes(plan: Plan, contig: str, position: int, carried: NDArray[np.bool_]) -> list[str]:
    """`carried` has a row for each sample."""
    present = plan.people.chromosomes(contig, position)[plan.sample_people]
    return list(_GENOTYPES[present.sum(axis=1), 2 * carried[:, 0] + carried[:, 1]].tolist())


def _event_records(plan: Plan) -> Iterator[VcfRecord]:
    exons = RegionSet(plan.annotation.exonic_regions())
    is_tumour = np.array([[sample.normal is not None] for sample in plan.people.samples])
    for number, entry in enumerate(plan.carried, 1):
        event, somatic = entry.event, entry.kind == SOMATIC
        before = (event.contig, event.position - 1, event.position)
        kind = _DECOY_ALLELES.get(event.decoy or "", "INS" if event.bases else "DEL")
        info = {
            Info.SVTYPE: kind,
            Info.END: event.target.end if kind == "DEL" else event.position,
            Info.SVLEN: event.tsd_length if kind == "DEL" else len(event.bases),
            Info.DECOY: event.decoy,
            Info.PG: event.gene and escape(event.gene.name),
            Info.PGID: event.gene and escape(event.gene.id),
            Info.POLARITY: event.strand,
            Info.TSDLEN: event.tsd_length,
            Info.TSD: plan.reference.fetch(event.contig, event.position, event.left_flank_end),
            Info.POLYALEN: event.tail_length,
            Info.INV5: event.inverted,
            Info.TRANSCRIPT: event.transcript and escape(event.transcript),
            Info.TXSPAN: event.kept and f"{event.kept[0] + 1},{event.kept[1]}",
            Info.FOREIGN: foreign_places(event.foreign, len(event.bases), event.strand or "+"),
            Info.FOREIGNSPAN: spans_as_text(event.foreign),
            Info.TRAIT: event.trait,
            Info.CLASS: entry.kind,
            Info.CONTEXT: "exonic"
            if exons.overlaps(*before)
            else "intronic"
            if plan.annotation.by_position.find(*before)
            else "intergenic",
            Info.SOMATIC: somatic,
            Info.VAF: plan.scenario.cohort.allele_fraction if somatic else plan.scenario.spike.allele_fraction or None,
            Info.SEQ: event.bases,
        }
        carried = entry.chromosomes[plan.sample_people] & (is_tumour | (not somatic))
        allele = f"<{kind}>" if event.decoy else RETROCOPY_ALLELE
        genotypes = _genotypes(plan, event.contig, event.position, carried)
        yield VcfRecord(
            plan.output_name(event.contig),
            event.position,
            f"e{number}",
            plan.reference.fetch(*before),
            allele,
            None,
            (),
            info,
            genotypes,
        )


def _variant_records(plan: Plan) -> Iterator[VcfRecord]:
    # Reads run past the window in which they start.
    spans = RegionSet(window._replace(end=window.end + 2 * plan.scenario.longest_fragment) for window in plan.windows)
    for region in sorted(spans, key=lambda region: list(plan.reference.lengths).index(region.contig)):
        for edit, carried in plan.haplotypes.variants.within(region):
            # An indel is written with the base before it.
            start = edit.start if len(edit.bases) == edit.end - edit.start else edit.start - 1
            ref = plan.reference.fetch(region.contig, start, edit.end)
            alt = ref[: edit.start - start] + edit.bases.decode()
            genotypes = _genotypes(plan, region.contig, start + 1, carried[plan.sample_people])
            yield VcfRecord(region.contig, start + 1, ".", ref, alt, None, (), {}, genotypes)


def write_truth(plan: Plan, directory: Path) -> None:
    people, cohort = plan.people, plan.scenario.cohort
    names = [sample.name for sample in people.samples]
    lengths = {
        plan.output_name(c): n for c, n in plan.reference.lengths.items() if not plan.host or c in plan.host.contigs
    }
    parameters = reads_identity(plan.scenario)
    header = vcf_header(lengths, names, parameters, TRUTH_INFO, [Format.GT], ALLELES)
    if plan.host is None:
        header.insert(-1, DEPTHS_LINE + to_json({sample.name: sample.depth for sample in people.samples}))
    header.insert(-1, f"{SEQUENCED_LINE}{0 if plan.host else RegionSet(plan.windows).size}")
    write_vcf(directory / "truth.vcf", header, [Format.GT], _event_records(plan))

    if plan.haplotypes.variants and plan.host is None:
        variants = directory / "variants.vcf.gz"
        write_vcf(
            variants,
            vcf_header(lengths, names, parameters, (), [Format.GT]),
            [Format.GT],
            _variant_records(plan),
        )
    write_table(
        directory / "panel.tsv",
        ("sample", "population", "sex"),
        (
            (
                s.name,
                cohort.populations[people.population[s.person]],
                ("male" if people.male[s.person] else "female") if cohort.sexes else None,
            )
            for s in people.samples
        ),
    )
    if cohort.trios:
        families = ((people.names[n], people.names[n - 1], people.names[n - 2]) for n in np.flatnonzero(people.child))
        write_table(directory / "families.tsv", ("sample", "father", "mother"), families)
    if cohort.tumours:
        write_table(
            directory / "pairs.tsv", ("tumour", "normal"), ((s.name, s.normal) for s in people.samples if s.normal)
        )
