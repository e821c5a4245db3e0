"""The sections that smooth over time and space."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from underfive import areas, trends
from underfive.report.blocks import Block, Text, limits, number, picture, rates_table
from underfive.report.sections import Survey

#: With fewer deaths under five, a trend would be mostly the world's.
_DEATHS_FOR_TREND = 100
_SURE = 0.975


def trend(survey: Survey) -> Iterator[Block]:
    survey.require_deaths(_DEATHS_FOR_TREND)
    result = trends.fit(survey.births, seed=survey.resampling["seed"], **survey.choice)
    first, last = result.first_year, result.last_year
    ends = result.indicators([first, last]).set_index("indicator")
    falling = result.reduction([first, last]).set_index("indicator")["probability_falling"]

    def moved(name: str) -> str:
        start, end = (number(1000 * each) for each in ends["estimate"][name])
        is_clear = not 1 - _SURE < falling[name] < _SURE
        return f"from {start} to {end}{'' if is_clear else ', which may be chance'}"

    yield Text(
        f"Between {first} and {last}, smoothed under-five mortality went {moved('u5mr')}. "
        f"Neonatal mortality (28 days) went {moved('nmr')}. Early years hold only the births of "
        "younger mothers."
    )
    yield picture(
        "Points and bars: the survey's own rates with 95% intervals. Line and bands: the trend.",
        *(partial(result.plot, indicator=name, to=last) for name in ("u5mr", "nmr")),
        plain=True,
    )
    yearly = result.indicators(range(last, first - 1, -2)).rename(columns={"year": "Year"})
    yield rates_table("The smoothed trend", yearly.assign(flags=""), ["Year"])
    yield survey.own(result.notes())


def small_areas(survey: Survey) -> Iterator[Block]:
    settings = {**survey.when, **survey.choice, "seed": survey.resampling["seed"]}
    result = areas.fit(survey.births, **settings | dict(survey.areas or {}))
    table = result.indicators().query("period == @result.latest")
    table = table.assign(Area=table.get("area_label", table["area"]))
    rows: Any = table.query("indicator == 'u5mr'").sort_values("estimate").to_dict("records")
    low, high = (
        f"{number(1000 * row['estimate'])} ({limits(row)}) in {row['Area']}"
        for row in (rows[0], rows[-1])
    )
    yield Text(
        f"For {survey.name(result.latest)}, smoothed under-five mortality in {len(rows):,} areas "
        f"ranges from {low} to {high}. Each area borrows strength from the others, so these rates "
        "vary less than direct ones. Here NMR is 28 days."
    )
    if result.has_map:
        maps = (partial(result.plot, kind=kind) for kind in ("map", "uncertainty"))
        yield picture("The estimates, and how uncertain they are.", *maps)
    yield picture("The areas in order.", partial(result.plot, kind="ranked"))
    yield rates_table("Smoothed rates by area", table, ["Area"])
    yield survey.own(result.notes())
