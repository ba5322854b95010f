"""Brings the README, the examples and the reference into the site, and bends links to suit.

Links are written for a repository page, where they may lead out of docs/.
"""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from sphinx.application import Sphinx

import reference

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
README, EXAMPLES = ROOT / "README.md", ROOT / "examples"
SCRIPTS, LESSONS = sorted(EXAMPLES.glob("*.py")), sorted(EXAMPLES.glob("course/*.ipynb"))
FOLDERS = [EXAMPLES, EXAMPLES / "course", EXAMPLES / "course/solutions"]
# The site's page for each thing outside docs/ that has one. Any other file is a download.
PAGES = {
    README: DOCS / "index.md",
    **{path: DOCS / path.relative_to(ROOT).with_suffix(".md") for path in SCRIPTS},
    **{path: DOCS / path.relative_to(ROOT) for path in LESSONS},
    **{path: DOCS / path.relative_to(ROOT) / "index.md" for path in FOLDERS},
}
_LINK = re.compile(r"\[([^\[\]]*)\]\(([^)#\s]+)(#[^)\s]*)?\)")


def _relinked(text: str, written_in: Path, shown_in: Path) -> str:
    def bend(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(written_in / link[2]))
        if not os.path.exists(target):  # a web address, code, or a fault for Sphinx to report
            return link[0]
        target = PAGES.get(target, target)
        if target.is_dir():
            return link[1]
        path = Path(os.path.relpath(target, shown_in)).as_posix()
        if target.is_relative_to(DOCS) or link.string[: link.start()].endswith("!"):
            return f"[{link[1]}]({path}{link[3] or ''})"
        return f"[{link[1]}](path:{path})"

    return _LINK.sub(bend, text)


def _generated(executed_lessons: str) -> Iterator[tuple[Path, str]]:
    for script in SCRIPTS:
        yield PAGES[script], f"# {script.name}\n\n````python\n{script.read_text('utf-8')}````\n"
    for lesson in LESSONS:
        page = PAGES[lesson]
        source = Path(executed_lessons, lesson.name) if executed_lessons else lesson
        yield page, _relinked(source.read_text("utf-8"), lesson.parent, page.parent)
    for folder in FOLDERS:
        paths = [path for path in sorted(folder.glob("*")) if path in PAGES or path.suffix]
        links = "".join(f"- [{p.name}]({p.name})\n" for p in paths if p.name[0] != ".")
        text = _relinked(f"# {folder.name.title()}\n\n{links}", folder, PAGES[folder].parent)
        if folder == EXAMPLES:
            yield PAGES[folder], text + reference.toctree(script.stem for script in SCRIPTS)
        else:
            yield PAGES[folder], f"---\norphan: true\n---\n{text}"
    for name, text in reference.pages():
        yield DOCS / f"reference/{name}.md", _relinked(text, ROOT, DOCS / "reference")


def _generate(app: Sphinx) -> None:
    for folder in ("examples", "reference"):
        shutil.rmtree(DOCS / folder, ignore_errors=True)
    for page, text in _generated(app.config.executed_lessons):
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(text, "utf-8")


def _front_page(own_text: str) -> str:
    readme = README.read_text("utf-8")
    table = readme.partition("## Manual")[2]
    guides = sorted(path.stem for path in DOCS.glob("*.md") if path.stem != "index")
    guides.sort(key=lambda name: table.find(f"(docs/{name}.md") % (len(table) + 1))  # unlisted last
    course = [f"examples/course/{lesson.stem}" for lesson in LESSONS]
    return (
        f"{_relinked(readme, ROOT, DOCS)}\n#{own_text}"
        + reference.toctree(guides, "Manual")
        + reference.toctree([*course, "examples/index"], "Course")
        + reference.toctree((f"reference/{name}" for name in reference.modules()), "Reference")
    )


def _read(_app: Sphinx, name: str, source: list[str]) -> None:
    if not name.startswith(("examples/", "reference/")):
        folder = (DOCS / name).parent
        text = _relinked(source[0], folder, folder)
        source[0] = _front_page(text) if name == "index" else text


def setup(app: Sphinx) -> None:
    app.add_config_value("executed_lessons", "", "env")
    app.connect("builder-inited", _generate)
    app.connect("source-read", _read)
    app.connect("env-get-outdated", lambda *_: ["index"])  # it lists the other pages
