"""Where a table's own words say that its values are not the rate that they would be taken for."""

import numpy as np

from underfive.files.cells.published import published_numbers
from underfive.files.labels import headings, vocabulary
from underfive.files.labels.headings import ALL_AGES, AMBIGUOUS, Heading
from underfive.files.rates import questions
from underfive.files.rates.context import context_of
from underfive.files.rates.label_columns import LabelColumns
from underfive.files.rates.request import BOUNDS, USUAL_SCALE
from underfive.files.rates.table_view import TableView


def check_values(view: TableView, column: str, heading: Heading) -> None:
    """Refuses values that their own title, or a line above the table, says are something else."""
    context = view.context
    if heading.rate in ALL_AGES or heading.bound in BOUNDS:
        return
    if heading.is_count and _are_counts(view, column, column):
        raise questions.counts_are_not_rates(view, column)
    if heading.rate and (heading.per or heading.is_code):
        return
    if context.count_unit_line and not heading.per:
        raise questions.counts_are_not_rates(view, context.count_unit_line)
    if heading.rate:
        return

    if context.count_title and not heading.per and _are_counts(view, column, context.count_title):
        raise questions.counts_are_not_rates(view, context.count_title)
    if context.cause_line:
        raise questions.one_cause_is_not_all(view, context.cause_line)
    if context.other_deaths_line:
        raise questions.words_say_otherwise(view, context.other_deaths_line)
    wanted = view.request.indicator
    is_stated = column in view.stated.values()
    if wanted and not is_stated and _contradicts(column, view.heading(column), wanted):
        raise questions.title_says_otherwise(view, column, wanted)


def check_tables_alike(view: TableView) -> None:
    """Asks which of some stacked tables is wanted, if their titles say different things."""
    titles_of_table = view.origin.titles_of_table
    if not titles_of_table or "table" not in view.titles:
        return
    numbers = [number for number in view.labels("table").texts if number in titles_of_table]
    meanings = set()
    for number in numbers:
        context = context_of(view.origin._replace(titles=titles_of_table[number]))
        is_vetoed = bool(context.count_title or context.cause_line or context.other_deaths_line)
        meanings.add((context.rate, context.sex, context.per or USUAL_SCALE, is_vetoed))
    if len(meanings) > 1:
        raise questions.which_table(view, numbers)


def check_only_indicator(view: TableView, labels: LabelColumns, column: str) -> None:
    """Refuses unnamed values whose rows all have one indicator, which is not the rate.

    A code such as TMM5 says nothing, so the user's word on it is taken.
    """
    wanted = view.request.indicator or view.context.rate
    for title in view.titles:
        if not vocabulary.has_role(title, "indicator") or title in labels.titles:
            continue
        for label in view.words(title)[:1]:
            heading = headings.parse(label)
            if heading.is_count and _are_counts(view, column, label):
                raise questions.counts_are_not_rates(view, label)
            # A series may be named after its survey, and a title may have named the rate.
            must_name_it = not (vocabulary.has_role(title, "series") or view.context.rate)
            is_about_deaths = heading.is_rate_like or heading.is_count or heading.per == 1000
            is_strange = must_name_it and " " in heading.rest and not is_about_deaths
            if is_strange or _contradicts(label, heading, wanted):
                raise questions.words_say_otherwise(view, label)


def _are_counts(view: TableView, column: str, words: str) -> bool:
    """Returns whether values that are called deaths are counts, and not rates in short."""
    if vocabulary.take("surely_counts", vocabulary.plain(words)).meaning:
        return True
    values = published_numbers(view.table, column, np.arange(len(view.table))).values
    return bool((values[~np.isnan(values)] % 1 == 0).all())


def _contradicts(text: str, heading: Heading, wanted: str | None) -> bool:
    """Returns whether a title or a label names another rate, a cause, or another measure.

    Examples:
        >>> texts = ("Maternal mortality", "IMR", "Under-five mortality, adjusted")
        >>> [_contradicts(text, headings.parse(text), "u5mr") for text in texts]
        [True, True, False]
    """
    words = vocabulary.plain(text)
    names_another_rate = heading.rate not in (None, AMBIGUOUS, wanted)
    has_a_cause = vocabulary.take("causes", words).meaning is not None
    has_other_deaths = vocabulary.take("other_deaths", words).meaning is not None
    is_another_measure = headings.speaks_of_another(heading.rest)
    return names_another_rate or has_a_cause or has_other_deaths or is_another_measure
