"""Which columns of a table hold the rates of causes of death, and reading such a table."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, require_column
from underfive.files.cells.numeric import numbers
from underfive.files.cells.origin import Origin, name_of, notes_of, origin_of, with_origin
from underfive.files.inputs.described import one_column
from underfive.files.labels import headings, vocabulary
from underfive.files.labels.headings import Heading
from underfive.files.options import TableOptions
from underfive.files.rates.context import context_of
from underfive.files.rates.request import Columns
from underfive.files.tables.opening import open_table
from underfive.typing import StrPath

#: By cause, the title of a column.
TitleOfCause: TypeAlias = dict[str, str]
_WHOLE_RATES = ("nmr", "imr", "u5mr")
_LABEL_ROLES = ("sex", "country")


class CauseColumns(NamedTuple):
    """Each cause's column of under-five rates, and of neonatal rates if it has one."""

    under_five: TitleOfCause
    neonatal: TitleOfCause


class CauseRates(NamedTuple):
    #: The causes under their own titles, and all causes as nmr, imr and u5mr, as probabilities.
    table: pd.DataFrame
    under_five: TitleOfCause
    neonatal: TitleOfCause


class _CauseRate(NamedTuple):
    cause: str
    #: Such as "u5mr".
    rate: str


def cause_columns(
    frame: pd.DataFrame,
    under_five: Mapping[str, str] | None,
    neonatal: Mapping[str, str] | None,
    modelled_causes: Iterable[str],
) -> CauseColumns:
    """Finds the columns of each cause. What the user states prevails.

    Args:
        frame: A row for each population.
        under_five: The causes to read, each with its column, or a blank for it to be found.
        neonatal: The columns of their neonatal rates.
        modelled_causes: The names of the user's own models, which titles may use too.
    """
    under_five = under_five or {}
    neonatal = neonatal or {}
    detected = _detect_columns(frame, [*modelled_causes, *under_five])
    chosen = {}
    for cause, title in (under_five or detected.under_five).items():
        chosen[cause] = require_column(frame, title or detected.under_five.get(cause, cause))
    if not chosen:
        raise InputError(
            "No column is named as a cause, such as pneumonia or injury: "
            f"{', '.join(map(str, frame))}. Name its under-five rate, as in "
            "--cause pneumonia=COLUMN (in Python, `causes`)."
        )

    chosen_neonatal = {
        cause: title for cause, title in detected.neonatal.items() if cause in chosen
    }
    for cause, title in neonatal.items():
        if cause not in chosen:
            raise InputError(f"{cause} needs its under-five rate too, as --cause {cause}=COLUMN.")
        chosen_neonatal[cause] = require_column(frame, title)
    return CauseColumns(chosen, chosen_neonatal)


def read_causes(
    path: StrPath,
    under_five: Mapping[str, str] | None,
    neonatal: Mapping[str, str] | None,
    modelled_causes: Iterable[str],
    per: float,
    options: TableOptions,
    roles: Columns | None = None,
) -> CauseRates:
    """Reads the rates of causes, and any of all causes. The columns are as in `cause_columns`.

    A scale that a column or the title states prevails over `per`. `roles` names the columns of
    nmr, imr and u5mr from all causes, and of sex and country.
    """
    table = open_table(path, options)
    causes = cause_columns(table, under_five, neonatal, modelled_causes)
    cause_titles = {*causes.under_five.values(), *causes.neonatal.values()}
    role_of_title = _stated_roles(table, roles or {})
    origin = origin_of(table)
    table_scale = context_of(origin).per or per

    columns: dict[str, Any] = {}
    scales_read = []
    passed_over = []
    for title in map(str, table.columns):
        above = origin.descriptions.get(title, "")
        heading = headings.parse(f"{above} {title}".strip())
        name = title if title in cause_titles else _whole_rate(heading)
        role = role_of_title.get(title)
        is_displaced = (name or title.lower()) in role_of_title.values()
        name = role or name
        if role in _LABEL_ROLES:
            columns[role] = as_text(table[title])
        elif role is None and is_displaced:
            passed_over.append(repr(title))
        elif name is not None:
            scale = heading.per or table_scale
            columns[name] = numbers(table, title) / scale
            scales_read.append(f"{title!r} per {scale:,g}")
        elif heading.is_rate_like or "death" in above.lower():
            passed_over.append(repr(title))
        else:
            columns[title] = as_text(table[title])

    notes = [*notes_of(table), Note("columns_read", f"Read {', '.join(scales_read)}.")]
    if passed_over:
        notes.append(Note("columns_passed_over", f"Passed over: {', '.join(passed_over)}."))
    frame = with_origin(pd.DataFrame(columns, table.index), Origin(name_of(table)), notes)
    return CauseRates(frame, causes.under_five, causes.neonatal)


def _stated_roles(table: pd.DataFrame, roles: Columns) -> dict[str, str]:
    """Checks the roles that the user gave, and returns them by the title of their column."""
    for role in roles:
        if role not in (*_WHOLE_RATES, *_LABEL_ROLES):
            raise InputError(
                f"{role!r} is not a role in a table of causes. Use nmr, imr or u5mr for all "
                "causes, sex or country. A cause's column is named as --cause pneumonia=COLUMN."
            )
    return {one_column(table, role, names): role for role, names in roles.items()}


def _whole_rate(heading: Heading) -> str | None:
    """Returns the rate of all causes that a title names, if it names that and nothing more."""
    says_more = heading.rest or heading.bound or heading.sex or heading.period
    return heading.rate if heading.rate in _WHOLE_RATES and not says_more else None


def _detect_columns(frame: pd.DataFrame, other_causes: list[str]) -> CauseColumns:
    """Returns the first column that names each cause, by its title or by what stands over it."""
    detected = CauseColumns({}, {})
    descriptions = origin_of(frame).descriptions
    for title in map(str, frame.columns):
        for text in (title, descriptions.get(title, "")):
            named = _cause_and_rate(text, other_causes)
            if named is not None and named.rate == "u5mr":
                detected.under_five.setdefault(named.cause, title)
            elif named is not None and named.rate == "nmr":
                detected.neonatal.setdefault(named.cause, title)
    return detected


def _cause_and_rate(title: str, other_causes: list[str]) -> _CauseRate | None:
    """Reads a title that names a cause's rate. A cause alone is its rate under five.

    Examples:
        >>> tuple(_cause_and_rate("Neonatal mortality due to pneumonia", []))
        ('pneumonia', 'nmr')
        >>> _cause_and_rate("Pneumonia deaths", []) is None
        True
    """
    words = vocabulary.plain(title)
    cause, rest = vocabulary.take("causes", words)
    for name in other_causes:
        if f" {vocabulary.plain(name)} " in f" {words} ":
            cause = name
            rest = words.replace(vocabulary.plain(name), "")
    rest = re.sub(r"\b(from|due to)\b", " ", rest).strip()
    heading = headings.parse(rest, of_mortality=True)
    if cause is None or heading.rest or heading.bound or "%" in rest:
        return None
    if heading.rate is not None:
        return _CauseRate(cause, heading.rate)
    is_count = "death" in rest and not heading.per
    return None if is_count else _CauseRate(cause, "u5mr")
