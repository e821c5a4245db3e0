"""`underfive simulate`."""

from pathlib import Path
from typing import Annotated

import pandas as pd

from underfive.cli import inputs, options, output
from underfive.cli.declaring import option
from underfive.errors import InputError
from underfive.simulate import districts, survey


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
    path: Annotated[
        Path | None,
        option("FILE", "In place of --u5mr, a series of rates by year for mortality to follow."),
    ] = None,
    weaning: Annotated[
        float, option("MULTIPLE", "With --path, raise the hazard around 15 months; 1 doubles it.")
    ] = 0.0,
    informative_weights: Annotated[
        float, option("SHARE", "From -0.5 to 0.5: how much a cluster's weight rises with its risk.")
    ] = 0.0,
    areas: Annotated[
        int | None,
        option("COUNT", "Divide the country into so many districts, in a column district."),
    ] = None,
    map_file: Annotated[
        Path | None,
        option("FILE", "With --areas, write their boundaries to a .geojson file.", "--map"),
    ] = None,
    seed: options.SeedOption = 0,
    per: options.PerOption = 1000,
    out: output.Destination,
) -> None:
    """Write a survey in DHS coding, drawn from known mortality.

    \b
    underfive simulate -o survey.csv
    underfive rates survey.csv
    underfive simulate --areas 30 --map districts.geojson -o districts.csv
    """
    out.check(path)
    output.check_target(map_file, (".geojson", ".json"), [path, out.output_file])
    if map_file is not None and areas is None:
        raise InputError("--map needs --areas, the number of districts.")
    country_map = None if areas is None else districts(areas, seed=seed)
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
        path=None if path is None else inputs.read(path, per, None, None, None),
        weaning=weaning,
        informative_weights=informative_weights,
        areas=country_map and country_map.risks,
    ).astype({"b6": "Int16", "b7": "Int16"})

    def readable() -> str:
        first = output.text_table(frame.head(10))
        return f"{first}\n\nThe first of {len(frame):,} births; -o FILE writes all."

    out.deliver(lambda: frame, readable)
    if country_map and map_file:
        country_map.save(map_file)
        output.say(f"Wrote {map_file}")
