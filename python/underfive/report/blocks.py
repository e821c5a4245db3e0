"""What a section is made of. All text is plain, and the template escapes it."""

import base64
import io
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd


class Text(NamedTuple):
    text: str
    kind: str = "text"


class Notes(NamedTuple):
    lines: list[str]
    kind: str = "notes"


class Cards(NamedTuple):
    #: A name, a value and a line beneath it.
    cards: list[tuple[str, str, str]]
    kind: str = "cards"


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    #: The places of the columns that hold words, not numbers.
    words: tuple[int, ...] = (0,)
    footnote: str = ""
    #: For a workbook: the numbers behind the cells, and a name shorter than the caption.
    data: pd.DataFrame | None = None
    sheet: str = ""
    kind: str = "table"


class Picture(NamedTuple):
    caption: str
    painters: tuple[Callable[[Any], object], ...]
    #: Whether the axes have only short numbers and one line of title, and so fit fixed margins.
    plain: bool = False
    kind: str = "picture"

    @property
    def source(self) -> str:
        """The drawing as a data address. It is made on demand, since a workbook needs none."""
        import matplotlib

        from underfive import plots

        figure, axes = plots.panels(len(self.painters))
        figure.set_size_inches(9, 3.8)
        for paint, ax in zip(self.painters, axes, strict=True):
            paint(ax)
        # Fitting the layout to the text draws everything twice, and only an outer legend needs it.
        legends = [ax.get_legend() for ax in axes]
        inside = all(each is None or each.get_bbox_to_anchor().width for each in legends)
        if inside and self.plain:
            figure.set_layout_engine(None)
            figure.subplots_adjust(left=0.08, right=0.99, bottom=0.13, top=0.92, wspace=0.2)
        drawing = io.BytesIO()
        # With no date and fixed identifiers, the same data give the same page.
        with matplotlib.rc_context({"svg.hashsalt": "underfive", "svg.fonttype": "none"}):
            figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"


Block = Text | Notes | Cards | Table | Picture


def picture(caption: str, *painters: Callable[[Any], object], plain: bool = False) -> Picture:
    return Picture(caption, painters, plain)


def number(value: float, decimals: int = 1) -> str:
    return "\u2013" if math.isnan(value) else f"{value:,.{decimals}f}"


def limits(row: Any, scale: float = 1000, decimals: int = 1) -> str:
    lower, upper = (number(scale * row[name], decimals) for name in ("lower", "upper"))
    return "no interval" if math.isnan(row["upper"]) else f"{lower} to {upper}"


def rates_table(caption: str, frame: pd.DataFrame, keys: Iterable[str]) -> Table:
    """A row for each subgroup and period, and a column for each indicator."""
    keys, names = list(keys), list(dict.fromkeys(frame["indicator"]))
    records, rows = frame.to_dict("records"), []
    for first in range(0, len(records), len(names)):
        own = records[first : first + len(names)]
        labels = ["(blank)" if pd.isna(own[0][key]) else str(own[0][key]) for key in keys]
        rows.append([*labels, *map(_rate, own)])
    flags = set(" ".join(frame["flags"]).split())
    marks = {
        "*": "fewer than 250 children in an age group: too few to publish" * ("under_250" in flags),
        "\u2020": "250 to 499 children, or another doubt in the notes: treat with care"
        * any("\u2020" in cell for row in rows for cell in row[len(keys) :]),
    }
    return Table(
        f"{caption}. Deaths per 1,000, with 95% intervals.",
        [
            *(key.removesuffix("_label").replace("period", "Period") for key in keys),
            *map(str.upper, names),
        ],
        rows,
        tuple(range(len(keys))),
        " ".join(f"{mark} {text.capitalize()}." for mark, text in marks.items() if text),
        _wide(frame, keys, names),
    )


def _wide(frame: pd.DataFrame, keys: list[str], names: list[str]) -> pd.DataFrame:
    columns: dict[str, Any] = {key: frame[key].to_numpy()[:: len(names)] for key in keys}
    parts = {"estimate": "", "std_error": " error", "lower": " lower", "upper": " upper"}
    values = {part: 1000 * frame[part].to_numpy() for part in parts if part in frame}
    for place, name in enumerate(names):
        own = slice(place, None, len(names))
        columns |= {name.upper() + parts[part]: each[own] for part, each in values.items()}
        columns[f"{name.upper()} flags"] = frame["flags"].to_numpy()[own]
    return pd.DataFrame(columns)


def mark_of(flags: str) -> str:
    doubts = set(flags.split()) - {"weak_parameters"}
    return "*" if "under_250" in doubts else "\u2020" * bool(doubts)


def _rate(row: Any) -> str:
    if math.isnan(row["estimate"]):
        return number(row["estimate"])
    return f"{number(1000 * row['estimate'])}{mark_of(row['flags'])}\n{limits(row)}"
