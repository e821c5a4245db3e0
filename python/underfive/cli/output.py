"""Where results go: data to standard output or a file, messages to standard error."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import pandas as pd

from underfive import Progress
from underfive.cli.declaring import OUTPUT, option
from underfive.errors import InputError, NoSolutionError, UnderfiveWarning
from underfive.files import TABLE_ENDINGS, check_output_path, format_table, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOT_ENDINGS = (".png", ".svg", ".pdf")
_RATES = ("estimate", "q", "m", "hazard", "std_error", "lower", "upper", "least", "most")


def say(message: str) -> None:
    print(message, file=sys.stderr)


def note(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"Note: {message}")


def require_solved(solved: object, notes: Iterable[str]) -> None:
    """A table in which every row failed is an error, not a result."""
    if not solved:
        raise NoSolutionError(f"No row has a solution. {' '.join(notes)}")


def check_target(path: Path | None, endings: Iterable[str], sources: Iterable[Path | None]) -> None:
    """Refuse a bad destination before any work is done."""
    if path is not None:
        check_output_path(path, tuple(endings))
        if any(each is not None and path.resolve() == each.resolve() for each in sources):
            raise InputError(f"{path} is the input file: write to another.")


@dataclass(frozen=True)
class Destination:
    """Where a table goes."""

    output_format: Annotated[
        Literal["table", "csv", "json"],
        option(
            None,
            "A readable table, or only the data, on standard output.",
            "--format",
            under=OUTPUT,
        ),
    ] = "table"
    output_file: Annotated[
        Path | None,
        option(
            "FILE",
            "Write the data to a .csv, .tsv, .xlsx, .json or .parquet file.",
            "--output",
            "-o",
            under=OUTPUT,
        ),
    ] = None

    def check(self, *sources: Path | None) -> None:
        check_target(self.output_file, TABLE_ENDINGS, sources)

    def deliver(self, data: Callable[[], pd.DataFrame], readable: Callable[[], str]) -> None:
        if self.output_file is not None:
            write_table(data(), self.output_file)
            say(f"Wrote {self.output_file}")
        if self.output_format != "table":
            sys.stdout.write(format_table(data(), self.output_format))
        elif self.output_file is None:
            print(readable())


@dataclass(frozen=True)
class Output(Destination):
    """Where a table and its picture go."""

    plot: Annotated[
        Path | None, option("FILE", "Draw the result to a .png, .svg or .pdf file.", under=OUTPUT)
    ] = None

    def check(self, *sources: Path | None) -> None:
        super().check(*sources)
        check_target(self.plot, PLOT_ENDINGS, sources)

    def draw(self, *painters: Callable[["Axes"], object]) -> None:
        if self.plot is None:
            return
        from underfive import plots

        figure, axes = plots.panels(len(painters))
        for paint, ax in zip(painters, axes, strict=True):
            paint(ax)
        plots.save(figure, self.plot)
        say(f"Wrote {self.plot}")


@dataclass(frozen=True)
class ModelOutput(Output):
    """Where a fitted model goes."""

    output_file: Annotated[
        Path | None,
        option(
            "FILE",
            "A .json file gets the whole model, for --model. Other files get the table.",
            "--output",
            "-o",
            under=OUTPUT,
        ),
    ] = None

    def save(self, write: Callable[[Path], None]) -> Output:
        """Saves the model if the output is JSON. What is returned delivers the table."""
        if self.output_file is None or self.output_file.suffix.lower() != ".json":
            return self
        write(self.output_file)
        say(f"Wrote {self.output_file}")
        return replace(self, output_file=None)


def scaled(table: pd.DataFrame, per: float, names: Iterable[str] = _RATES) -> pd.DataFrame:
    """The table with its rates per so many."""
    return table.assign(**{name: table[name] * per for name in names if name in table})


def text_table(frame: pd.DataFrame, decimals: int = 2, **own_decimals: int) -> str:
    """Aligned columns, without those that are empty throughout."""
    columns = []
    for name, values in frame.items():
        if values.dtype.kind == "f":
            digits = own_decimals.get(str(name), decimals)
            cells = [
                "" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"
                for value in values
            ]
        else:
            cells = ["" if pd.isna(value) else _printable(value) for value in values]
        if any(cells):
            cells.insert(0, _printable(name))
            width, justify = (
                max(map(len, cells)),
                str.rjust if values.dtype.kind in "fiu" else str.ljust,
            )
            columns.append([justify(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _printable(value: object) -> str:
    text = str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def decimals_for(per: float) -> int:
    """Enough to show a hundredth of a death per 1,000."""
    return max(0, 5 - math.floor(math.log10(per)))


@contextmanager
def noting_warnings() -> Iterator[None]:
    """For results that keep no notes of their own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnderfiveWarning)
        yield
    note(str(each.message) for each in caught)


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    """A bar on standard error, when that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
