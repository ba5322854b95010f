"""A Markdown page for every name in every public `__all__`.

The docstrings are Markdown under Google-style headings, which autodoc would read as reST.
"""

import enum
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

_PACKAGES = ("cascade_gym", "cascade_agents")
_SECTION = re.compile(r"(?m)^([A-Z][a-z]+(?: [A-Za-z]+)?):\n((?: {4}.*\n|\n)+)")
_LISTS = ("Args", "Attributes", "Raises")


@cache
def modules() -> dict[str, ModuleType]:
    """Those with an `__all__` and no underscore in front of any part of their name."""
    found = {}
    for package in _PACKAGES:
        folder = Path(inspect.getfile(import_module(package))).parent
        paths = [path for path in folder.rglob("*.py") if "\n__all__" in path.read_text("utf-8")]
        names = [".".join(path.relative_to(folder.parent).with_suffix("").parts) for path in paths]
        for name in sorted(name.removesuffix(".__init__") for name in names):
            if "._" not in name:
                found[name] = import_module(name)
    return found


def toctree(names: Iterable[str], caption: str = "") -> str:
    options = f":caption: {caption}\n" if caption else ""
    return "\n```{toctree}\n:hidden:\n" + options + "\n" + "\n".join(names) + "\n```\n"


def pages() -> Iterator[tuple[str, str]]:
    """A thing that has several public names gets one page, under the first."""
    for path, module in modules().items():
        rows, own = "", []
        for name in module.__all__:
            thing = getattr(module, name)
            home = _homes()[id(thing)]
            summary = " ".join(_docstring(thing).partition("\n\n")[0].split()).replace("|", r"\|")
            rows += f"| [`{name}`]({home}.md) | {summary} |\n"
            if home == f"{path}.{name}" and home not in modules():
                own.append(home)
                head = f"# {name}\n\n```{{py:currentmodule}} {path}\n```\n\n"
                yield home, f"{head}`from {path} import {name}`\n\n{_described(name, thing)}"
        table = f"| Name | Summary |\n| --- | --- |\n{rows}"
        yield (
            path,
            f"# {path}\n\n{_markdown(_docstring(module))}\n\n{table}{toctree(own) * bool(own)}",
        )


@cache
def _homes() -> dict[int, str]:
    homes = {id(module): path for path, module in modules().items()}
    for path, module in modules().items():
        for name in module.__all__:
            homes.setdefault(id(getattr(module, name)), f"{path}.{name}")
    return homes


def _described(name: str, thing: Any) -> str:
    if not callable(thing):
        return _directive("data", name, f"`{thing!r}`")
    text = _markdown(_docstring(thing))
    if not inspect.isclass(thing):
        return _directive("function", name + _signature(thing), text)
    base = next((each for each in thing.__mro__[1:] if id(each) in _homes()), object)
    if base is not object:
        text += f"\n\nIt also has all that [`{base.__name__}`]({_homes()[id(base)]}.md) has."
    # Without an Args section, it is a class that users receive and do not build.
    built = "\nArgs:" in _docstring(thing) and not issubclass(thing, enum.Enum)
    text += "\n\n" + "".join(_members(thing, base))
    return _directive("class", name + (_signature(thing) if built else ""), text, fence=6)


def _members(cls: type, base: type) -> Iterator[str]:
    """Its own, and those that it has from private classes."""
    owners = [
        c for c in cls.__mro__ if c not in base.__mro__ and c.__module__.startswith(_PACKAGES)
    ]
    for name in dict.fromkeys(n for owner in owners for n in vars(owner) if n[0] != "_"):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, enum.Enum):
            yield _directive("attribute", name, f":value: {member.value}", options=True)
        elif isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            method = getattr(cls, name)
            flag = "" if inspect.isfunction(member) else f":{type(member).__name__}:\n"
            text = f"{flag}\n{_markdown(_method_docstring(cls, name))}"
            yield _directive("method", name + _signature(method), text, options=True)
        elif hasattr(member, "__get__") and member.__doc__:
            yield _directive("property", name, _markdown(inspect.cleandoc(member.__doc__)))


def _directive(kind: str, head: str, body: str, fence: int = 5, options: bool = False) -> str:
    gap = "" if options else "\n"
    return f"{'`' * fence}{{py:{kind}}} {head}\n{gap}{body}\n{'`' * fence}\n\n"


def _signature(function: Any) -> str:
    """Names and defaults. The docstring says what each takes better than its annotation does."""
    bare = []
    for each in inspect.signature(function).parameters.values():
        if each.name != "self":
            shown = each.default is each.empty or "<" not in repr(each.default)
            bare.append(each.replace(annotation=each.empty, default=each.default if shown else ...))
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=...")


def _docstring(thing: Any) -> str:
    return (inspect.getdoc(thing) or "") if callable(thing) or inspect.ismodule(thing) else ""


def _method_docstring(cls: type, name: str) -> str:
    """Another library's docstring is in its own markup, so it is only pointed to."""
    for owner in cls.__mro__:
        if name in vars(owner) and (text := getattr(owner, name).__doc__):
            library = owner.__module__.partition(".")[0]
            ours = library in _PACKAGES
            return inspect.cleandoc(text) if ours else f"As `{owner.__name__}.{name}` in {library}."
    return ""


def _markdown(docstring: str) -> str:
    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2])
        if title in _LISTS:
            body = re.sub(r"(?m)^(\S[^:\n]*):\s+", term, body)
        return f"## {'Arguments' if title == 'Args' else title}\n{body}\n"

    def term(found: re.Match[str]) -> str:
        names = ", ".join(f"`{name.strip('`')}`" for name in found[1].split(", "))
        return f"\n{names}\n:   "

    text = _SECTION.sub(section, docstring + "\n")
    text = re.sub(r"(?m)^>>> .*\n(?:.+\n)*", r"```pycon\n\g<0>```\n", text)
    return re.sub(r"(?m)^##+ (.*)$", r"```{rubric} \1\n```\n", text)
