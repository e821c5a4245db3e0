"""From a table of any shape to a list of values, each with its rate, year, sex and bound."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files import headings, notation, vocabulary
from underfive.files.columns import numbers, refuse, require_column
from underfive.files.headings import ALL_AGES, AMBIGUOUS, Heading
from underfive.files.populations import read_sexes, sex_column
from underfive.indicators import is_indicator

ROLES = ("year", "sex", "country", "indicator", "value", "lower", "upper", "std_error")

_MARKED = re.compile(r"\(?\s*([-+]?[\d.,]*\d)\s*\)?\s*(?:%|\*+|[\[(].*[\])])?")
_MOST_TOTALS = 10_000
_WITHHELD = ("suppressed", "not available", "not applicable", "no data", "*", ":", "x", "c")


class UnnamedRateError(InputError):
    """The table holds no rate that it names, so another sheet may be the one that is meant."""


class UnlabelledValuesError(UnnamedRateError):
    """A table whose values are found, but which does not say what rate they are."""


class Request(NamedTuple):
    """What the user said of a file."""

    indicator: str | None
    columns: Mapping[str, str]


class Shape:
    """What each column and row of one table holds."""

    def __init__(self, table: pd.DataFrame, request: Request) -> None:
        self.table, self.request, self.notes = _split_joined(table), request, list[Note]()
        self.source = table.attrs["source"]
        self.context = context_of(table)
        self.given = {role: require_column(self.table, n) for role, n in request.columns.items()}
        self._keep_official_series()
        self.year = self.given.get("year") or self._find_year()
        self.sex = self.given.get("sex") or sex_column(self.table)
        self.unit = vocabulary.find(self.table.columns, "unit")
        self.bound = self._find_bounds()
        self.indicators = self._find_indicators()
        #: Columns that look like rates, and other columns for a year, that were not taken.
        self.passed_over: list[str] = []
        self.across: list[str] = []
        self.values = self._find_values()

    @property
    def used(self) -> list[str]:
        roles = (self.year, self.sex, self.unit, self.bound, *self.indicators, *self.values)
        return [name for name in roles if name]

    def cells(self) -> pd.DataFrame:
        """The columns row, column, rate, sex, period, bound, per and value; `None` where unsaid."""
        rows = self._rows()
        parts = []
        for title, heading in self.values.items():
            own = rows[rows["rate"].notna()] if self.indicators and not heading.rate else rows
            said = {name: getattr(heading, name) for name in ("rate", "period", "bound", "per")}
            if heading.sex and (heading.sex != "total" or not own["sex"].notna().any()):
                said["sex"] = heading.sex
            value = self._numbers(title, own["row"].to_numpy())
            own = own.assign(column=title, value=value, is_code=own["is_code"] | heading.is_code)
            parts.append(own.assign(**{name: each for name, each in said.items() if each}))
        cells = pd.concat([part.astype({"per": object}) for part in parts], ignore_index=True)
        for name in ("sex", "per"):
            cells[name] = cells[name].where(cells[name].notna(), getattr(self.context, name))
        cells["per"] = cells["per"].astype(float).mask(cells["per"].isna() & cells["is_code"], 1e3)
        return self._settle(cells)

    def heading(self, title: str) -> Heading:
        """From a column's name and what stands over it, or from either if the other is obscure."""
        above = self.table.attrs.get("descriptions", {}).get(title)
        texts = [f"{above} {title}", above, title] if above else [title]
        found = [headings.parse(text, of_mortality=self.context.is_rate_like) for text in texts]
        if above and found[0].rest and (found[2].rate or found[2].is_bare):
            # A year under "Sex ratio" is no rate, but a rate under a mere title is.
            is_title = found[2].rate and not found[1].is_rate_like and not found[1].sex
            return found[2] if is_title else found[0]
        return next((each for each in found if not each.rest), found[0])

    def _distinct(self, title: str) -> list[str]:
        column = self.table[title]
        if column.dtype.kind in "iufb":
            return []
        return [text for cell in column.dropna().unique() if (text := str(cell).strip())]

    def _keep_official_series(self) -> None:
        """childmortality.org lists every survey's points beside UN IGME's estimate."""
        title = vocabulary.find(self.table.columns, "series")
        if title is None:
            return
        kept = [
            each for each in self._distinct(title) if vocabulary.meaning("official_series", each)
        ]
        is_kept = self.table[title].isin(kept)
        if kept and not is_kept.all():
            self.notes.append(
                Note(
                    "rows_left_out",
                    f"Left out {(~is_kept).sum()} rows that are not UN IGME estimates.",
                )
            )
            self.table = self.table[is_kept]

    def _find_year(self) -> str | None:
        titles = list(self.table.columns)
        while title := vocabulary.find(titles, "year"):
            cells = self.table[title].dropna().unique()
            if 2 * sum(bool(headings.period_of(cell)) for cell in cells) >= max(len(cells), 1):
                return title
            titles.remove(title)
        return None

    def _find_bounds(self) -> str | None:
        for title in map(str, self.table.columns):
            found = [vocabulary.meaning("bounds", cell) for cell in self._distinct(title)[:9]]
            is_named = "uncert" in title.lower() or "bound" in title.lower()
            if any(found) and (is_named or (all(found) and "estimate" in found)):
                return title
        return None

    def _find_indicators(self) -> list[str]:
        """Columns that name each row's rate, codes first."""
        if "indicator" in self.given:
            return [self.given["indicator"]]
        found = []
        for title in map(str, self.table.columns):
            cells = self._distinct(title)
            if vocabulary.find([title], "remark") or not cells or notation.is_number(cells[0]):
                continue
            is_titled = vocabulary.find([title], "indicator") is not None
            own = [self._of_cell(cell) for cell in (cells if is_titled else cells[:40])]
            count = sum(each.rate is not None for each in own)
            if count and (is_titled or 2 * count >= len(own)):
                found.append((not any(each.is_code for each in own), title))
        return [title for _, title in sorted(found, key=lambda each: each[0])]

    def _of_cell(self, cell: object) -> Heading:
        heading = headings.parse(str(cell), of_mortality=self.context.is_rate_like)
        return Heading() if heading.rest else heading

    def _find_values(self) -> dict[str, Heading]:
        taken = (self.year, self.sex, self.unit, self.bound, *self.indicators)
        titles = [
            str(t)
            for t in self.table
            if t not in taken and (is_indicator(str(t)) or _holds_numbers(self.table[t]))
        ]
        every = {title: self.heading(title) for title in titles}
        has_quintiles = any(title.lower() == "q2" for title in titles)
        found = {
            title: heading
            for title, heading in every.items()
            if heading.rate and not (heading.rest or (has_quintiles and title.lower() == "q5"))
        }
        for role, title in self.given.items():
            rate, _, bound = role.partition("_")
            if role not in ROLES:
                found = {t: h for t, h in found.items() if (h.rate, h.bound or "") != (rate, bound)}
                own = self.heading(title)._replace(rate=rate, bound=bound or None, rest="")
                found[title] = own
        is_long = bool(self.indicators) and not (found and self._value(titles) is None)
        if is_long or not any(h.rate not in ALL_AGES for h in found.values()):
            found = {t: h for t, h in found.items() if not is_long or t in self.given.values()}
            unnamed = self._unnamed(every)
            named = self.indicators or self.request.indicator or self.context.rate
            found |= unnamed if named or not found else {}
        else:
            self.indicators = []
        found = self._with_bounds(found, every)
        self.passed_over = [t for t, h in every.items() if t not in found and h.is_rate_like]
        self.across = [t for t, h in every.items() if t not in found and h.period]
        if not any(heading.bound in (None, "estimate") for heading in found.values()):
            raise self._unnamed_error()
        return found

    def _value(self, titles: list[str]) -> str | None:
        return self.given.get("value") or vocabulary.find(titles, "value")

    def _unnamed(self, every: dict[str, Heading]) -> dict[str, Heading]:
        """The columns of a rate that the titles of the columns do not name."""
        value = self._value(list(every))
        bare = {t: h for t, h in every.items() if h.is_bare and (h.period or h.sex)}
        if len(bare) == 1 and len(next(iter(bare))) < 3:
            bare = {}  # a lone "m" or "t" is hardly a sex
        if "value" in self.given or (value and not any(h.period for h in bare.values())):
            return {value or "": Heading(per=self.heading(value or "").per)}
        if bare or not (self.request.indicator or self.indicators):
            return bare
        others = [
            title
            for title, heading in every.items()
            if not (heading.bound or vocabulary.find([title], "area"))
        ]
        return {others[0]: Heading(per=every[others[0]].per)} if len(others) == 1 else {}

    def _with_bounds(
        self, found: dict[str, Heading], every: dict[str, Heading]
    ) -> dict[str, Heading]:
        """A bound that names no rate belongs to the values on its left, or the only ones."""
        named = {self.given[role]: role for role in ROLES[-3:] if role in self.given}
        owner, result = next(iter(found.values())) if len(found) == 1 else None, dict(found)
        for title in map(str, self.table.columns):
            heading = every.get(title, Heading())
            bound = named.get(title) or (heading.bound if heading.is_bare else None)
            if title in found:
                owner = found[title] if found[title].bound in (None, "estimate") else owner
            elif owner is not None and bound not in (None, "estimate"):
                result[title] = owner._replace(bound=bound)
        # A bound shares the scale that only its rate's title states.
        scales = {h.rate: h.per for h in result.values() if h.per and not h.bound}
        return {
            t: h._replace(per=h.per or scales.get(h.rate)) if h.bound else h
            for t, h in result.items()
        }

    def _listed(self) -> str:
        shown = [repr(title) for title in self.table.columns]
        return ", ".join(shown[:14]) + f" and {len(shown) - 14} more" * (len(shown) > 14)

    def _unnamed_error(self) -> InputError:
        listed = self._listed()
        return UnnamedRateError(
            f"{self.source} has no column that is known to hold a rate under five; its columns are "
            f"{listed}. Say which holds which with --column u5mr=NAME (in Python, `columns`); the "
            "rates are nmr, imr, u5mr and the like, such as q(28d,5y)."
        )

    def _rows(self) -> pd.DataFrame:
        table = self.table
        rows = pd.DataFrame({"row": np.arange(len(table)), "is_code": False})
        for name in ("rate", "sex", "period", "bound", "per"):
            rows[name] = pd.Series(None, rows.index, dtype=object)

        def fill(name: str, codes: Any, values: list[Any]) -> None:
            own = np.array([*values, None], dtype=object)[codes]
            rows[name] = pd.Series(np.where(rows[name].isna(), own, rows[name]), dtype=object)

        for title in self.indicators:
            codes, cells = pd.factorize(table[title])
            own = [self._of_cell(cell) for cell in cells]
            for name in ("rate", "sex", "bound", "per"):
                fill(name, codes, [getattr(each, name) for each in own])
            rows["is_code"] |= np.array([*(each.is_code for each in own), False])[codes]
        wanted = rows["rate"].notna().to_numpy() | (not self.indicators)
        if not wanted.all():
            others = table[self.indicators[0]][~wanted].astype(str).unique().tolist()
            listed = ", ".join(others[:8]) + f" and {len(others) - 8} more" * (len(others) > 8)
            self.notes.append(
                Note(
                    "rows_left_out",
                    f"Left out {(~wanted).sum()} rows of other indicators: {listed}.",
                )
            )
        if self.sex:
            stated = rows["sex"].isin(["female", "male"])
            rows["sex"] = rows["sex"].where(stated, read_sexes(table, self.sex, self.notes, wanted))
        if self.unit:
            codes, cells = pd.factorize(
                table[self.unit].astype(str).where(table[self.unit].notna(), "")
            )
            scales = [headings.take_scale(vocabulary.plain(cell))[0] for cell in cells]
            is_count = np.array(
                [bool(re.match(r"(d|n|number|count|deaths)$", c.lower())) for c in cells]
            )
            is_rate = wanted & ~rows["rate"].isin(ALL_AGES).to_numpy()
            refuse(table, self.unit, is_rate & is_count[codes], "is a count, and no rate")
            fill("per", codes, scales)
        if self.bound:
            codes, cells = pd.factorize(table[self.bound])
            kinds = [vocabulary.meaning("bounds", cell) for cell in cells]
            strange = np.array(
                [*(not k and bool(c) for k, c in zip(kinds, cells, strict=True)), False]
            )
            refuse(table, self.bound, strange[codes] & self._has_values(), "is not a bound")
            fill("bound", codes, kinds)
        if self.year:
            codes, cells = pd.factorize(table[self.year])
            fill("period", codes, [headings.period_of(cell) for cell in cells])
            undated = rows["period"].isna().to_numpy() & wanted & self._has_values()
            wrong = undated.copy()
            for row in np.flatnonzero(undated)[:_MOST_TOTALS]:
                said = [vocabulary.meaning("age_groups", cell) for cell in table.iloc[row]]
                is_sum = table[self.year].iloc[row] in ("", None) or pd.isna(
                    table[self.year].iloc[row]
                )
                wrong[row] = said[0 if is_sum else list(table).index(self.year)] != "total"
            refuse(table, self.year, wrong, "is not a year")
            if undated.any():
                self.notes.append(
                    Note(
                        "rows_left_out", f"Left out {undated.sum()} rows of totals over the years."
                    )
                )
            rows = rows[rows["period"].notna()]
        return rows

    def _has_values(self) -> Any:
        cells = self.table[list(self.values)]
        return (cells.notna() & ~cells.isin(list(notation.MISSING))).any(axis="columns").to_numpy()

    def _numbers(self, title: str, rows: Any) -> Floats:
        """Publishers mark doubtful values, as in "(45)" or "2.04 (Unreliable)"."""
        own = self.table[[title]].iloc[rows]
        if own[title].dtype.kind not in "iuf":
            distinct = [cell for cell in own[title].unique() if isinstance(cell, str)]
            odd = [cell for cell in distinct if cell and not notation.is_number(cell)]
            clean = {cell: "" for cell in odd if cell.lower() in _WITHHELD}
            clean |= {cell: found[1] for cell in odd if (found := _MARKED.fullmatch(cell))}
            if clean:
                own = own.assign(**{title: own[title].map(lambda cell: clean.get(cell, cell))})
                own.attrs = self.table.attrs
                note = Note(
                    "marks_ignored",
                    "Values that are marked, as doubtful or with their range, are read without it.",
                )
                self.notes += [note] * (any(clean.values()) and note not in self.notes)
        return numbers(own, title)

    def _settle(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Names the rate that the table leaves unnamed or ambiguous."""
        asked, rates = self.request.indicator, cells["rate"]
        if rates.isna().any():
            rate = asked or self.context.rate
            if rate is None:
                titles = cells["column"][rates.isna()].unique().tolist()
                raise UnlabelledValuesError(
                    f"{self.source} does not say which rate it holds under {titles[0]!r}; its "
                    f"columns are {self._listed()}. Name the rate with --indicator (in Python, "
                    "`indicator`), as nmr, imr, u5mr or the like."
                )
            column = vocabulary.find(self.table.columns, "indicator")
            if not self.indicators and column and len(names := self._distinct(column)) > 1:
                raise InputError(
                    f"{self.source} holds several indicators that are not known, such as "
                    f"{names[0]!r} and {names[1]!r}. Keep the rows of one."
                )
            if asked and self.context.rate not in (None, AMBIGUOUS, asked):
                raise InputError(
                    f"The title of {self.source} says it holds {self.context.rate}, not {asked}."
                )
            rates, asked = rates.where(rates.notna(), rate), None
        if (rates == AMBIGUOUS).any():
            rates, asked = rates.mask(rates == AMBIGUOUS, self._meaning_of_child(set(rates))), None
        if asked:
            if asked not in set(rates):
                raise InputError(
                    f"{self.source} holds {', '.join(rates.unique())}, but no {asked}."
                )
            return cells.assign(rate=rates)[rates == asked]
        return cells.assign(rate=rates)

    def _meaning_of_child(self, present: set[str]) -> str:
        others = {"u5mr", "cmr"} - present
        if len(others) == 1:
            return others.pop()
        if self.request.indicator in others:
            return self.request.indicator or ""
        if len(present) == 1 and self.context.rate in others:
            return self.context.rate or ""
        raise InputError(
            f"{self.source} speaks of child mortality, which means under five to some publishers "
            "and ages 1-4 to others. Say which with --indicator u5mr or --indicator cmr (in "
            "Python, `indicator`)."
        )


def context_of(table: pd.DataFrame) -> Heading:
    """What the titles and the sheet's name agree on. Footnotes count only for the scale."""
    lines = [*table.attrs.get("titles", []), table.attrs.get("sheet", "")]
    said = [headings.parse(line) for line in lines]
    plain = [h for h in said if h.rate and not headings.speaks_of_another(h.rest)]
    rates = {each.rate for each in plain if "deaths" not in each.rest.split()}
    # A line that names two rates leaves one of them among its other words.
    if any(vocabulary.take("rate_ages", each.rest)[0] for each in plain):
        rates = set()
    scales = {each.per for each in said if each.per and (each.is_rate_like or not each.rest)}
    below = map(headings.parse, table.attrs.get("footnotes", []))
    scales = scales or {each.per for each in below if each.per and each.per != 100}
    sexes = {each.sex for each in said if each.sex and (each.is_rate_like or not each.rest)}

    def only(values: set[Any]) -> Any:
        return values.pop() if len(values) == 1 else None

    rate = only(rates - {AMBIGUOUS} or rates)
    return Heading(
        rate, only(sexes), per=only(scales), is_rate_like=any(h.is_rate_like for h in said)
    )


def _holds_numbers(column: "pd.Series[Any]") -> bool:
    if column.dtype.kind in "iuf":
        return True
    cells = [str(cell).strip() for cell in column.dropna().unique()[:50]]
    cells = [cell for cell in cells if cell.lower() not in (*notation.MISSING, *_WITHHELD)]
    return not cells or any(notation.is_number(c) or _MARKED.fullmatch(c) for c in cells)


def _split_joined(table: pd.DataFrame) -> pd.DataFrame:
    """SDMX exports join a code and its label, as `REF_AREA:Geographic area` and `AFG: ...`."""
    columns: dict[str, Any] = {}
    for title, column in table.items():
        found = re.fullmatch(r"([A-Z][A-Z_]+):\s*(.+)", str(title))
        if found is None:
            columns[str(title)] = column
            continue
        parts = column.astype(str).str.extract(r"^(\w+): (.*)$")
        is_joined = parts[0].notna()
        columns[found[1]] = parts[0].where(is_joined, column) if is_joined.any() else column
        if is_joined.any():
            columns.setdefault(found[2], parts[1].where(is_joined, column))
    split = pd.DataFrame(columns, table.index)
    split.attrs = table.attrs
    return split
