"""`underfive registration`."""

from pathlib import Path
from typing import Annotated, Literal

import pandas as pd

from underfive import registration as library
from underfive.cli import options, output
from underfive.cli.declaring import argument, option

Show = Literal["ages", "summary", "counts"]


def registration(
    *,
    file: Annotated[
        Path, argument("FILE", "Deaths by age, with a row or a column for each age group.")
    ],
    births: Annotated[
        str | None, option("NUMBER|FILE", "Live births, if the file of deaths has none.")
    ] = None,
    exposure: Annotated[
        Path | None, option("FILE", "Person-years by age, if the file of deaths has none.")
    ] = None,
    column: options.ColumnOption = None,
    method: Annotated[
        library.Method, option(None, "How deaths are spread within an age group.")
    ] = "model",
    show: Annotated[
        Show | None,
        option(None, "The table to give: by age, by population, or the counts as they were read."),
    ] = None,
    sex: options.SexOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    reading: options.TableFile,
    per: options.PerOption = 1000,
    out: output.Output,
) -> None:
    """Registered deaths by age: harmonized, screened, smoothed, and corrected for newborns.

    The roles for --column are age, deaths, exposure and births.

    \b
    underfive registration deaths.csv --plot deaths.png
    underfive registration deaths.csv --country Jordan --show summary -o rates.csv
    """
    out.check(file)
    result = library.review(
        file,
        births=None if births is None else options.number_or_text(births),
        exposure=exposure,
        columns=options.pairs(column, "--column", "deaths=n"),
        method=method,
        sex=sex,
        model=model,
        country=country,
        **reading.keywords(),
    )
    # Counts are a result of their own where the file has no denominator at all.
    only_counts = result.summary()["flags"].str.contains("no_denominator").all()
    shown = show or ("counts" if only_counts else "ages")
    output.require_solved(shown == "counts" or result.ok.any(), result.notes())
    output.note(result.notes())
    own = len(result.counts().columns) - 4

    def data(kind: Show = shown) -> pd.DataFrame:
        table = {"ages": result.table, "summary": result.summary}.get(kind, result.counts)()
        rates = [
            n for n in table.columns[own:] if n.split("_")[0] in ("m", "q", "nmr", "imr", "u5mr")
        ]
        return output.scaled(table, per, rates)

    def readable() -> str:
        decimals = output.decimals_for(per)
        if shown == "counts":
            return f"Registered deaths, as read.\n\n{output.text_table(data(), 0, death_share=3)}"
        parts = [
            f"{result.description}.\nRates per {per:,g}. Corrected rates rest on the deaths after "
            "28 days alone, with 95% limits.",
            output.text_table(data("summary"), decimals, deaths=0, k=2),
        ]
        if shown == "ages" and (show or len(result) == 1):
            table = data().drop(columns=["age_months", "model", "flags"])
            table = table.iloc[:, own:] if len(result) == 1 else table
            parts.append(
                "q: deaths from birth to the age. The rest are for the group that ends there.\n"
                + output.text_table(table, decimals, deaths=1, exposure=0)
            )
        elif shown == "ages":
            parts.append("For every age add --format csv or -o FILE.")
        return "\n\n".join(parts)

    painters = [lambda ax: result.plot(ax, kind="q"), result.plot]
    out.draw(*painters[len(result) > 1 :])
    out.deliver(data, readable)
