"""MkDocs hooks that bring the README, CONTRIBUTING.md and each linked source file into the site.

The pages link to those by their places in the repository, so that they read well there too.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

DOCS = Path(__file__).parent
ROOT = DOCS.parent
OUTSIDE_PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")


def _place_in_site(path):
    if path.is_relative_to(DOCS) and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    return OUTSIDE_PAGES.get(path) or f"source/{path.relative_to(ROOT).as_posix()}.md"


def _target(page, link):
    return Path(os.path.normpath(page.parent / link))


def _source_page(path):
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    shown = (f"## {f.relative_to(ROOT)}\n\n````text\n{f.read_text(encoding='utf-8')}\n````\n" for f in files)
    return "# From the repository\n\n" + "\n".join(shown)


def on_files(files, config):
    """A link to a file that is absent gets no page, and so fails the build."""
    pages = {page: page.read_text(encoding="utf-8") for page in (*OUTSIDE_PAGES, *DOCS.glob("*.md"))}
    for page, name in OUTSIDE_PAGES.items():
        files.append(File.generated(config, name, content=pages[page]))
    for path in sorted({_target(page, link) for page, text in pages.items() for link in _LINK.findall(text)}):
        if path.exists() and (place := _place_in_site(path)).startswith("source/"):
            files.append(File.generated(config, place, content=_source_page(path), inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown, page, **_):
    place = page.file.src_uri
    if place.startswith("source/"):
        return markdown
    origin = next((path for path, name in OUTSIDE_PAGES.items() if name == place), DOCS / place)
    return _LINK.sub(lambda link: _place_in_site(_target(origin, link[0])), markdown)
