"""Move a published set to the calls' genome build."""

from dataclasses import replace
from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.genome.builds import infer_build
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.genome.intervals import Region
from retrobench.core.inputs import require_file
from retrobench.core.text.lines import read_lines
from retrobench.evaluate.published.known_sets import Known, KnownSet

# An interval whose ends land much farther apart than they were lies across a break in the chain.
_MAX_STRETCH = 1_000


def _chain_contigs(chain: Path, aliases: ContigAliases) -> tuple[ContigMap, ContigMap]:
    """The contigs of the builds that the chain leads from and to."""
    source, target = {}, {}
    for number, line in enumerate(read_lines(chain), 1):
        if line.startswith("chain"):
            fields = line.split()
            if len(fields) < 12 or not (fields[3] + fields[8]).isdigit():
                raise DataError(chain, "is not a chain header", number)
            source[fields[2]], target[fields[7]] = int(fields[3]), int(fields[8])
    if not source:
        raise DataError(chain, "is not a chain file")
    return ContigMap(source, aliases, chain), ContigMap(target, aliases, chain)


def lift(known: KnownSet, chain: Path, build: str | None, aliases: ContigAliases) -> tuple[KnownSet, set[Known]]:
    """The set on the calls' `build`, and the events in it whose sites could not be lifted."""
    from liftover import ChainFile

    source, target = _chain_contigs(chain, aliases)
    for end, expected, found in (("from", known.build, infer_build(source)), ("to", build, infer_build(target))):
        if expected and found and expected != found:
            raise DataError(chain, f"leads {end} {found}, but must lead {end} {expected}")
    try:
        converter = ChainFile(str(require_file(chain)))
    except (ValueError, RuntimeError) as error:
        raise DataError(chain, f"is not a valid chain file ({error})") from error

    def lifted(site: Region) -> Region | None:
        if site.contig not in source:
            return None
        # An insertion point is moved as the base before it.
        first, last = (converter[source.rename(site.contig)][max(0, point - 1)] for point in site.span)
        if len(first) != 1 or len(last) != 1 or first[0][0] != last[0][0]:
            return None
        start, end = sorted(base + 1 if strand == "+" else base for _, base, strand in (first[0], last[0]))
        return Region(first[0][0], start, end) if end - start <= site.end - site.start + _MAX_STRETCH else None

    events = [replace(event, site=event.site and lifted(event.site)) for event in known.events]
    lost = {new for old, new in zip(known.events, events, strict=True) if old.site and not new.site}
    if lost and not any(event.site for event in events):
        raise DataError(chain, f"lifts none of the sites of {known.source}")
    return replace(known, events=events, build=build), lost
