"""The parts of the manual that are made from the code: the references of commands, keys, fields and the API.

`python docs/generate.py` rewrites them. A test fails while they are out of date.
"""

import importlib
import inspect
import json
import re
import textwrap
from pathlib import Path
from typing import Literal, get_args, get_origin

import click

from retrobench.calls.fields import CopyFormat, Format, Info, VcfKind, info_in
from retrobench.calls.filters import Filter
from retrobench.cli.entry import COMMANDS, root
from retrobench.simulate.scenario.keys import OutsideCaller, Scenario, Section

BLOCK = re.compile(r"(<!-- generated: ([^>]+) -->\n).*?(<!-- end -->)", re.DOTALL)
# In this order the examples can be run one after another.
API = {
    "caller": "CallerSettings call read_calls process_sample merge_call make_vcf index genotype annotate "
    "reference_copies primers",
    "simulate": "load_scenario Scenario simulate Simulation",
    "evaluate": "evaluate MatchCriteria Evaluation validate Validation linkage Linkage",
    "harness": "bench Benchmark sweep read_sweep fit_model report confirm",
    "core": "Workers RetrobenchError DataError UsageError",
    "cli": "main",
}
_METHODS = ("to_frame", "write")
_NAMES_TO_A_LINE = 4
# The top of the page explains these once.
_EVERYWHERE = {"--help", "--quiet", "--debug", "--log-file"}


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines) + "\n"


def fields(heading, keys):
    return table([heading, "meaning"], ([f"`{key}`", key.description.replace("-prime", "′")] for key in keys))


def _option_row(option, context):
    names, text = option.get_help_record(context)
    text = re.sub(r";? ?\b(\d+<=)?x[<>]=\d+", "", text).replace("[]", "").replace("[required]", "It is required.")
    text = re.sub(r"\[default: (.*)\]", r"The default is \1.", text)
    return [f"`{names}`", re.sub(r"(?<![\w-])--[a-z-]+", r"`\g<0>`", " ".join(text.split()))]


def command_section(name):
    parent = click.Context(root, **root.context_settings)
    command = root.get_command(parent, name)
    context = click.Context(command, parent, info_name=name)
    usage = " ".join(["retrobench", name, *command.collect_usage_pieces(context)])
    text = f"## {name}\n\n`{usage}`\n\n{inspect.cleandoc(command.help)}\n\n```text\n{command.example}\n```\n\n"
    for topic, options in command.by_topic(context):
        if rows := [_option_row(option, context) for option in options if _EVERYWHERE.isdisjoint(option.opts)]:
            text += table([topic.value, "meaning"], rows)
    return text


def key_table(section, prefix=""):
    rows = []
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section) or (not prefix and field.default == {}):
            continue
        default = "" if field.default in (None, "", [], {}) else f"`{json.dumps(field.default)}`"
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        one_of = f". It is one of {', '.join(f'`{choice}`' for choice in choices)}" if choices else ""
        rows.append([f"`{prefix}{name}`", default, field.description + one_of])
    return table(["key", "default", "meaning"], rows)


def docstring_sections(documented):
    """By heading; the opening text has none."""
    opening, *parts = re.split(r"^(\w+):\n", inspect.getdoc(documented), flags=re.MULTILINE)
    return {"": opening.strip()} | {
        heading: textwrap.dedent(text).strip() for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }


def entries(text):
    """The `name: meaning` items of a section."""
    return [" ".join(item.split()).split(": ", 1) for item in re.split(r"\n(?=\S)", text)]


def _signature(name, documented):
    """Without the annotations, which the table of arguments puts more plainly."""
    signature = inspect.signature(documented)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return name + str(signature.replace(parameters=bare, return_annotation=signature.empty))


def api_section(name, documented):
    sections = docstring_sections(documented)
    text = f"### {name}\n\n"
    if "Args" in sections:
        text += f"```text\n{textwrap.fill(_signature(name, documented), 100, subsequent_indent='    ')}\n```\n\n"
    text += sections[""] + "\n\n"
    for heading, column in (("Args", "argument"), ("Attributes", "attribute")):
        if heading in sections:
            text += table([column, "meaning"], ([f"`{key}`", meaning] for key, meaning in entries(sections[heading])))
    methods = [(method, getattr(documented, method)) for method in _METHODS if hasattr(documented, method)]
    if methods:
        text += table(["method", "meaning"], ([f"`{_signature(*item)}`", item[1].__doc__] for item in methods))
    if "Returns" in sections:
        text += f"**Returns.** {' '.join(sections['Returns'].split())}\n\n"
    if "Raises" in sections:
        text += table(["error", "when"], ([f"`{error}`", when] for error, when in entries(sections["Raises"])))
    return text + (f"```python\n{sections['Example']}\n```\n\n" if "Example" in sections else "")


def api_reference():
    text = ""
    for package, names in API.items():
        module = importlib.import_module(f"retrobench.{package}")
        ordered = sorted(names.split())
        imports = "".join(
            f"from retrobench.{package} import {', '.join(ordered[start : start + _NAMES_TO_A_LINE])}\n"
            for start in range(0, len(ordered), _NAMES_TO_A_LINE)
        )
        text += f"## retrobench.{package}\n\n```python\n{imports}```\n\n"
        text += "".join(api_section(name, getattr(module, name)) for name in names.split())
    return text


def blocks():
    sections = {name: field.default for name, field in Scenario.model_fields.items()}
    return {
        "INFO": fields("INFO", (*info_in(VcfKind.CALLS), *info_in(VcfKind.ANNOTATED))),
        "FORMAT": fields("FORMAT", Format),
        "FILTER": fields("FILTER", Filter),
        "truth": fields("INFO", (key for key in Info if key.files == VcfKind.TRUTH)),
        "copy variants": fields("key", (*info_in(VcfKind.COPY_VARIANTS), *CopyFormat)),
        "commands": "".join(map(command_section, COMMANDS)),
        "API": api_reference(),
        "keys": key_table(Scenario),
        "callers.NAME": key_table(OutsideCaller, "callers.NAME."),
    } | {
        name: f"{section.__doc__}\n\n{key_table(type(section), f'{name}.')}"
        for name, section in sections.items()
        if isinstance(section, Section)
    }


def regenerated(text):
    by_name = blocks()
    return BLOCK.sub(lambda block: f"{block[1]}\n{by_name[block[2]]}{block[3]}", text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
