"""What all plots share: colours, axes, legends and saving."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from underfive.ages import DAYS_PER_MONTH, to_days
from underfive.errors import InputError
from underfive.files import atomic_path
from underfive.typing import StrPath

# From Okabe and Ito's palette, which people with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FITTED, OBSERVED = COLOURS[:2]
DASHES = ("-", "--", ":", "-.")
_LOG_TICKS = ("1d", "7d", "28d", "3m", "6m", "1y", "2y", "5y")
Y_LABELS = {"q": "q(x), deaths per 1,000 births", "m": "m, deaths per 1,000 person-years"}


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """Axes side by side, or four in a square, on a figure that needs no screen."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(5.8 * columns, 4.2 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def save(figure: Figure, path: StrPath) -> None:
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)


def check_kind(kind: str, *kinds: str) -> str:
    if kind not in kinds:
        raise InputError(f"The kind of plot must be one of {', '.join(kinds)}, not {kind!r}.")
    return kind


def blank(ax: Axes | None, title: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.set_title(title, fontsize="medium", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def age_axes(ax: Axes | None, kind: str | None, title: str) -> Axes:
    ax = blank(ax, title)
    ax.set_xlabel("Age in months")
    ax.set_xticks(range(0, 61, 12))
    if kind is not None:
        ax.set_ylabel(Y_LABELS[kind])
    if kind == "m":
        log_scale(ax)
    return ax


def log_ages(ax: Axes, last: float) -> None:
    """For ages in months, so that the first month is more than a vertical line."""
    names = [name for name in _LOG_TICKS if ax.dataLim.x0 * 0.99 <= _months(name) <= last]
    ax.set(xscale="log", xlabel="Age, on a log scale")
    ax.set_xticks([_months(name) for name in names], names)
    ax.set_xticks([], minor=True)
    ax.set_xlim(ax.dataLim.x0 * 0.85, last * 1.15)


def _months(age: str) -> float:
    return to_days(age) / DAYS_PER_MONTH


def log_scale(ax: Axes) -> None:
    """For death rates, with plain numbers on the axis."""
    ax.set(yscale="log", ylabel=Y_LABELS["m"])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))


def legend(
    ax: Axes,
    handles: Sequence[Artist],
    labels: Sequence[str],
    outside: bool = False,
    inside: int = 4,
) -> None:
    """Labels stay plain text. Many go beside the plot, and more than the styles are left out."""
    if len(labels) > len(COLOURS) * len(DASHES):
        return
    place: dict[str, Any] = {}
    if outside or len(labels) > inside:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
    columns = 1 + len(labels) // 17
    for text in ax.legend(handles, labels, frameon=False, ncols=columns, **place).get_texts():
        text.set_parse_math(False)
