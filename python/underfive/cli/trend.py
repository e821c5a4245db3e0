"""`underfive trend`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd

from underfive import set_threads, trends
from underfive.cli import inputs, options, outlook, output, surveys
from underfive.cli.declaring import option
from underfive.errors import InputError

Show = Literal[
    "indicators", "curve", "reduction", "targets", "deaths", "biases", "sources", "draws"
]

_RATES = ("estimate", "q", "lower", "upper", "target", "nmr", "imr", "u5mr")
_DECIMALS = {"probability": 2, "probability_falling": 2, "start": 1, "end": 1}


def trend(
    *,
    files: surveys.SeveralArgument = None,
    official: Annotated[
        Path | None,
        option("FILE", "A series of NMR, IMR or U5MR by year, which the trend matches exactly."),
    ] = None,
    estimates: Annotated[
        list[Path] | None,
        option(
            "FILE",
            "A table of rates by period with their errors, from reports or registration. Repeat "
            "it for several.",
        ),
    ] = None,
    country: options.CountryOption = None,
    show: Annotated[
        Show | None, option(None, "The table to give. The default is a summary.")
    ] = None,
    years: outlook.YearsOption = None,
    ages: Annotated[str | None, option("AGES", "The ages of --show curve, as 7d,6m,2y.")] = None,
    sex: options.SexOption = None,
    hiv: outlook.HivOption = None,
    crises: Annotated[
        Path | None, option("FILE", "A table of year and u5mr: what crises added to mortality.")
    ] = None,
    reference: Annotated[
        str | None, option("SOURCE", "The source that has no bias, such as full registration.")
    ] = None,
    recall: Annotated[int, option("YEARS", "Take so many years before each survey.")] = 20,
    nmr_target: outlook.NmrTargetOption = None,
    u5mr_target: outlook.U5mrTargetOption = None,
    target_year: outlook.TargetYearOption = 2030,
    births: outlook.BirthsOption = None,
    backtest: outlook.BacktestOption = None,
    model: options.ModelOption = None,
    by: surveys.ByOption = None,
    seed: options.SeedOption = 0,
    indicator: options.IndicatorOption = None,
    reading: surveys.SurveyFile,
    per: options.PerOption = 1000,
    out: output.Output,
    threads: options.ThreadsOption = None,
) -> None:
    """NMR, IMR and U5MR by year, past and future, from surveys, estimates and official series.

    \b
    underfive trend survey.csv --plot trend.png
    underfive trend survey.csv --by sex --show targets
    underfive trend KEBR52DT.ZIP KEBR72DT.ZIP --official UNIGME_Rates.xlsx --country KEN
    """
    paths, tables = files or [], estimates or []
    out.check(*paths, *tables, official, hiv, crises)
    set_threads(threads)
    if backtest is not None:
        whole = outlook.series_to_test(official, [*paths, *tables], per, reading)
        scores = trends.backtest(whole, *outlook.backtest_years(backtest), seed=seed)
        out.deliver(lambda: scores, lambda: output.text_table(scores, 3))
        return
    if not (paths or tables or official):
        raise InputError("Give one or more surveys, --estimates or --official.")
    if births and by:
        raise InputError(
            "--births is for one population. For one sex, give --sex in place of --by."
        )
    if ages and show != "curve":
        raise InputError("--ages goes with --show curve.")

    # Without a survey, --column is about the tables.
    roles, opening = None if paths else reading.column, reading.keywords()
    own = replace(reading, sheet=None) if tables or official else reading
    with output.progress("Fitting") as advance:
        result = trends.fit(
            [own.read(path) for path in paths] or None,
            estimates=[
                inputs.read_estimates(path, per, indicator, roles, **opening) for path in tables
            ]
            or None,
            official=official and inputs.read(official, per, indicator, roles, None, **opening),
            country=country,
            by=by,
            sex=sex or "total",
            hiv=hiv,
            crises=crises and inputs.read(crises, per, None, None, None),
            reference=reference,
            model=model,
            recall=recall,
            seed=seed,
            progress=advance,
        )
    output.note(result.notes())
    wanted, shown = options.years(years, "--at-years"), show or ("deaths" if births else None)
    goals = {
        n: x / per for n, x in {"nmr": nmr_target, "u5mr": u5mr_target}.items() if x is not None
    }

    def table(kind: Show, dates: Any = wanted) -> pd.DataFrame:
        if kind == "deaths":
            return result.deaths(outlook.live_births(births), dates)
        if kind in ("reduction", "biases"):
            return result.reduction(dates) if kind == "reduction" else result.biases()
        makers: dict[Show, Any] = {
            "indicators": lambda: result.indicators(dates),
            "curve": lambda: result.table(dates, options.ages(ages)),
            "targets": lambda: result.targets(target_year, **goals),
            "sources": result.sources,
            "draws": lambda: result.draws(dates or result.last_year),
        }
        return output.scaled(makers[kind](), per, _RATES)

    def text(kind: Show, dates: Any = wanted) -> str:
        decimals = {"deaths": 0, "reduction": 3, "biases": 2}.get(kind, output.decimals_for(per))
        found = table(kind, dates).drop(columns=["definition", "age_months"], errors="ignore")
        return output.text_table(found, decimals, **_DECIMALS)

    def readable() -> str:
        title = f"{result.description}\nRates per {per:,g}; nmr is the first 28 days."
        if shown:
            return f"{title}\n\n{text(shown)}"
        first, last = result.first_year, result.last_year
        dates = wanted or [
            *range(last, max(first, last - 25) - 1, -5),
            *[target_year] * (target_year > last),
        ]
        parts = [
            text("indicators", dates),
            *map(partial(text, "reduction"), [[first, last]] * (first < last)),
            text("targets"),
        ]
        return "\n\n".join([title, *parts, *[text("biases")] * (len(result.biases()) > 0)])

    out.deliver(lambda: table(shown or "indicators"), readable)
    out.draw(result.plot, lambda ax: result.plot(ax, indicator="nmr"))
