"""Registered deaths by age, long or wide, with person-years or live births."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells import notation
from underfive.files.cells.columns import refuse, require_column, where
from underfive.files.cells.numeric import numbers
from underfive.files.cells.origin import name_of, origin_of
from underfive.files.labels import age_labels, keys, vocabulary
from underfive.files.labels.populations import read_sexes, sex_column
from underfive.files.options import TableOptions
from underfive.files.tables.opening import as_table
from underfive.typing import StrPath

ROLES = ("age", "deaths", "exposure", "births")
_DASHES = ("-", "\u2013", "\u2014")


class Counts(NamedTuple):
    """`keys` has a row per population. `cells` has population, role, start, end and value.

    Ages are days; they are NaN for births, and for deaths of unknown age.
    """

    keys: pd.DataFrame
    cells: pd.DataFrame
    source: str
    notes: list[Note]


class _Heading(NamedTuple):
    role: str | None = None
    age: str | None = None
    sex: str | None = None
    year: str | None = None


def read_counts(
    source: StrPath | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    holds: str = "deaths",
    options: TableOptions | None = None,
) -> Counts:
    """`columns` maps `ROLES` to columns. `holds` is what the file counts where it does not say."""
    table = as_table(source, "deaths", options).copy()
    table.columns = pd.Index([str(title) for title in table.columns])
    name, notes = name_of(table, "the table"), list(table.attrs.get("notes", []))
    given = _mapped(table, columns or {})
    labels, age_columns = _row_ages(table, given.pop("age", None))
    headings = _headings(table.drop(columns=age_columns), given, by_row=labels is not None)
    kind_column = next((title for title in table if _names_counts(table[title])), None)
    if not headings and (value := vocabulary.find(table.columns, "value")):
        headings = {value: _Heading()}
    has_ages = labels is not None or any(each.age for each in headings.values())
    if not headings or (holds == "deaths" and not has_ages):
        raise InputError(
            f"{name} shows no {holds} by age. It needs a column of ages and one of {holds}, or a "
            'column for each age group, titled like "0-6 days" or "1-4 years". Its columns are '
            f"{', '.join(map(repr, table.columns))}; `columns` (--column) can name the age and "
            f"the {holds}."
        )

    rows = pd.DataFrame({"age": "" if labels is None else labels, "role": holds}, table.index)
    if kind_column is not None:
        rows["role"] = [vocabulary.meaning("counts", cell) for cell in table[kind_column]]
    # A row of births may stand among the ages.
    among = rows["age"].map(lambda text: vocabulary.meaning("counts", text) == "births")
    rows.loc[among, "role"] = "births"
    others = [title for title in table if title not in (*headings, *age_columns, kind_column)]
    says_total = table[others].map(lambda cell: vocabulary.meaning("age_groups", cell) == "total")
    is_total = says_total.any(axis="columns") & (rows["age"] == "") & (labels is not None)
    if labels is not None and is_total.any() and not is_total.all():
        notes.append(
            Note("rows_left_out", f"Left out {is_total.sum():,} rows of totals over all ages.")
        )
        table, rows, among = table[~is_total], rows[~is_total], among[~is_total]
    table = _one_spelling(table, others, notes)
    kinds = pd.factorize(rows["age"] + rows["role"])[0]
    names, population = keys.find_keys(table, kinds, map(str, others))
    if ignored := [str(title) for title in others if title not in names]:
        notes.append(
            Note(
                "columns_passed_over",
                f"Not used, as they are no count and no population: {', '.join(ignored)}.",
            )
        )

    parts = [
        pd.DataFrame(
            {
                "population": population,
                "row": np.arange(len(table)),
                "role": rows["role"].mask(~among, heading.role or rows["role"]).to_numpy(),
                "age": heading.age or rows["age"].to_numpy(),
                "sex": heading.sex,
                "year": heading.year,
                "value": _counts(table, title),
            }
        )
        for title, heading in headings.items()
    ]
    cells = _with_ages(pd.concat(parts, ignore_index=True), table, age_columns)
    across = [each for each in ("year", "sex") if cells[each].notna().any()]
    if "sex" in across:
        cells["sex"] = cells["sex"].fillna("total")
    cells["population"] = cells.groupby(["population", *across], dropna=False).ngroup()
    first = cells.drop_duplicates("population").sort_values("population")
    found = table[names].iloc[first["row"]].reset_index(drop=True)
    found = found.assign(**{each: first[each].to_numpy() for each in across})
    if (sex := sex_column(found)) is not None:
        sexes = read_sexes(found, sex, notes)
        found = found.drop(columns=sex).assign(sex=sexes)
    found.attrs = {}
    _check_repeats(cells, table)
    taken = {role: [t for t, h in headings.items() if (h.role or holds) == role] for role in ROLES}
    described = [f"{role} from {_listed(own)}" for role, own in taken.items() if own]
    notes.append(Note("columns_read", f"Read {'; '.join(described)}."))
    return Counts(found, cells[["population", "role", "start", "end", "value"]], name, notes)


def _one_spelling(table: pd.DataFrame, titles: list[Any], notes: list[Note]) -> pd.DataFrame:
    """A slip of case or spacing would split a population, and each part would lack some ages."""
    merged = {}
    for title in titles:
        first: dict[str, str] = {}
        labels = [cell for cell in table[title].value_counts().index if isinstance(cell, str)]
        words = [cell for cell in labels if any(map(str.isalpha, cell))]
        same = {
            cell: first.setdefault(
                " ".join(re.findall(r"[^\s.]+", normalize("NFKC", cell).casefold())), cell
            )
            for cell in words
        }
        if slips := [f"{cell!r} as {own!r}" for cell, own in same.items() if cell != own]:
            merged[title] = table[title].replace(same)
            notes.append(Note("spellings_merged", f"In {title!r}, took {', '.join(slips[:5])}."))
    return table.assign(**merged)


def _listed(titles: list[str]) -> str:
    shown = [repr(title) for title in titles]
    return ", ".join(shown) if len(shown) < 7 else f"{shown[0]} to {shown[-1]}"


def _mapped(table: pd.DataFrame, columns: Mapping[str, str]) -> dict[str, str]:
    for role in columns.keys() - set(ROLES):
        raise InputError(f"{role!r} is not a role in a table of deaths. Use {', '.join(ROLES)}.")
    return {role: require_column(table, title) for role, title in columns.items()}


def _row_ages(table: pd.DataFrame, given: str | None) -> tuple[Any, list[str]]:
    """Each row's label, or `None` for a wide table; and the columns that tell the age."""

    def text(column: str) -> "pd.Series[str]":
        return table[column].map(lambda cell: "" if pd.isna(cell) else str(cell).removesuffix(".0"))

    def without_unit(title: str) -> str:
        return re.sub(
            r"\bin$", "", vocabulary.take("age_units", vocabulary.plain(title))[1].strip()
        )

    titles = {without_unit(title): title for title in reversed(table.columns)}
    label, start, end, width = (
        titles.get(vocabulary.find(titles, role) or "\0")
        for role in ("age", "age_start", "age_end", "age_width")
    )
    if given or label:
        return text(given or label or ""), [each for each in (given or label, start, end) if each]
    if start is None:
        return None, []
    if end is None and width is None:
        return text(start), [start]
    last = numbers(table, end) if end else numbers(table, start) + numbers(table, width or "")
    is_closed = (last > numbers(table, start)) & np.isfinite(last)
    ends = [
        f" to under {each:.9g}" if ok else "+" for each, ok in zip(last, is_closed, strict=True)
    ]
    return text(start) + ends, [each for each in (start, end, width) if each]


