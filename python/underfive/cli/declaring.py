"""From a command's function to its options and help, with groups of options declared once.

A group is a dataclass whose fields are options. A command that takes one as an argument gets
all its options, shown under the group's heading, and receives them as one object.
"""

import dataclasses
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand

OWN_HEADING = "Options"
#: Headings in the order of the help. A command's own options come first.
AREAS = "Areas"
PERIODS = "Periods and groups"
VARIANCE = "Sampling errors"
SURVEY = "Reading a survey"
TABLE = "Reading a table"
OUTPUT = "Output"
_ORDER = ("Arguments", OWN_HEADING, AREAS, PERIODS, VARIANCE, SURVEY, TABLE, OUTPUT)


def option(
    value: str | None, text: str, *flags: str, under: str = OWN_HEADING, **settings: Any
) -> Any:
    """`value` names what follows the flag in the help; it is `None` for a switch or a choice."""
    return typer.Option(*flags, metavar=value, help=text, rich_help_panel=under, **settings)


def argument(value: str, text: str) -> Any:
    return typer.Argument(metavar=value, help=text, rich_help_panel="Arguments", show_default=False)


class _GroupedHelp(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _ORDER}
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is not None:
                heading = getattr(parameter, "rich_help_panel", None) or OUTPUT
                name = parameter.metavar if heading == "Arguments" else record[0]
                sections[heading].append((str(name), record[1]))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=26)


def register(app: typer.Typer, name: str, command: Callable[..., None]) -> None:
    """Add a command to the application, with the fields of its groups as options."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for each in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(each.annotation):
            groups[each.name] = each.annotation
            parameters += [
                inspect.Parameter(f.name, each.KEYWORD_ONLY, default=f.default, annotation=f.type)
                for f in dataclasses.fields(each.annotation)
            ]
        else:
            parameters.append(each.replace(kind=each.KEYWORD_ONLY))

    @wraps(command)
    def run(**given: Any) -> None:
        for title, group in groups.items():
            given[title] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    # Without it, the list of commands cuts each summary short.
    summary = " ".join((inspect.getdoc(command) or "").split("\n\n")[0].split())
    app.command(name, cls=_GroupedHelp, short_help=summary)(run)
