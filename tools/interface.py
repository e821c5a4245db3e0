"""Lists what programs can rely on: public names, arguments, flags and columns.

`python tools/interface.py > tests/released.txt` records the installed version as released.
"""

import importlib
import inspect
import warnings
from collections.abc import Iterator
from typing import Any

import typer

import underfive as u5
from underfive.cli import build


def _signature(name: str, function: Any) -> Iterator[str]:
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({place}:{each.name})"


def _members(name: str, thing: Any) -> Iterator[str]:
    yield name
    if inspect.ismodule(thing):
        for each in getattr(thing, "__all__", ()):
            yield from _members(f"{name}.{each}", getattr(thing, each))
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = [field for base in thing.__mro__ for field in inspect.get_annotations(base)]
        for each in {*vars(thing), *fields, *dir(thing)} - {*dir(tuple)}:
            if not each.startswith("_"):
                member = getattr(thing, each, None)
                yield from _members(f"{name}.{each}", member if inspect.isroutine(member) else None)
    elif inspect.isfunction(thing) or inspect.ismethod(thing):
        yield from _signature(name, thing)


def _flags() -> Iterator[str]:
    application: Any = typer.main.get_command(build())
    for name, command in application.commands.items():
        for each in command.params:
            yield from (f"{name} {flag}" for flag in each.opts if flag.startswith("-"))


def _columns() -> Iterator[str]:
    births = u5.read_births(u5.simulate.survey(8000))
    results = {
        "logquad": (u5.logquad.solve({"nmr": 0.02, "u5mr": 0.05}), "table indicators errors"),
        "lifetable": (u5.lifetable.solve({"e0": 65}), "table summary"),
        "direct": (u5.direct.rates(births), "table indicators"),
        "quality": (u5.direct.quality(births), "table"),
        "survival": (u5.survival.fit(births, "weibull"), "curve indicators parameters hazard"),
        "forecast": (u5.forecast.run(births), "indicators schedules targets reduction"),
    }
    for name, (result, tables) in results.items():
        for table in tables.split():
            yield from (f"{name}.{table}[{column}]" for column in getattr(result, table)())


def interface() -> set[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", u5.UnderfiveWarning)
        return {*_members("u5", importlib.import_module("underfive")), *_flags(), *_columns()}


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
