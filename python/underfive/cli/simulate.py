"""`underfive simulate`."""

from typing import Annotated

import pandas as pd
from typer import Option

from underfive.cli import inputs, options, output
from underfive.errors import InputError
from underfive.simulate import survey


def simulate(
    births: Annotated[int, Option(help="How many.")] = 25_000,
    periods: Annotated[
        str, Option(help="Edges; interviews are in the last year.")
    ] = "2005,2010,2015,2020",
    u5mr: Annotated[
        str | None, Option("--u5mr", help="In each period, as 140,110,80 (the default).")
    ] = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    clusters: Annotated[int | None, Option(help="By default one per 100 births.")] = None,
    strata: Annotated[int, Option(help="How many.")] = 8,
    heaping: Annotated[
        float, Option(help="Share of nearby deaths put at 7 days and 12 months.")
    ] = 0.0,
    seed: options.SeedOption = 0,
    per: options.PerOption = 1000,
    output_format: options.FormatOption = options.Format.table,
    output_file: options.OutputOption = None,
) -> None:
    """Write a survey in DHS coding, drawn from known mortality.

    \b
    underfive simulate -o survey.csv
    underfive rates survey.csv
    """
    output.check_targets(None, output_file, None)
    levels = None
    if u5mr is not None:
        try:
            levels = [float(level) / per for level in u5mr.split(",")]
        except ValueError:
            raise InputError(f"--u5mr {u5mr!r} must be numbers, as in 140,110,80") from None
        inputs.check_scale(pd.DataFrame({"u5mr": levels}), per)
    frame = survey(
        births,
        periods=options.years(periods, "--periods") or (),
        u5mr=levels,
        country=country,
        model=model,
        clusters=clusters,
        strata=strata,
        heaping=heaping,
        seed=seed,
    ).astype({"b6": "Int16", "b7": "Int16"})

    def readable() -> str:
        first = output.text_table(frame.head(10))
        return f"{first}\n\nThe first of {len(frame):,} births; -o FILE writes all."

    output.deliver(lambda: frame, readable, output_format, output_file)
