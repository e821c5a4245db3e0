"""`underfive simulate`."""

from typing import Annotated

import pandas as pd

from underfive.cli import inputs, options, output
from underfive.cli.declaring import option
from underfive.errors import InputError
from underfive.simulate import survey


def simulate(
    *,
    births: Annotated[int, option("COUNT", "How many births the survey holds.")] = 25_000,
    periods: Annotated[
        str, option("EDGES", "The periods of constant mortality. Interviews are in the last year.")
    ] = "2005,2010,2015,2020",
    u5mr: Annotated[
        str | None,
        option(
            "RATES", "Under-five mortality in each period. The default is 140,110,80.", "--u5mr"
        ),
    ] = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    clusters: Annotated[
        int | None, option("COUNT", "How many clusters. The default is one for every 100 births.")
    ] = None,
    strata: Annotated[int, option("COUNT", "How many strata the clusters are divided among.")] = 8,
    heaping: Annotated[
        float,
        option(
            "SHARE", "The share of deaths at nearby ages that are reported at 7 days and 12 months."
        ),
    ] = 0.0,
    seed: options.SeedOption = 0,
    per: options.PerOption = 1000,
    out: output.Destination,
) -> None:
    """Write a survey in DHS coding, drawn from known mortality.

    \b
    underfive simulate -o survey.csv
    underfive rates survey.csv
    """
    out.check()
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

    out.deliver(lambda: frame, readable)
