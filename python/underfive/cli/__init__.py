"""The `underfive` command. It calls only the public API."""

import io
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from underfive import __version__
from underfive.cli.declaring import register
from underfive.errors import UnderfiveError, UnderfiveWarning

#: Each has a module of its name, which is loaded only if it is needed.
COMMANDS = (
    "report",
    "rates",
    "quality",
    "curve",
    "trend",
    "areas",
    "forecast",
    "schedule",
    "registration",
    "causes",
    "lifetable",
    "calibrate",
    "calibrate-regions",
    "calibrate-cause",
    "calibrate-lifetable",
    "simulate",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"underfive {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How the risk of death is spread over the first five years of life."""


def build(first_argument: str = "") -> typer.Typer:
    """The application, with all its commands or only those that the first argument needs."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        if name == first_argument or first_argument not in (*COMMANDS, "--version"):
            own = name.replace("-", "_")
            register(app, name, getattr(import_module(f"{__name__}.{own}"), own))
    return app


def main(arguments: list[str] | None = None) -> None:
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    # Data are UTF-8 whatever the locale, as in the files that are written.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with warnings.catch_warnings():
            # Commands print each result's notes instead.
            warnings.simplefilter("ignore", UnderfiveWarning)
            try:
                # Only when given no list does typer expand wildcards, which Windows leaves to it.
                build(*first)(arguments, prog_name="underfive")
            finally:
                sys.stdout.flush()
    except (UnderfiveError, MemoryError) as error:
        print(f"Error: {str(error) or 'there is not enough memory'}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
