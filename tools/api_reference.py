"""Writes docs/api.md from the public names and their docstrings."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import underfive

SUBJECTS = "logquad causes lifetable registration direct survival forecast report simulate"
SUPPORT = "files design ages indicators countries"


def summary(thing: Any) -> str:
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split())


def call(name: str, function: Any) -> str:
    parts, keywords = [], False
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not keywords:
            keywords = True
            parts.append("*")
        default = repr(each.default) if len(repr(each.default)) < 30 else "..."
        stars = "**" * (each.kind is each.VAR_KEYWORD)
        if each.name != "self":
            parts.append(stars + each.name + f"={default}" * (each.default is not each.empty))
    return f"`{name}({', '.join(parts)})`"


def members(kind: type) -> Iterator[str]:
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("underfive")]
    names = {name: None for base in own for name in (*inspect.get_annotations(base), *vars(base))}
    for name in (name for name in names if not name.startswith("_")):
        found = getattr(kind, name, None)
        is_method = inspect.isroutine(found) and not isinstance(found, cached_property)
        yield call(name, found) if is_method else f"`{name}`"


def entries(module: Any) -> Iterator[str]:
    for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(module, name)
        if not getattr(thing, "__module__", "").startswith("underfive"):
            continue
        if not inspect.isclass(thing):
            yield f"- {call(name, thing)}: {summary(thing)}"
        else:
            listed = ", ".join(members(thing))
            yield f"- **`{name}`**: {summary(thing)}" + f"\n  Members: {listed}." * bool(listed)


def reference() -> str:
    lines = [
        "# API reference\n",
        "Every public name, with the first line of its docstring; `help()` gives the rest. Results",
        "are immutable, and pickle. `tools/api_reference.py` writes this page.",
    ]
    for name in ["", *SUBJECTS.split(), *SUPPORT.split()]:
        module = getattr(underfive, name) if name else underfive
        lines += [f"\n## {module.__name__}\n", *entries(module)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs/api.md").write_text(reference(), "utf-8")
