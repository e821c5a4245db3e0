"""Lists what programs can rely on: public names, arguments, flags, defaults, choices and columns.

`python tools/interface.py > tests/released.txt` records the installed version as released. Each
line is one promise:

    u5.trends.fit                        a name
    u5.trends.fit(draws)                 an argument
    u5.trends.fit(0:surveys)             the position of an argument
    u5.trends.fit(draws=1000)            its default
    u5.direct.rates(lonely) takes error  one of its choices
    trend --recall                       a flag, and likewise its default and its choices
    trends.indicators[estimate]          a column of a result's table
"""

import importlib
import inspect
import typing
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

import pandas as pd
import typer

import underfive as u5
from underfive.cli import build


def interface() -> set[str]:
    """Returns every promise that the installed package keeps."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", u5.UnderfiveWarning)
        return {*_names("u5", importlib.import_module("underfive")), *_flags(), *_columns()}


def _names(path: str, member: object) -> Iterator[str]:
    """Yields the path of a public module, class or function, and all that is public in it."""
    yield path
    if inspect.ismodule(member):
        for name in getattr(member, "__all__", ()):
            yield from _names(f"{path}.{name}", getattr(member, name))
    elif inspect.isclass(member) and not issubclass(member, Exception):
        for name in _attributes(member):
            attribute = getattr(member, name, None)
            yield from _names(f"{path}.{name}", attribute if inspect.isroutine(attribute) else None)
    elif inspect.isfunction(member) or inspect.ismethod(member):
        yield from _arguments(path, member)


def _attributes(cls: type) -> set[str]:
    """Returns a class's public methods and fields, without those that every tuple has."""
    names = set(dir(cls)) - set(dir(tuple))
    for base in cls.__mro__:
        names.update(inspect.get_annotations(base))
    return {name for name in names if not name.startswith("_")}


def _arguments(path: str, function: Callable[..., object]) -> Iterator[str]:
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{path}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{path}({position}:{argument.name})"
        if argument.default is not argument.empty:
            yield f"{path}({argument.name}={argument.default!r})"
        for choice in _literal_choices(argument.annotation):
            yield f"{path}({argument.name}) takes {choice}"


def _literal_choices(annotation: object) -> Iterator[object]:
    """Yields the values of a `Literal`, also where it is annotated or is one side of a union."""
    if typing.get_origin(annotation) is Literal:
        yield from typing.get_args(annotation)
    elif typing.get_origin(annotation) in (typing.Union, typing.Annotated):
        for alternative in typing.get_args(annotation):
            yield from _literal_choices(alternative)


def _flags() -> Iterator[str]:
    application: Any = typer.main.get_command(build())
    for command_name, command in application.commands.items():
        yield command_name
        declarations = inspect.signature(command.callback).parameters
        for option in command.params:
            for flag in option.opts:
                if not flag.startswith("-"):
                    continue
                yield f"{command_name} {flag}"
                if option.default is not None:
                    yield f"{command_name} {flag}={option.default}"
                for choice in _literal_choices(declarations[option.name].annotation):
                    yield f"{command_name} {flag} takes {choice}"


def _columns() -> Iterator[str]:
    for title, table in _tables().items():
        for column in table.columns:
            yield f"{title}[{column}]"


def _tables() -> dict[str, pd.DataFrame]:
    """Makes one small result of each kind, and returns its tables by "<kind>.<method>"."""
    births = u5.read_births(u5.simulate.survey(8000))
    districts = u5.simulate.survey(8000, areas=u5.simulate.districts(4).risks)
    ages = ["0-6d", "7-27d", "28d-11m", "1-4y"]
    deaths = pd.DataFrame({"age": ages, "deaths": [900, 300, 700, 300], "births": 200_000})
    trend = u5.trends.fit(births, draws=100)
    results_and_methods = {
        "logquad": (u5.logquad.solve({"nmr": 0.02, "u5mr": 0.05}), "table indicators errors"),
        "lifetable": (u5.lifetable.solve({"e0": 65}), "table summary"),
        "causes": (u5.causes.solve({"u5mr": 0.005}, "pneumonia"), "table"),
        "registration": (u5.registration.review(deaths), "table summary counts"),
        "direct": (u5.direct.rates(births), "table indicators"),
        "groups": (u5.direct.rates(births, by="sex"), "differences rate_ratios"),
        "quality": (u5.direct.quality(births), "table"),
        "survival": (
            u5.survival.fit(births, "weibull"),
            "curve indicators parameters hazard summary",
        ),
        "forecast": (u5.forecast.run(births), "indicators schedules targets reduction"),
        "trends": (trend, "indicators table reduction targets biases sources"),
        "areas": (
            u5.areas.fit(districts, "district", draws=100),
            "indicators table ranks exceedance national direct variation neighbours",
        ),
    }
    tables = {"trends.deaths": trend.deaths(100_000), "trends.draws": trend.draws(2015)}
    for kind, (result, methods) in results_and_methods.items():
        for method in methods.split():
            tables[f"{kind}.{method}"] = getattr(result, method)()
    return tables


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
