"""Files for other programs: a BAM and a session for IGV, and tables for MultiQC."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pysam

from retrobench.caller.interface import Catalog
from retrobench.core.formats.alignments import sort_and_index
from retrobench.core.genome.intervals import Region
from retrobench.core.running.provenance import write_document
from retrobench.core.version import __version__

EVIDENCE, SESSION = "evidence.bam", "igv_session.xml"
_SHOWN_AROUND = 500


def write_evidence(directory: Path, catalog: Catalog, reads: Iterable[tuple[str, str]]) -> None:
    """`reads` are SAM lines, each with its sample, which becomes its read group."""
    header: dict[str, Any] = {
        "SQ": [{"SN": name, "LN": length} for name, length in catalog.contigs.lengths.items()],
        "RG": [{"ID": sample, "SM": sample} for sample in catalog.samples],
        "PG": [{"ID": "retrobench", "PN": "retrobench", "VN": __version__}],
    }
    with pysam.AlignmentFile(str(unsorted := directory / "unsorted.bam"), "wbu", header=header) as file:
        for sample, line in dict.fromkeys(reads):
            fields = line.split("\t")
            fields[2], fields[6] = (
                name if name in ("=", "*") else catalog.contigs.rename(name) for name in (fields[2], fields[6])
            )
            read = pysam.AlignedSegment.fromstring("\t".join(fields), file.header)
            read.set_tag("RG", sample)
            file.write(read)
    sort_and_index(unsorted, directory / EVIDENCE)
    unsorted.unlink()


def write_igv_session(directory: Path, genome: str | None, sites: Sequence[tuple[str, Region]]) -> None:
    """Each call is a region of interest, for IGV's region navigator."""
    session = ElementTree.Element("Session", {"version": "8"} | ({"genome": genome} if genome else {}))
    ElementTree.SubElement(ElementTree.SubElement(session, "Resources"), "Resource", path=EVIDENCE)
    regions = ElementTree.SubElement(session, "Regions")
    for label, site in sites:
        contig, start, end = site.padded(_SHOWN_AROUND)
        session.attrib.setdefault("locus", f"{contig}:{start + 1}-{end}")
        place = {"chromosome": contig, "start": str(start), "end": str(end)}
        ElementTree.SubElement(regions, "Region", place, description=re.sub(r"[\x00-\x1f]", "?", label))
    ElementTree.indent(session)
    ElementTree.ElementTree(session).write(directory / SESSION, encoding="utf-8", xml_declaration=True)


def multiqc_name(subject: str) -> str:
    return f"retrobench_{subject}_mqc.json"


def write_multiqc(directory: Path, subject: str, description: str, rows: Iterable[Mapping[str, Any]], key: str) -> None:
    """A table of custom content. MultiQC takes text for HTML, so only numbers go into its cells."""
    data = {
        html.escape(row[key]): {name.replace(".", "_"): v for name, v in row.items() if isinstance(v, int | float)}
        for row in rows
    }
    description += f" Made by retrobench {__version__}."
    document = {"id": f"retrobench_{subject}", "section_name": f"retrobench {subject}", "description": description}
    settings = {"id": f"retrobench_{subject}_table", "title": f"retrobench: {subject}", "col1_header": key.capitalize()}
    write_document(
        directory / multiqc_name(subject), document | {"plot_type": "table", "pconfig": settings, "data": data}
    )
