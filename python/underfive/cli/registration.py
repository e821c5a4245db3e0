"""`underfive registration`."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Argument, Option

from underfive import registration as library
from underfive.cli import options, output


class Show(str, Enum):
    ages = "ages"
    summary = "summary"
    counts = "counts"


class Spreading(str, Enum):
    model = "model"
    spline = "spline"


def registration(
    file: Annotated[Path, Argument(help="Deaths by age: a row or a column for each age group.")],
    births: Annotated[
        str | None, Option(help="Live births, if FILE has none: a number, or a file of them.")
    ] = None,
    exposure: Annotated[
        Path | None, Option(help="A file of person-years by age, if FILE has none.")
    ] = None,
    column: options.ColumnOption = None,
    method: Annotated[
        Spreading, Option(help="How deaths are spread within an age group.")
    ] = Spreading.model,
    show: Annotated[
        Show | None, Option(help="The table to give: by age, by population, or as it was read.")
    ] = None,
    sex: options.SexOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    per: options.PerOption = 1000,
    output_format: options.FormatOption = options.Format.table,
    output_file: options.OutputOption = None,
    plot: options.PlotOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
) -> None:
    """Registered deaths by age: harmonized, screened, smoothed, and corrected for newborns.

    The roles for --column are age, deaths, exposure and births.

    \b
    underfive registration deaths.csv --plot deaths.png
    underfive registration deaths.csv --country Jordan --show summary -o rates.csv
    """
    output.check_targets(file, output_file, plot)
    result = library.review(
        file,
        births=None if births is None else options.number_or_text(births),
        exposure=exposure,
        columns=options.pairs(column, "--column", "deaths=n"),
        method="spline" if method is Spreading.spline else "model",
        sex=sex,
        model=model,
        country=country,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    # Counts are a result of their own where the file has no denominator at all.
    only_counts = result.summary()["flags"].str.contains("no_denominator").all()
    shown = show or (Show.counts if only_counts else Show.ages)
    output.require_solved(shown is Show.counts or result.ok.any(), result.notes())
    output.note(result.notes())
    own = len(result.counts().columns) - 4

    def data(kind: Show = shown) -> pd.DataFrame:
        table = {Show.ages: result.table, Show.summary: result.summary}.get(kind, result.counts)()
        rates = [
            n for n in table.columns[own:] if n.split("_")[0] in ("m", "q", "nmr", "imr", "u5mr")
        ]
        return output.scaled(table, per, rates)

    def readable() -> str:
        decimals = output.decimals_for(per)
        if shown is Show.counts:
            return f"Registered deaths, as read.\n\n{output.text_table(data(), 0, death_share=3)}"
        parts = [
            f"{result.description}.\nRates per {per:,g}. Corrected rates rest on the deaths after "
            "28 days alone, with 95% limits.",
            output.text_table(data(Show.summary), decimals, deaths=0, k=2),
        ]
        if shown is Show.ages and (show or len(result) == 1):
            table = data().drop(columns=["age_months", "model", "flags"])
            table = table.iloc[:, own:] if len(result) == 1 else table
            parts.append(
                "q: deaths from birth to the age. The rest are for the group that ends there.\n"
                + output.text_table(table, decimals, deaths=1, exposure=0)
            )
        elif shown is Show.ages:
            parts.append("For every age add --format csv or -o FILE.")
        return "\n\n".join(parts)

    painters = [lambda ax: result.plot(ax, kind="q"), result.plot]
    output.draw(plot, *painters[len(result) > 1 :])
    output.deliver(data, readable, output_format, output_file)
