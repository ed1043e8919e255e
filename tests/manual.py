"""The manual's tables of fields and options, which are made from their declarations.

`python -m tests.manual` rewrites them. A test fails while they are out of date.
"""

import re
from pathlib import Path

from retrobench.caller.settings import OPTIONS, Step
from retrobench.calls.fields import CopyFormat, Format, Info, VcfKind, info_in
from retrobench.calls.filters import Filter
from tests.support import ROOT

BLOCK = re.compile(r"(<!-- generated: ([^>]+) -->\n).*?(<!-- end -->)", re.DOTALL)
METAVARS = {int: " INTEGER", float: " FLOAT", str: " TEXT", Path: " FILE", bool: ""}


def table(heading, rows):
    lines = [f"| {heading} | meaning |", "| --- | --- |", *(f"| `{name}` | {text} |" for name, text in rows)]
    return "\n" + "\n".join(lines) + "\n\n"


def described(keys):
    return [(key, key.description.replace("-prime", "′")) for key in keys]


def option_row(option):
    flags = ", ".join(filter(None, (option.short, option.flag))) + METAVARS[option.value_type]
    sentences = [option.description]
    if option.is_repeatable:
        sentences.append("Repeatable.")
    if option.shown_default is not None:
        sentences.append(f"Default: {option.shown_default}.")
    return flags, " ".join(sentences)


def tables():
    in_calls = (*info_in(VcfKind.CALLS), *info_in(VcfKind.ANNOTATED))
    in_copy_variants = (*info_in(VcfKind.COPY_VARIANTS), *CopyFormat)
    by_name = {
        "INFO": table("INFO", described(in_calls)),
        "FORMAT": table("FORMAT", described(Format)),
        "FILTER": table("FILTER", described(Filter)),
        "truth": table("INFO", described(key for key in Info if key.files == VcfKind.TRUTH)),
        "copy variants": table("key", described(in_copy_variants)),
    }
    for step in Step:
        by_name[step.name] = table(
            "option", (option_row(option) for option in OPTIONS.values() if step in option.steps)
        )
    return by_name


def regenerated(text):
    by_name = tables()
    return BLOCK.sub(lambda block: block[1] + by_name[block[2]] + block[3], text)


if __name__ == "__main__":
    for page in (ROOT / "docs").glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
