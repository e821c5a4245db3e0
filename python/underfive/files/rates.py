"""Summary rates, one population a row, from a table of any shape."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError, UnderfiveError
from underfive.files import headings, pivoting, vocabulary
from underfive.files.columns import as_text, find_column, numbers
from underfive.files.headings import ALL_AGES
from underfive.files.populations import read_sexes
from underfive.files.reading import open_tables
from underfive.files.shapes import ROLES, Request, Shape, UnlabelledValuesError, UnnamedRateError
from underfive.indicators import Indicator, is_indicator
from underfive.sexes import parse_sex
from underfive.typing import StrPath

_USUAL_SCALE = 1000.0
_BOUND = re.compile(r"_(lower|upper|std_error)$")
#: A workbook or zip may spread its rates over so many tables.
_MOST_TABLES = 12


def read_rates(
    path: StrPath,
    *,
    indicator: str | None = None,
    columns: Mapping[str, str] | None = None,
    sex: str | None = None,
    per: float | None = None,
    bounds: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    r"""Read rates as the World Bank, UN IGME, WHO, UN DESA, the DHS API and others publish them.

    Args:
        path: Any file that `files.read_table` reads.
        indicator: The file's one rate, such as "u5mr", where it does not say which.
        columns: Maps rates (or year, sex, country, indicator, value, lower, upper) to the file's
            columns.
        sex: That of all rows, where the file does not say.
        per: The file's scale, where it does not say. By default 1,000.
        bounds: For a table whose columns already have our names, read its bounds as numbers too.
            Its other columns stay as text.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.

    Returns:
        A row per population, with the file's own area columns, `year`, `sex`, and the rates by our
        names as probabilities, NaN where missing, with bounds such as `u5mr_lower`.
        `attrs["notes"]` says what was taken for what, and what was not.

    Examples:
        >>> import pathlib, tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "rates.csv")
        ...     _ = path.write_text("Year,Under-five mortality rate\n2010,50\n2020,40\n")
        ...     u5.read_rates(path)["u5mr"].tolist()
        [0.05, 0.04]
    """
    reading: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    found = read_any(path, indicator, columns, sex, per, bounds=bounds, **reading)
    if (
        per is not None
        and found.attrs["states_scale"]
        and per not in found.attrs["scales"].values()
    ):
        stated = max(found.attrs["scales"].values())
        raise InputError(
            f"{path} states its rates per {stated:,g}, not per {per:g}. Omit `per` (--per)."
        )
    return found


def read_any(
    path: StrPath,
    indicator: str | None,
    columns: Mapping[str, str] | None,
    sex: str | None,
    per: float | None,
    *,
    all_ages: bool = False,
    bounds: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """As `read_rates`, but a scale that the file states prevails over `per`.

    With `all_ages`, a table in our own names also gives e0 and adult mortality as numbers.
    """
    if per is not None and not (math.isfinite(per) and per > 0):
        raise InputError(f"`per` (--per) must be positive, such as 1000 or 1, not {per}.")
    roles = {_role(role): title for role, title in (columns or {}).items()}
    request = Request(indicator and _rate_name(indicator), roles)
    reader = _Reader(request, sex and parse_sex(sex), per or _USUAL_SCALE, all_ages, bounds)
    (_, first), *others = parts = list(reader.read_each(path, reading))
    notes, used = first.attrs["notes"], [parts[0][0]]
    for name, other in others:
        if (joined := _join(first, other)) is not None:
            first, notes = joined, notes + other.attrs["notes"]
            used.append(name)
    if len(reader.names) > 1:
        notes.insert(
            0,
            Note(
                "sheet_chosen",
                f"Read {', '.join(map(repr, used))} of {', '.join(reader.names)}; `sheet` "
                "(--sheet) picks another.",
            ),
        )
    hint = headings.parse(Path(path).stem).sex
    if sex is None and hint in ("female", "male") and not first.attrs["states_sex"]:
        notes.append(
            Note(
                "sex_in_file_name",
                f"The file's name says {hint}. If its rates are, add --sex {hint}.",
            )
        )
    first.attrs |= {"source": str(path), "notes": list(dict.fromkeys(notes))}
    return first


class _Reader:
    def __init__(
        self, request: Request, sex: str | None, per: float, all_ages: bool, bounds: bool
    ) -> None:
        self.request, self.sex, self.per, self.all_ages = request, sex, per, all_ages
        self.bounds = bounds
        self.names: list[str] = []

    def read_each(self, path: StrPath, reading: Any) -> Iterator[tuple[str, pd.DataFrame]]:
        """Every table that holds rates. Only if none does is the likeliest one's error raised."""
        tables = open_tables(path, **reading)
        self.names, errors, count = [name for name, _ in tables], list[UnderfiveError](), 0
        for name, load in tables[:_MOST_TABLES]:
            try:
                table = load()
            except UnderfiveError as error:
                errors.append(error)
                continue
            try:
                yield name, self.read(table)
            except UnnamedRateError as error:
                # A table of values that lack only a name is the likeliest to be the one meant.
                if isinstance(error, UnlabelledValuesError):
                    errors.insert(0, error)
                else:
                    errors.append(error)
                continue
            except UnderfiveError:
                if not count:
                    raise
                continue
            count += 1
            # What the user said of one table does not hold for the next.
            if self.request.indicator or self.request.columns:
                break
        if not count:
            raise errors[0]

    def read(self, table: pd.DataFrame) -> pd.DataFrame:
        shape = Shape(table, self.request)
        notes = [*table.attrs["notes"]]
        if self._is_plain(shape):
            found, layout = self._plain(shape, notes), "plain"
        else:
            cells, layout = shape.cells(), pivoting.layout_of(shape)
            notes += shape.notes
            states_sex = bool(cells["sex"].isin(["female", "male"]).any() or shape.sex)
            cells = self._of_the_sexes(cells, states_sex, notes)
            is_published = layout in vocabulary.section("layouts")
            states_scale = is_published or bool(cells["per"].notna().any())
            unscaled = list(filter(_is_unscaled, cells["rate"].unique()))
            cells["per"] = cells["per"].fillna(_USUAL_SCALE if is_published else self.per)
            cells["per"] = cells["per"].mask(cells["rate"].isin(unscaled), 1.0)
            found = pivoting.pivot(
                shape, cells.assign(value=cells["value"] / cells["per"]), layout, notes
            )
            notes += _report(shape, cells)
            _conditional_pnmr(found, notes)
            scales = cells.groupby("rate")["per"].max().to_dict()
            found.attrs |= {
                "scales": scales,
                "states_scale": states_scale,
                "states_sex": states_sex,
            }
            found.attrs["definitions"] = _definitions(shape, cells, found, notes)
        if shape.passed_over:
            listed = ", ".join(map(repr, shape.passed_over[:6]))
            more = f" and {len(shape.passed_over) - 6} more" * (len(shape.passed_over) > 6)
            notes.append(
                Note(
                    "columns_passed_over",
                    f"Passed over, though they look like rates: {listed}{more}. To use one, name "
                    "it with --column RATE=NAME (in Python, `columns`).",
                )
            )
        found.attrs |= {"layout": layout, "notes": notes}
        return found

    def _is_plain(self, shape: Shape) -> bool:
        own = [title for title, h in shape.values.items() if not h.bound and h.rate not in ALL_AGES]
        names = own or list(shape.values)
        has_our_names = all(is_indicator(t) or t.strip().lower() in ALL_AGES for t in names)
        is_untouched = not (self.request.indicator or self.request.columns)
        is_flat = not (shape.indicators or shape.bound or shape.unit)
        return (
            has_our_names and is_untouched and is_flat and not shape.table.attrs.get("descriptions")
        )

    def _plain(self, shape: Shape, notes: list[Note]) -> pd.DataFrame:
        table, stated = shape.table, shape.context.per or _scale_by_logit(shape)
        per = stated or self.per
        columns: dict[str, Any] = {}
        scales = {}
        for title in map(str, table.columns):
            heading, name = shape.values.get(title), title
            if heading and heading.rate in ALL_AGES and self.all_ages:
                name = f"{heading.rate}" if not (heading.sex or heading.bound) else title
            is_bound = self.bounds and heading and heading.bound and heading.rate not in ALL_AGES
            if heading and is_bound:
                own = (t for t, h in shape.values.items() if h.rate == heading.rate and not h.bound)
                name = f"{next(own, heading.rate)}_{heading.bound}"
            if is_bound or is_indicator(name) or (self.all_ages and name in ALL_AGES):
                scales[name] = 1.0 if _is_unscaled(_BOUND.sub("", name)) else per
                columns[name] = numbers(table, title) / scales[name]
            elif title == shape.sex:
                columns["sex" if title.lower() != "sex" else title] = read_sexes(
                    table, title, notes
                )
            else:
                columns[title] = as_text(table[title]).tolist()
        found = pd.DataFrame(columns, index=table.index)
        if shape.sex is None and shape.context.sex:
            found["sex"] = shape.context.sex
        scaled = [name for name, own in scales.items() if own == per]
        unscaled = ", ".join(name for name in scales if name not in scaled)
        parts = [
            f"{', '.join(scaled)} per {per:,g}" * bool(scaled),
            f"{unscaled} unscaled" * bool(unscaled),
        ]
        notes.append(Note("columns_read", f"Read {', and '.join(filter(None, parts))}."))
        found.attrs = {
            "keys": [name for name in found if name not in scales],
            "scales": scales,
            "states_scale": stated is not None,
            "states_sex": bool(shape.sex or shape.context.sex),
            "definitions": {},
        }
        return found

    def _of_the_sexes(
        self, cells: pd.DataFrame, is_stated: bool, notes: list[Note]
    ) -> pd.DataFrame:
        if not is_stated:
            return cells.assign(sex=self.sex or "total")
        sexes = cells["sex"].fillna("total")
        young = set(sexes[~cells["rate"].isin(ALL_AGES)])
        if young == {"total"} != set(sexes) and self.sex in (None, "total"):
            notes.append(
                Note(
                    "rows_left_out",
                    "Only life expectancy or adult mortality is by sex; --sex asks for those.",
                )
            )
            return cells[sexes == "total"].copy()
        return cells


