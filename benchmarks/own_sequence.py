"""How many of a copy's own variants are found, and how many of those claimed are the copy's.

The truth is read from a simulated cohort's SEQ, base by base against the transcript that it was copied from.
"""

import argparse
from collections import Counter
from pathlib import Path

import pysam

from retrobench.core.formats.annotation import load_annotation
from retrobench.core.genome.dna import reverse_complement

FRAGMENT = 400
# More than this, and the copy has an exon that the transcript lacks, or lacks one.
MAX_DIFFERING = 0.03


def true_variants(record, gene, transcript, fasta):
    """Each as its place and base, with the distance to the nearest junction. None if the copy is no plain stretch."""
    first, last = record.info["TXSPAN"]
    places = [place for start, end in transcript.exons for place in range(start, end)][
        :: 1 if gene.strand == "+" else -1
    ]
    if record.info.get("INV5") or first < 1 or last > len(places):
        return None
    places = places[first - 1 : last]
    sense = record.info["SEQ"] if record.info["POLARITY"] == "+" else reverse_complement(record.info["SEQ"])
    junctions = [0, len(places), *(n for n in range(1, len(places)) if abs(places[n] - places[n - 1]) > 1)]
    found = {}
    for n, (place, base) in enumerate(zip(places, sense, strict=False)):
        base = base if gene.strand == "+" else reverse_complement(base)
        if fasta.fetch(gene.contig, place, place + 1).upper() != base:
            found[gene.contig, place + 1, base] = min(abs(n - junction) for junction in junctions)
    return found if len(found) <= MAX_DIFFERING * len(places) else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", required=True)
    parser.add_argument("--annotation", type=Path, required=True)
    parser.add_argument("files", nargs="+", help="truth.vcf and the VCF of --copy-variants, for each cohort")
    options = parser.parse_args()
    fasta, genes = pysam.FastaFile(options.reference), load_annotation(options.annotation).genes
    transcripts = {model.id: (gene, model) for gene in genes for model in gene.transcripts}
    counts = Counter()
    for truth_file, claims_file in zip(options.files[::2], options.files[1::2], strict=True):
        truth, scored, unscored = {}, set(), set()
        for record in pysam.VariantFile(truth_file):
            known = "DECOY" not in record.info and transcripts.get(record.info["TRANSCRIPT"])
            variants = true_variants(record, *known, fasta) if known else None
            (unscored if variants is None else scored).add(record.info.get("PG"))
            truth |= variants or {}
        claims = {
            (record.contig, record.pos, record.alts[0]): record.info["PG"]
            for record in pysam.VariantFile(claims_file)
            if record.info["COPYBASIS"] not in ("splice", "undecided")
        }
        judged = [key for key, parent in claims.items() if parent in scored - unscored]
        counts.update(copies=len(scored), claimed=len(judged), right=sum(key in truth for key in judged))
        for key, distance in truth.items():
            reach = "near" if distance <= FRAGMENT else "far"
            counts[reach] += 1
            if key in claims:
                counts[f"{reach} found"] += 1
    print(f"{counts['copies']} copies")
    for name, part, whole in (
        (f"found within {FRAGMENT} bases of a junction", "near found", "near"),
        ("found farther away", "far found", "far"),
        ("claims that are the copy's", "right", "claimed"),
    ):
        print(f"{name}: {counts[part]} of {counts[whole]} ({counts[part] / max(1, counts[whole]):.3f})")


if __name__ == "__main__":
    main()
