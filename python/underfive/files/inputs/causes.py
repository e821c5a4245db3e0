"""Which columns of a table hold the rates of causes of death, and reading such a table."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, require_column
from underfive.files.cells.numeric import numbers
from underfive.files.cells.origin import Origin, name_of, origin_of, with_origin
from underfive.files.labels import headings, vocabulary
from underfive.files.options import TableOptions
from underfive.files.rates.context import context_of
from underfive.files.tables.opening import open_table
from underfive.typing import StrPath

Columns = dict[str, str]


def cause_columns(
    frame: pd.DataFrame,
    totals: Mapping[str, str] | None,
    early: Mapping[str, str] | None,
    own_causes: Iterable[str],
) -> tuple[Columns, Columns]:
    """Each cause's column of under-five rates, and of neonatal rates. What is given prevails."""
    found: dict[str, Columns] = {"u5mr": {}, "nmr": {}}
    for title in map(str, frame.columns):
        for text in (title, origin_of(frame).descriptions.get(title, "")):
            cause, rate = _cause_and_rate(text, [*own_causes, *(totals or ())])
            if cause and rate in found:
                found[rate].setdefault(cause, title)
    chosen = {
        name: require_column(frame, column or found["u5mr"].get(name, name))
        for name, column in (totals or found["u5mr"]).items()
    }
    if not chosen:
        raise InputError(
            "No column is named as a cause, such as pneumonia or injury: "
            f"{', '.join(map(str, frame))}. Name its under-five rate, as in "
            "--cause pneumonia=COLUMN (in Python, `causes`)."
        )
    for name in (early or {}).keys() - chosen.keys():
        raise InputError(f"{name} needs its under-five rate too, as --cause {name}=COLUMN.")
    neonatal = {name: column for name, column in found["nmr"].items() if name in chosen}
    return chosen, neonatal | {n: require_column(frame, c) for n, c in (early or {}).items()}


def read_causes(
    path: StrPath,
    totals: Mapping[str, str] | None,
    early: Mapping[str, str] | None,
    own_causes: Iterable[str],
    per: float,
    options: TableOptions,
) -> tuple[pd.DataFrame, Columns, Columns]:
    """The table with its causes, and any rates of all causes, as probabilities; and their columns.

    A scale that a column or the title states prevails over `per`.
    """
    table = open_table(path, options)
    totals, early = cause_columns(table, totals, early, own_causes)
    above, usual = origin_of(table).descriptions, context_of(origin_of(table)).per or per
    columns: dict[str, Any] = {}
    taken, passed_over = [], []
    for title in map(str, table.columns):
        heading = headings.parse(f"{above.get(title, '')} {title}".strip())
        is_cause = title in (*totals.values(), *early.values())
        is_whole = heading.rate in ("nmr", "imr", "u5mr") and not heading.rest
        if is_cause or (is_whole and not (heading.bound or heading.sex or heading.period)):
            name = title if is_cause else heading.rate or title
            columns[name] = numbers(table, title) / (heading.per or usual)
            taken.append(f"{title!r} per {heading.per or usual:,g}")
        elif heading.is_rate_like or "death" in above.get(title, "").lower():
            passed_over.append(repr(title))
        else:
            columns[title] = as_text(table[title])
    notes = [*table.attrs["notes"], Note("columns_read", f"Read {', '.join(taken)}.")]
    notes += [Note("columns_passed_over", f"Passed over: {', '.join(passed_over)}.")] * bool(
        passed_over
    )
    frame = pd.DataFrame(columns, table.index)
    frame = with_origin(frame, Origin(name_of(table)), notes)
    return frame, totals, early


def _cause_and_rate(title: str, own_causes: list[str]) -> tuple[str | None, str | None]:
    words = vocabulary.plain(title)
    cause, rest = vocabulary.take("causes", words)
    for name in own_causes:
        if f" {vocabulary.plain(name)} " in f" {words} ":
            cause, rest = name, words.replace(vocabulary.plain(name), "")
    rest = re.sub(r"\b(from|due to)\b", " ", rest).strip()
    heading = headings.parse(rest, of_mortality=True)
    if cause is None or heading.rest or heading.bound or "%" in rest:
        return None, None
    return cause, heading.rate or ("u5mr" if "death" not in rest or heading.per else None)