def _scale_by_logit(shape: Shape) -> float | None:
    """A column of logits beside one rate, as SUMMER writes them, shows that rate's scale."""
    rates = [title for title, heading in shape.values.items() if not heading.bound]
    if len(rates) != 1 or (column := find_column(shape.table, "logit")) is None:
        return None
    logits = pd.to_numeric(shape.table[column], errors="coerce").clip(-30, 30).to_numpy(float)
    ratios = pd.Series(numbers(shape.table, rates[0]) * (1 + np.exp(-logits)))
    return next(
        (per for per in (1.0, 100.0, 1000.0) if abs(ratios.median() / per - 1) < 0.02), None
    )


def _role(role: str) -> str:
    if role.lower() in ROLES:
        return role.lower()
    bound = _BOUND.search(role)
    try:
        return _rate_name(_BOUND.sub("", role)) + (bound[0] if bound else "")
    except InputError:
        raise InputError(
            f"{role!r} is not a role of a column. Use a rate such as u5mr, or {', '.join(ROLES)}."
        ) from None


def _rate_name(name: str) -> str:
    known = vocabulary.meaning("rate_codes", name)
    return known or (name.lower() if is_indicator(name) else _refuse_name(name))


def _refuse_name(name: str) -> str:
    raise InputError(
        f"{name!r} is not a rate that can be read. Use nmr, imr, u5mr, cmr, pnmr, e0, 45q15, or a "
        "form such as q(28d,5y)."
    )


