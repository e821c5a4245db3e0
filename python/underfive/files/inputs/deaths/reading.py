"""Reading a file or a frame of counts: it is opened, described and extracted."""

from os import PathLike

from underfive.files.cells.origin import name_of, notes_of, origin_of, with_origin
from underfive.files.inputs.deaths.counts import Counts
from underfive.files.inputs.deaths.detection import describe_deaths, holds_deaths_by_age
from underfive.files.inputs.deaths.extraction import extract_counts
from underfive.files.inputs.described import first_of_kind
from underfive.files.labels.country_rows import select_country
from underfive.files.options import TableOptions
from underfive.files.rates.request import Columns
from underfive.files.tables.opening import as_table, open_tables
from underfive.typing import TableLike


def read_counts(
    source: TableLike,
    *,
    columns: Columns | None = None,
    holds: str = "deaths",
    country: str | None = None,
    replaced: tuple[str, ...] = (),
    options: TableOptions | None = None,
) -> Counts:
    """Reads deaths by age, or the births or person-years that go with them.

    Args:
        source: A file or a frame.
        columns: The roles of columns, as `registration.review` takes them.
        holds: What the table counts where it does not say: "deaths", "births" or "exposure".
        country: The country whose rows to take from a table of many.
        replaced: The roles that the user gave apart, and that are therefore not read here.
        options: How to open the table.
    """
    options = options or TableOptions()
    if holds == "deaths" and isinstance(source, str | PathLike):
        table = first_of_kind(open_tables(source, options), holds_deaths_by_age)
    else:
        table = as_table(source, holds, options)
    if country is not None:
        selection = select_country(table, country, name_of(table))
        notes = [*notes_of(table), *selection.notes]
        table = with_origin(selection.table.copy(deep=False), origin_of(table), notes)
    return extract_counts(table, describe_deaths(table, columns, holds=holds), replaced)