def _names_counts(column: "pd.Series[Any]") -> bool:
    distinct = column.unique()
    return len(distinct) < 9 and all(vocabulary.meaning("counts", cell) for cell in distinct)


def _headings(table: pd.DataFrame, given: dict[str, str], *, by_row: bool) -> dict[str, _Heading]:
    found = {}
    for title in map(str, table.columns):
        above = origin_of(table).descriptions.get(title, "")
        heading = _heading(f"{above} {title}", by_row=by_row) or _heading(title, by_row=by_row)
        if heading is not None and heading.role not in given and _holds_numbers(table[title]):
            found[title] = heading
    if any(
        each.role == "deaths" and not vocabulary.meaning("counts", t) for t, each in found.items()
    ):
        # Beside "deaths 0-6 days", a bare "0-6 days" is something else.
        found = {title: each for title, each in found.items() if each.role}
    if sum(vocabulary.meaning("counts", title) == "deaths" for title in found) > 1:
        # A life table's dx yields to its deaths.
        found = {t: each for t, each in found.items() if vocabulary.plain(t) not in ("dx", "ndx")}
    return found | {title: _Heading(role) for role, title in given.items()}


def _heading(title: str, *, by_row: bool) -> _Heading | None:
    """What a title says of its column, if that holds counts."""
    rest = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|\d)", " ", title)
    role, rest = vocabulary.take(
        "counts", re.sub(r"(?<=[a-z]{2})_", " ", vocabulary.unaccented(rest))
    )
    role = role or vocabulary.meaning("counts", title)
    rest = "" if vocabulary.meaning("counts", title) else rest
    sex, without_sex = vocabulary.take("sexes", rest, shortest=1 if by_row else 3)
    if sex is not None and (by_row or sex != "total"):
        rest = without_sex
    else:
        sex = None
    year = re.search(r"\b(1[789]|20)\d\d\b", rest)
    rest = rest.replace(year[0], "") if year else rest
    rest = rest.strip() if rest.lstrip().startswith("[") else rest.strip(" _.,:;()/-")
    if not rest:
        return _Heading(role, None, sex, year and year[0]) if role or by_row else None
    is_age = age_labels.parse(rest) or vocabulary.meaning("age_groups", rest)
    return _Heading(role, rest, sex, year and year[0]) if is_age and not by_row else None