def _is_unscaled(rate: str) -> bool:
    return rate == "e0" or (is_indicator(rate) and Indicator.parse(rate).kind == "z")


def _report(shape: Shape, cells: pd.DataFrame) -> list[Note]:
    """Which columns were taken for what, and on which scale."""
    parts = []
    estimates = cells[~cells["bound"].isin(["lower", "upper", "std_error"])]
    for (rate, per), own in estimates.groupby(["rate", "per"], sort=False):
        titles = [repr(title) for title in own["column"].unique()]
        shown = ", ".join(titles) if len(titles) < 4 else f"{titles[0]} to {titles[-1]}"
        scale = "" if _is_unscaled(str(rate)) else f" per {per:,g}"
        parts.append(f"{str(rate).removeprefix('dhs_')} from {shown}{scale}")
    roles = {"the rates' names": next(iter(shape.indicators), None), "years": shape.year}
    roles |= {"sex": shape.sex, "bounds": shape.bound}
    parts += [f"{role} from {title!r}" for role, title in roles.items() if title]
    return [Note("columns_read", f"Read {'; '.join(parts)}.")]


def _conditional_pnmr(found: pd.DataFrame, notes: list[Note]) -> None:
    """The DHS Program's PNMR is IMR less NMR; ours is among those alive at the first month."""
    for name in [name for name in found.columns if name.startswith("dhs_")]:
        values = found.pop(name)
        if "nmr" in found:
            found[name.removeprefix("dhs_")] = values / (1 - found["nmr"])
        if name == "dhs_pnmr":
            action = "was divided by 1 - NMR" if "nmr" in found else "is left out for want of NMR"
            notes.append(
                Note("pnmr_converted", f"The DHS Program's PNMR is IMR less NMR, so it {action}.")
            )


