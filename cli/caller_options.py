"""The caller's flags. An option that is not given is left to CallerSettings, which holds the defaults."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from retrobench.cli.options import Decorator, file_option, path_option, stack
from retrobench.core.inputs import STANDARD_STREAM

if TYPE_CHECKING:
    from retrobench.caller import CallerSettings

# Short flag, long flag, type and help. `call` leaves out the short flags, which clash among the steps.
_Option = tuple[str | None, str, Any, str]
_FILE, _FLAG, _TEXTS = "file", "flag", "texts"

_SHARED: list[_Option] = [
    ("-Q", "--phred-quality", int, "Least MAPQ. [default: none for evidence, 8 at the site]"),
    ("-c", "--cache-size", int, "SQLite cache in KiB. [default: 200000]"),
    (None, "--contig-aliases", _FILE, "Table whose rows each give the names of one contig."),
]
_PROCESS_SAMPLE: list[_Option] = [
    ("-M", "--max-base-freq", float, "Largest share of a read that one base may take. [default: 0.75]"),
    ("-D", "--deduplicate", _FLAG, "Drop pairs that share both 5′ positions."),
    ("-s", "--sorted", _FLAG, "The input is grouped by name, whatever its header or index says."),
    ("-m", "--max-distance", int, "Mates farther apart are abnormal. [default: from each library's fragment sizes]"),
    ("-f", "--exon-frac", float, "Least overlap, as a share of the exon. [default: one base]"),
    ("-F", "--alignment-frac", float, "Least overlap, as a share of the alignment. [default: one base]"),
    ("-e", "--either", _FLAG, "One of the two shares is enough."),
    ("-r", "--reciprocal", _FLAG, "The alignment's share takes the value of the exon's."),
    (None, "--region", _TEXTS, "Try only the parents here: CONTIG[:START-END], a gene, or a BED file. Repeatable."),
    (
        None,
        "--any-library",
        _FLAG,
        "Go on with RNA-seq, mate pairs, Hi-C or bisulfite reads, which mislead the caller.",
    ),
    (None, "--non-coding", _FLAG, "Let spliced non-coding genes be parents too."),
]
_MERGE_CALL: list[_Option] = [
    ("-e", "--epsilon", int, "DBSCAN: alignments this close are neighbours. [default: 500]"),
    ("-m", "--min-pts", int, "DBSCAN: least neighbours of a core point. [default: 3]"),
    ("-b", "--blacklist-chr", _TEXTS, "Ignore sites and parents on this contig. Repeatable. [default: chrM]"),
    ("-B", "--blacklist-region", _FILE, "Ignore sites in the regions of this GTF, GFF3 or BED."),
    ("-P", "--blacklist-padding", int, "Bases added on each side of those regions. [default: 0]"),
    ("-T", "--gff-feature", str, "Which features of a GTF or GFF3 blacklist count. [default: gene]"),
    ("-H", "--gff-hard-attribute", _TEXTS, "key=regex; all must match. Repeatable."),
    (
        "-S",
        "--gff-soft-attribute",
        _TEXTS,
        "key=regex; one must match. Repeatable. "
        "[default, if no rule is given: gene_type=processed_pseudogene, tag=retrogene]",
    ),
    ("-x", "--parental-distance", int, "Least distance from site to parent. [default: 0]"),
    ("-g", "--genotype-support", int, "Least reads from one sample in a cluster. [default: 1]"),
    ("-n", "--near-gene-rank", int, "Parents this close in rank are near. [default: 3]"),
    (None, "--min-support", int, "Least fragments for a call to pass. [default: 3]"),
    (None, "--all-candidates", _FLAG, "Visit every cluster, and keep every record. Slow on noisy reads."),
]
_MAKE_VCF: list[_Option] = [
    ("-n", "--near-gene-dist", int, "Genes this close to an intergenic site are NEAR. [default: 10000]"),
    ("-e", "--orientation-error", float, "Largest p-value at which ORHO is reported. [default: 0.05]"),
    (None, "--sexes", _FILE, "Table with the columns sample and sex; men are haploid on X and Y."),
    (None, "--par", _FILE, "BED of pseudoautosomal regions. [default: those of GRCh37, GRCh38 or T2T-CHM13]"),
    (None, "--tumour-pairs", _FILE, "Table with the columns tumour and normal, to flag somatic events."),
    (None, "--refine", _FLAG, "Refine genotypes by each population's allele frequency, and write posteriors."),
    (None, "--panel", _FILE, "With --refine: table of each sample's population."),
    (None, "--model", _FILE, "A model from fit-model, for PROB. [default: the bundled one]"),
]


def _declare(options: list[_Option], short_flags: bool = True) -> Decorator:
    decorators = []
    for short, long, kind, text in options:
        names = [short, long] if short and short_flags else [long]
        if kind == _FILE:
            decorators.append(path_option(*names, help=text))
        elif kind == _FLAG:
            decorators.append(click.option(*names, is_flag=True, help=text))
        else:
            decorators.append(
                click.option(*names, type=str if kind == _TEXTS else kind, multiple=kind == _TEXTS, help=text)
            )
    return stack(*decorators)


process_sample = _declare(_SHARED + _PROCESS_SAMPLE)
merge_call = _declare(_SHARED + _MERGE_CALL)
make_vcf = _declare(_SHARED[-1:] + _MAKE_VCF)
_OF_GENOTYPES = (
    "--any-library",
    "--sexes",
    "--par",
    "--tumour-pairs",
    "--refine",
    "--panel",
    "--contig-aliases",
    "--phred-quality",
)
genotyping = _declare([option for option in _SHARED + _PROCESS_SAMPLE + _MAKE_VCF if option[1] in _OF_GENOTYPES])
every_step = stack(_declare(_SHARED), _declare(_PROCESS_SAMPLE + _MERGE_CALL + _MAKE_VCF, short_flags=False))

non_coding = _declare(_PROCESS_SAMPLE[-1:])
annotation = path_option(
    "-a",
    "--annotation-file",
    "--annotation",
    metavar="GTF",
    required=True,
    help="GTF, GFF3, genePred or BED12, gzipped or not.",
)
alignments = stack(
    click.argument("alignments", metavar="ALIGNMENT...", nargs=-1, type=click.Path(path_type=Path, readable=False)),
    path_option("-i", "--input-file", help="A list of SAM, BAM or CRAM files, one a line."),
    annotation,
)
vcf_output = file_option(
    "-o", "--output", metavar="VCF", required=True, help="The calls: .vcf, .vcf.gz, .bcf, or - for standard output."
)
step_output = stack(
    path_option(
        "-o", "--output-dir", metavar="DIR", default=Path(), help="Where to write; created if absent. [default: .]"
    ),
    click.option("-p", "--prefix", default="out", show_default=True, help="Name of the output, without its extension."),
)
spelled_calls = stack(
    path_option("--calls", metavar="VCF", required=True, help="Ours, or those of annotate."),
    annotation,
    path_option("-r", "--reference", metavar="FASTA", required=True, help="The genome that they were called on."),
)
side_outputs = stack(
    file_option("--read-names", help="Also write a table of the supporting read names."),
    file_option("--insertions", metavar="FASTA", help="Also write the predicted inserted sequences."),
    file_option("--copy-variants", metavar="VCF", help="Also write the copies' own variants, at their parents."),
)


def reference(*short: str) -> Decorator:
    return path_option(
        *short, "--reference-file", "--reference", metavar="FASTA", help="The reference; needed for CRAM."
    )


def step_file(directory: Path, prefix: str, ending: str) -> Path:
    """`-o -` is standard output, as elsewhere."""
    return directory if directory == STANDARD_STREAM else directory / f"{prefix}{ending}"


def caller_settings(values: dict[str, Any]) -> "CallerSettings":
    from retrobench.caller import CallerSettings

    return CallerSettings(**{name: value for name, value in values.items() if value is not None and value != ()})


def with_listed(paths: tuple[Path, ...], listing: Path | None, outputs: list[Path | None]) -> list[Path]:
    from retrobench.core.errors import DataError
    from retrobench.core.running.output_folders import refuse_overwrite
    from retrobench.core.text.lines import read_path_list

    if listing is None:
        return list(paths)
    refuse_overwrite([path for path in outputs if path], [listing])
    if not (listed := read_path_list(listing)) and not paths:
        raise DataError(listing, "lists no files")
    return [*paths, *listed]