def _holds_numbers(column: "pd.Series[Any]") -> bool:
    cells = [str(cell).strip() for cell in column.dropna().unique()[:200]]
    return any(notation.is_number(cell) or cell in _DASHES for cell in cells)


def _counts(table: pd.DataFrame, column: str) -> Any:
    values = numbers(table, column)
    refuse(table, column, values < 0, "is a negative count")
    # In tables of counts a dash is zero, and a dot or a blank is unknown.
    return np.where(table[column].isin(_DASHES), 0.0, values)


def _with_ages(cells: pd.DataFrame, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """With `start` and `end`, and without the totals over all ages."""
    unit = age_labels.unit_of(columns[0]) if columns else "y"
    cells.loc[cells["role"] == "births", "age"] = "unknown"
    said = cells["age"].map({t: vocabulary.meaning("age_groups", t) for t in cells["age"].unique()})
    whole = (said == "total") | (cells["age"] == "")
    if columns and (blank := (cells["age"] == "") & (cells["role"] == "deaths")).any():
        said = said.mask(blank, "unknown")
        whole &= ~blank
    cells = cells[~whole].assign(start=np.nan, end=np.nan)
    for _, own in cells[said[~whole] != "unknown"].groupby("role"):
        labels = {text: age_labels.parse(text, unit) for text in own["age"].unique()}
        for text in (text for text, label in labels.items() if label is None):
            raise InputError(
                f"{where(table, int(own['row'][own['age'] == text].iloc[0]))}: {text!r} is not an "
                'age group. Write it like "0-6 days", "28d-11m", "<1" or "1-4 years"; a '
                "spreadsheet may have turned 1-4 into a date."
            )
        # Populations may differ in their groups, and a bare 1 means 1-4 only beside a 5.
        sets = own.groupby("population")["age"].transform(lambda ages: "\0".join(ages.unique()))
        for joined, alike in own.groupby(sets):
            used = {text: label for text in str(joined).split("\0") if (label := labels[text])}
            found = age_labels.spans(used.values())
            cells.loc[alike.index, ["start", "end"]] = [found[used[t]] for t in alike["age"]]
    return cells


def _check_repeats(cells: pd.DataFrame, table: pd.DataFrame) -> None:
    known = cells.dropna(subset=["start", "value"])
    for _, cell in known[known.duplicated(["population", "role", "start", "end"])][:1].iterrows():
        raise InputError(
            f"{where(table, cell['row'])}: the {cell['role']} at {cell['age']!r} are given twice "
            "for one population. Add a column that tells the populations apart, or add them up."
        )
