"""`underfive report`."""

from pathlib import Path
from typing import Annotated

from underfive import report as library
from underfive import set_threads
from underfive.cli import geography, options, output, surveys
from underfive.cli.declaring import OUTPUT, PERIODS, option


def report(
    *,
    births: surveys.BirthsArgument,
    output_file: Annotated[
        Path,
        option(
            "FILE",
            "The .html page to write, or a .xlsx workbook with a sheet for each table.",
            "--output",
            "-o",
            under=OUTPUT,
        ),
    ] = Path("report.html"),
    windows: surveys.Windows,
    places: geography.Places,
    by: Annotated[
        list[str] | None,
        option(
            "COLUMN",
            "Add a table by this column to the standard ones. Repeat it for more tables.",
            under=PERIODS,
        ),
    ] = None,
    heaping: surveys.HeapingOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    title: Annotated[
        str | None, option("TEXT", "The title of the page. The default comes from the file's name.")
    ] = None,
    replicates: surveys.ReplicatesOption = 500,
    seed: options.SeedOption = 0,
    reading: surveys.SurveyFile,
    threads: options.ThreadsOption = None,
) -> None:
    """One self-contained page on a survey: rates, quality, curves, trend and areas.

    \b
    underfive report survey.csv -o report.html --by v025
    underfive report survey.csv -o tables.xlsx
    underfive report districts.csv --area district --map districts.geojson -o districts.html
    """
    output.check_target(output_file, library.ENDINGS, [births, *places.files])
    set_threads(threads)
    survey = reading.read(births)
    output.note(survey.notes)
    with output.progress("Writing the report") as advance:
        library.write(
            survey,
            output_file,
            **windows.keywords(),
            by=by or (),
            heaping=surveys.heaping_windows(heaping),
            country=country,
            model=model,
            areas=places.keywords() if any(vars(places).values()) else None,
            title=title or f"Child mortality in {births.name}",
            replicates=replicates,
            seed=seed,
            progress=advance,
        )
    output.say(f"Wrote {output_file}")
