"""A reading of deaths in words: what each column is taken for, and the notes that say so."""

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.files.cells.columns import labels_of, quoted_list
from underfive.files.cells.origin import origin_of
from underfive.files.inputs.deaths import populations, wording
from underfive.files.inputs.deaths.count_columns import CountColumn, has_numbers
from underfive.files.inputs.deaths.counts import COUNTED
from underfive.files.inputs.deaths.description import DeathsReading
from underfive.files.inputs.described import PASSED_OVER, ColumnRole
from underfive.files.labels import age_labels, periods, vocabulary

_NOT_UNDERSTOOD = "not known to count an age group"
#: A period longer than so many years is not one year, however its ends are written.
_LONGEST_YEAR = 1.5
_LABELS_SHOWN = 8
_MOST_COLUMNS_LISTED = 6


def explain_columns(
    table: pd.DataFrame, reading: DeathsReading, totals: list[str], labels: list[str]
) -> tuple[ColumnRole, ...]:
    """Gives every column its role. `totals` are of all ages, and `labels` hold no measures."""
    explained = [_count_role(column, reading) for column in reading.counts]
    explained += [ColumnRole(title, PASSED_OVER, "of all ages together") for title in totals]
    if reading.age_columns is not None:
        chief, *others = reading.age_columns.titles
        explained.append(ColumnRole(chief, "age", _meaning_of_ages(reading)))
        explained += [ColumnRole(title, "age") for title in others]
    for title, role, counted in reading.kind_columns:
        explained.append(ColumnRole(title, role, f"only {quoted_list(counted)} is read"))
    if reading.sex_column is not None:
        sexes = [f"{label!r} is {sex}" for label, sex in reading.sex_of_label.items()]
        explained.append(ColumnRole(reading.sex_column, "sex", ", ".join(sexes)))
    explained += [ColumnRole(title, "population") for title in reading.population]
    for title, total_labels in reading.totals_of_summed.items():
        meaning = f"without {quoted_list(sorted(total_labels))}" if total_labels else ""
        explained.append(ColumnRole(title, "summed over", meaning))

    role_of_title: dict[str, ColumnRole] = {}
    for column in explained:
        role_of_title.setdefault(column.title, column)
    return tuple(
        role_of_title.get(title) or _passed_over(table, title, is_label=title in labels)
        for title in table.columns
    )


def notes_on_columns(rows: pd.DataFrame, reading: DeathsReading) -> list[Note]:
    """Names the columns that are not used, those that are summed over, and those of counts."""
    notes = []
    passed_over = [column for column in reading.columns if column.role == PASSED_OVER]
    unused = [title for title, _, _ in passed_over if labels_of(rows[title]).texts != [""]]
    if unused:
        text = f"Not used, as they are no count by age and no population: {', '.join(unused)}."
        may_be_deaths = any(column.meaning == _NOT_UNDERSTOOD for column in passed_over)
        if may_be_deaths and reading.age_columns is None:
            text += " To read one as deaths, give its ages, as with --column 1-4y=NAME."
        notes.append(Note("columns_passed_over", text))
    if reading.totals_of_summed:
        text = f"The counts are summed over {quoted_list(reading.totals_of_summed)}."
        notes.append(Note("rows_summed", text))
    for title in rows.columns:
        is_of_all = any(column.title == title for column in reading.kind_columns)
        is_cause = populations.is_cause(title) and not wording.speaks_of_rates(title)
        if is_cause and not is_of_all and rows[title].nunique() == 1:
            cause = rows[title].dropna().iloc[0]
            text = f"The deaths are of one cause, {cause!r}, and the models are for all causes."
            notes.append(Note("one_cause", text))

    sources = []
    for role in COUNTED:
        titles = [column.title for column in reading.columns if column.role == role]
        if titles:
            sources.append(f"{role} from {_listed(titles)}")
    notes.append(Note("columns_read", f"Read {'; '.join(sources)}."))
    return notes


def notes_on_periods(rows: pd.DataFrame, reading: DeathsReading) -> list[Note]:
    """Notes a period of several years beside a population, which may be that of one year."""
    people = [
        column.title
        for column in reading.counts
        if (column.role or reading.holds) == "exposure"
        and wording.speaks_of(column.title, "people")
    ]
    texts = [column.year for column in reading.counts if column.year]
    title = vocabulary.find(rows.columns, "year")
    if title is not None:
        texts += labels_of(rows[title]).texts
    for period in periods.parse_column(texts):
        if people and period and period.end - period.start > _LONGEST_YEAR:
            text = (
                f"The period {period.label} has several years, and {people[0]!r} is taken as the "
                "person-years of them all. If it is one year's population, and the deaths are not "
                "a yearly average, the rates are too high: multiply it by the number of years."
            )
            return [Note("population_of_one_year", text)]
    return []


def _count_role(column: CountColumn, reading: DeathsReading) -> ColumnRole:
    details = [column.sex, column.year]
    role = column.role or reading.holds
    if column.ages is not None and role != "births":
        details.insert(0, _meaning_of_label(column.ages, reading))
    return ColumnRole(column.title, role, ", ".join(detail for detail in details if detail))


def _meaning_of_label(text: str, reading: DeathsReading) -> str:
    if text in reading.span_of_label:
        return age_labels.written(reading.span_of_label[text])
    meaning = reading.meaning_of_label[text]
    if meaning.role == "births":
        return "births"
    words_of_kind = {"total": "all ages", "other": "not read"}
    return words_of_kind.get(meaning.kind, "of unknown age")


def _meaning_of_ages(reading: DeathsReading) -> str:
    """Lists the youngest labels with their ages, and then those that are no age group."""
    groups = sorted(reading.span_of_label, key=reading.span_of_label.__getitem__)
    others = [text for text in reading.meaning_of_label if text not in reading.span_of_label]
    shown = [*groups[:_LABELS_SHOWN], *others[:_LABELS_SHOWN]]
    listed = ", ".join(f"{text!r} is {_meaning_of_label(text, reading)}" for text in shown)
    hidden_count = len(groups) + len(others) - len(shown)
    return f"{listed}, and {hidden_count:,} more" if hidden_count else listed


def _passed_over(table: pd.DataFrame, title: str, *, is_label: bool) -> ColumnRole:
    if is_label or not has_numbers(table, title):
        return ColumnRole(title, PASSED_OVER, "names no population")
    above = origin_of(table).descriptions.get(title, "")
    reason = wording.why_not_counted(f"{above} {title}")
    return ColumnRole(title, PASSED_OVER, reason or _NOT_UNDERSTOOD)


def _listed(titles: list[str]) -> str:
    if len(titles) > _MOST_COLUMNS_LISTED:
        return f"{titles[0]!r} to {titles[-1]!r}"
    return quoted_list(titles)
