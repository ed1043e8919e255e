"""Regions in which no site is called."""

from collections.abc import Iterator
from pathlib import Path

from retrobench.caller.settings import DEFAULT_SOFT_RULES, CallerSettings, attribute_rule
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import Region
from retrobench.core.progress import log
from retrobench.core.text.bed import read_bed
from retrobench.core.text.gff import attribute_pairs, feature_lines, feature_span
from retrobench.core.text.lines import read_lines

# Ensembl and NCBI spell GENCODE's gene_type in these ways.
_SYNONYMS = {"gene_biotype": "gene_type", "biotype": "gene_type"}


def _is_gff(path: Path) -> bool:
    for line in read_lines(path, replace_bad_bytes=True):
        if line.strip() and not line.startswith(("#", "track", "browser")):
            columns = line.split("\t")
            return len(columns) >= 9 and not columns[2].isdigit() and columns[3].isdigit()
    return False


def _gff_regions(path: Path, settings: CallerSettings) -> Iterator[tuple[str, Region]]:
    hard = [attribute_rule(rule) for rule in settings.gff_hard_attribute]
    soft = [attribute_rule(rule) for rule in settings.gff_soft_attribute or (() if hard else DEFAULT_SOFT_RULES)]
    for number, columns in feature_lines(path):
        if columns[2] != settings.gff_feature:
            continue
        pairs = attribute_pairs(columns[8])
        pairs += [(_SYNONYMS[key], value) for key, value in pairs if key in _SYNONYMS]
        required, optional = (
            [any(key == wanted and pattern.search(value) for key, value in pairs) for wanted, pattern in rules]
            for rules in (hard, soft)
        )
        if all(required) and (any(optional) or not soft):
            values = dict(pairs)
            name = values.get("gene_name") or values.get("Name") or values.get("gene_id") or "blacklist"
            yield name, Region(columns[0], *feature_span(path, number, columns))


def blacklist_entries(settings: CallerSettings) -> list[tuple[str, Region]]:
    """The name and unpadded region of each entry."""
    if settings.blacklist_region is None:
        return []
    path = Path(settings.blacklist_region)
    if _is_gff(path):
        entries = list(_gff_regions(path, settings))
        if not entries:
            log.warning(
                "%s: no %s feature matches the attribute rules, so none is blacklisted", path, settings.gff_feature
            )
    else:
        entries = [(row.get("name") or "blacklist", region) for region, row in read_bed(path)]
    return entries


def read_blacklist(settings: CallerSettings, contigs: ContigMap) -> list[tuple[str, Region]]:
    """The entries, under the cohort's contig names."""
    for name in set(settings.blacklist_chr) - set(CallerSettings.blacklist_chr):
        if name not in contigs:
            log.warning("--blacklist-chr %s: the alignments have no such contig", name)
    entries = blacklist_entries(settings)
    named = (region.contig for _, region in entries)
    ContigMap(named, contigs.aliases, str(settings.blacklist_region)).require_overlap(contigs)
    return [(name, contigs.place(region)) for name, region in entries if region.contig in contigs]
