"""The pages of the manual, and their blocks of code."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]


class Block(NamedTuple):
    language: str
    code: str


def read(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page):
    """Without the directives that only Sphinx reads."""
    found = re.findall(r"(?ms)^ *```(\S*)\n(.*?)^ *```$", read(page))
    return [Block(language, code) for language, code in found if not language.startswith("{")]


def code_in(page, language):
    return [block.code for block in blocks(page) if block.language == language]
