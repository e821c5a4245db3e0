"""`underfive forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd

from underfive import forecast as library
from underfive.cli import inputs, options, outlook, output, surveys
from underfive.cli.declaring import option
from underfive.errors import InputError

Show = Literal["indicators", "schedules", "targets", "reduction", "deaths", "surface", "factors"]

_RATES = (
    "estimate",
    "lower",
    "upper",
    "target",
    "rate",
    "m",
    "m_lower",
    "m_upper",
    "q",
    "q_lower",
    "q_upper",
)


def forecast(
    *,
    files: surveys.SeveralArgument = None,
    official: Annotated[
        Path | None,
        option("FILE", "NMR, IMR and U5MR by year, in a UN IGME file or a plain table."),
    ] = None,
    country: Annotated[
        str | None, option("NAME", "The country's name or code in the official file.")
    ] = None,
    show: Annotated[
        Show | None, option(None, "The table to give. The default is a summary.")
    ] = None,
    recall: Annotated[int, option("YEARS", "Take so many years before each survey.")] = 15,
    years: outlook.YearsOption = None,
    fit_years: Annotated[
        str | None, option("YEARS", "Fit only these years, as 2000,2001,2005 or 2000:2015.")
    ] = None,
    band: Annotated[
        library.Band,
        option(None, "How the limits of the forecast are made; the manual compares them."),
    ] = "historical",
    start: Annotated[
        library.Start | None,
        option(
            None,
            "Start the forecast from the fitted last year, or from the observed one, which is the "
            "default with --official.",
        ),
    ] = None,
    nmr_target: outlook.NmrTargetOption = None,
    u5mr_target: outlook.U5mrTargetOption = None,
    target_year: outlook.TargetYearOption = 2030,
    criterion: Annotated[
        Literal["bic", "aic"] | None,
        option(None, "What chooses the amount of smoothing. The default, bic, smooths more."),
    ] = None,
    overdispersion: Annotated[
        bool, option(None, "Allow deaths to vary more than Poisson counts do.", "--overdispersion")
    ] = False,
    births: outlook.BirthsOption = None,
    backtest: outlook.BacktestOption = None,
    seed: options.SeedOption = 0,
    reading: surveys.SurveyFile,
    per: options.PerOption = 1000,
    out: output.Output,
) -> None:
    """Mejia-Guevara et al.'s Lee-Carter forecast by month of age. To publish, use trend.

    \b
    underfive forecast survey.csv --plot forecast.png
    underfive forecast KEBR52DT.ZIP KEBR72DT.ZIP --official UNIGME_Rates.xlsx --country KEN
    """
    paths = files or []
    out.check(*paths, official)
    if not paths and official is None:
        raise InputError("Give one or more surveys, or --official, or both.")
    if backtest is not None:
        whole = outlook.series_to_test(official, paths, per, reading)
        origin, last = outlook.backtest_years(backtest)
        known = options.years(fit_years, "--fit-years") or range(origin - recall, origin + 1)
        scores = library.backtest(whole, known, last, start=start or "fitted")
        out.deliver(lambda: scores, lambda: output.text_table(scores, 3))
        return
    show = show or ("deaths" if births else None)
    # With an official file, the sheet is its own.
    own = reading if official is None else replace(reading, sheet=None)
    histories = [own.read(path) for path in paths]
    targets = {"nmr_target": nmr_target, "u5mr_target": u5mr_target}
    settings: dict[str, Any] = {
        "band": band,
        "start": start,
        "seed": seed,
        "years": options.years(fit_years, "--fit-years"),
        **{name: value / per for name, value in targets.items() if value is not None},
        **({"criterion": criterion} if criterion else {}),
        **({"overdispersion": True} if overdispersion else {}),
    }
    series = (
        None
        if official is None
        else inputs.read(official, per, None, None, None, **reading.keywords())
    )
    result = library.run(histories or None, series, country=country, recall=recall, **settings)
    output.note(result.notes())
    wanted = options.years(years, "--at-years")

    def table(kind: Show, dates: Any = wanted) -> pd.DataFrame:
        if kind == "targets":
            return output.scaled(result.targets(target_year), per, _RATES)
        if kind == "deaths":
            return output.scaled(result.deaths(outlook.live_births(births), dates), per, _RATES)
        if kind not in ("surface", "factors"):
            return output.scaled(getattr(result, kind)(dates), per, _RATES)
        if dates is not None:
            raise InputError(f"--at-years does not apply to --show {kind}")
        if result.surface is None or (kind == "factors" and result.surface.factors is None):
            raise InputError(f"--show {kind} needs surveys{' and --official' * (official is None)}")
        found: Any = result.surface.table() if kind == "surface" else result.surface.factors
        return output.scaled(found, per, _RATES)

    def readable() -> str:
        tables = [table(show)] if show else []
        if not show:
            spans = table("reduction")
            dates = wanted or {*spans["from_year"], *spans["to_year"]}
            tables = [table("indicators", dates), spans, table("targets")]
        digits = {
            "annual_reduction": 4,
            "deaths": 0,
            "year_met": 0,
            "age_months": 0,
            "to_months": 0,
        }
        decimals = output.decimals_for(per)
        bodies = [
            output.text_table(each, decimals, probability=2, factor=3, **digits) for each in tables
        ]
        legend = f"Deaths per {per:,g}; nmr is the first month."
        if show in (None, "targets"):
            bodies[-1] += "\nA target with no year_met is not met by 2100."
        return "\n\n".join([f"{result.description}\n{legend}", *bodies])

    out.deliver(lambda: table(show or "indicators"), readable)
    painters: list[Any] = [] if result.smoothed is None else [result.smoothed.plot]
    out.draw(
        *painters,
        result.plot_profiles,
        lambda ax: result.plot(ax, indicator="nmr"),
        result.plot,
    )