def _definitions(
    shape: Shape, cells: pd.DataFrame, found: pd.DataFrame, notes: list[Note]
) -> dict[str, str]:
    """Our own tables say which ages they mean, and a survey's NMR is the whole first month."""
    column = vocabulary.find(shape.table.columns, "definition")
    if column is None:
        return {}
    texts = shape.table[column].to_numpy()[cells["row"]]
    pairs = pd.DataFrame({"rate": cells["rate"].to_numpy(), "text": texts}).drop_duplicates()
    own = {}
    for rate, text in pairs.drop_duplicates("rate", keep=False).to_numpy().tolist():
        if rate == "pnmr" and " - " in str(text):
            names = {name: f"dhs_{name}" for name in found.columns if name.startswith("pnmr")}
            for name, own_name in names.items():
                found[own_name] = found.pop(name)
            _conditional_pnmr(found, notes)
        elif (
            is_indicator(rate)
            and is_indicator(text)
            and Indicator.parse(text) != Indicator.parse(rate)
        ):
            own[rate] = text
            notes.append(Note("indicator_definition", f"In this table {rate} is {text}."))
    return own


def _join(first: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame | None:
    """The two tables as one, if the second adds a rate or a sex to the same populations."""
    keys = first.attrs["keys"]
    if keys != other.attrs["keys"] or "plain" in (first.attrs["layout"], other.attrs["layout"]):
        return None

    def holds(frame: pd.DataFrame) -> set[tuple[str, str]]:
        rates = [name for name in frame.attrs["scales"] if name in frame]
        return {(sex, name) for name in rates for sex in frame["sex"][frame[name].notna()]}

    if holds(first) & holds(other) or first.duplicated(keys).any() or other.duplicated(keys).any():
        return None
    joined = pd.concat([first, other]).groupby(keys, sort=False, as_index=False).first()
    joined = joined[list(dict.fromkeys([*first.columns, *other.columns]))]
    joined.index = pd.RangeIndex(1, len(joined) + 1, name="row")
    joined.attrs = first.attrs | {
        "scales": first.attrs["scales"] | other.attrs["scales"],
        "states_sex": first.attrs["states_sex"] or other.attrs["states_sex"],
    }
    return joined
