"""Where results go: data to standard output or a file, messages to standard error."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from underfive._plumbing.runtime import Progress
from underfive.cli.options import Format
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


def check_targets(
    source: Path | None,
    output: Path | None,
    plot: Path | None,
    endings: Iterable[str] = TABLE_ENDINGS,
) -> None:
    """Refuse a bad destination before any work is done."""
    for path, allowed in ((output, tuple(endings)), (plot, PLOT_ENDINGS)):
        if path is not None:
            check_output_path(path, allowed)
            if source is not None and path.resolve() == source.resolve():
                raise InputError(f"{path} is the input file: write to another")


def deliver(
    data: Callable[[], pd.DataFrame],
    readable: Callable[[], str],
    output_format: Format,
    output: Path | None,
) -> None:
    if output is not None:
        write_table(data(), output)
        say(f"Wrote {output}")
    if output_format is not Format.table:
        sys.stdout.write(format_table(data(), "csv" if output_format is Format.csv else "json"))
    elif output is None:
        print(readable())


def save_model(output: Path | None, save: Callable[[Path], None]) -> Path | None:
    """Saves the model if the output is JSON; else gives the path back, for a table."""
    if output is None or output.suffix.lower() != ".json":
        return output
    save(output)
    say(f"Wrote {output}")
    return None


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


def draw(path: Path | None, *painters: Callable[["Axes"], object]) -> None:
    if path is None:
        return
    from underfive import plots

    figure, axes = plots.panels(len(painters))
    for paint, ax in zip(painters, axes, strict=True):
        paint(ax)
    plots.save(figure, path)
    say(f"Wrote {path}")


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
