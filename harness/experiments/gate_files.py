"""A gate's verdict, as JUnit XML and as Markdown."""

import re
from pathlib import Path
from xml.etree import ElementTree

from retrobench.core.progress import log
from retrobench.core.running.provenance import version
from retrobench.core.text.shown_values import shown
from retrobench.harness.experiments.gate import Gate

GATE_FILES = ("junit.xml", "summary.md")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def _details(gate: Gate) -> list[str]:
    return [*gate.changes, gate.advice] if gate.advice else gate.changes


def _write_junit(gate: Gate, seed: int | None, path: Path) -> None:
    suite = ElementTree.Element(
        "testsuite",
        name="retrobench",
        tests=str(len(gate.checks) + len(gate.not_compared)),
        failures=str(len(gate.failures)),
        errors="0",
        skipped=str(len(gate.not_compared)),
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in (("version", version()), ("seed", str(seed))):
        ElementTree.SubElement(properties, "property", name=name, value=value)
    for check in gate.checks:
        case = ElementTree.SubElement(suite, "testcase", classname="retrobench.gate", name=check.name)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=str(check)).text = _printable("\n".join(_details(gate)))
    for line in gate.not_compared:
        case = ElementTree.SubElement(suite, "testcase", classname="retrobench.gate", name=line.partition(":")[0])
        ElementTree.SubElement(case, "skipped", message=line)
    ElementTree.indent(suite)
    ElementTree.ElementTree(suite).write(path, encoding="utf-8", xml_declaration=True)


def _write_markdown(gate: Gate, seed: int | None, path: Path) -> None:
    lines = [
        f"## retrobench: {'regression' if gate.failures else 'no regression'}",
        "",
        "| metric | baseline | now | tolerance | result |",
        "| --- | --- | --- | --- | --- |",
        *(
            f"| {c.name} | {shown(c.baseline)} | {shown(c.current)} | {c.tolerance:g} | "
            f"{'ok' if c.passed else '**worse**'} |"
            for c in gate.checks
        ),
        "",
        *(
            "- " + re.sub(r"([\\`*_\[\]<>&|~#@!])", r"\\\1", _printable(line).replace("\n", " "))
            for line in (*_details(gate), *gate.not_compared)
        ),
        "",
        f"retrobench {version()}" + ("" if seed is None else f", seed {seed}"),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def publish_gate(gate: Gate, seed: int | None, directory: Path) -> None:
    for line in gate.not_compared:
        log.warning("Not compared: %s", line)
    _write_junit(gate, seed, directory / GATE_FILES[0])
    _write_markdown(gate, seed, directory / GATE_FILES[1])
