"""`underfive report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from underfive import report as library
from underfive import set_threads
from underfive.cli import options, output, surveys


def report(
    births: surveys.BirthsArgument,
    output_file: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path(
        "report.html"
    ),
    years_before: surveys.YearsBeforeOption = None,
    periods: surveys.PeriodsOption = None,
    by: Annotated[
        list[str] | None, Option("--by", help="A column to give a table by. Repeatable.")
    ] = None,
    heaping: surveys.HeapingOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    title: Annotated[str | None, Option(help="By default, from the file's name.")] = None,
    replicates: surveys.ReplicatesOption = 500,
    seed: options.SeedOption = 0,
    strata: surveys.StrataOption = None,
    cluster: surveys.ClusterOption = None,
    weight: surveys.WeightOption = None,
    column: options.ColumnOption = None,
    missing_age: surveys.MissingAgeOption = None,
    member: surveys.MemberOption = None,
    date_order: surveys.DateOrderOption = None,
    age_unit: surveys.AgeUnitOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    threads: options.ThreadsOption = None,
) -> None:
    """One self-contained page on a survey: rates, quality, curves and trend.

    \b
    underfive report survey.csv -o report.html --by v025
    """
    output.check_targets(births, output_file, None, library.ENDINGS)
    set_threads(threads)
    survey = surveys.read(
        births,
        column,
        weight=weight,
        strata=strata,
        cluster=cluster,
        missing_age=missing_age,
        member=member,
        date_order=date_order,
        age_unit=age_unit,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    output.note(survey.notes)
    with output.progress("Writing the report") as advance:
        library.write(
            survey,
            output_file,
            years_before=options.years(years_before, "--years-before"),
            periods=options.years(periods, "--periods"),
            by=by or (),
            heaping=surveys.heaping_windows(heaping),
            country=country,
            model=model,
            title=title or f"Child mortality in {births.name}",
            replicates=replicates,
            seed=seed,
            progress=advance,
        )
    output.say(f"Wrote {output_file}")
