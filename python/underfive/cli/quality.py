"""`underfive quality`."""

from typing import Annotated

from typer import Option

from underfive import direct
from underfive.cli import options, output, surveys


def quality(
    births: surveys.BirthsArgument,
    by: surveys.ByOption = None,
    years: Annotated[int, Option(help="Check the births of so many years.")] = 20,
    cutoff_year: Annotated[
        int | None, Option(help="The first year of the health questions.")
    ] = None,
    weight: surveys.WeightOption = None,
    column: options.ColumnOption = None,
    missing_age: surveys.MissingAgeOption = None,
    member: surveys.MemberOption = None,
    date_order: surveys.DateOrderOption = None,
    age_unit: surveys.AgeUnitOption = None,
    output_format: options.FormatOption = options.Format.table,
    output_file: options.OutputOption = None,
    plot: options.PlotOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
) -> None:
    """Heaping, omission and displacement in a survey's birth histories.

    \b
    underfive quality ZZBR62DT.ZIP --plot ages.png
    """
    output.check_targets(births, output_file, plot)
    survey = surveys.read(
        births,
        column,
        weight=weight,
        missing_age=missing_age,
        member=member,
        date_order=date_order,
        age_unit=age_unit,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    output.note(survey.notes)
    result = direct.quality(survey, by, years=years, cutoff_year=cutoff_year)
    output.deliver(
        result.table, lambda: output.text_table(result.table(), 3), output_format, output_file
    )
    output.draw(plot, result.plot)
