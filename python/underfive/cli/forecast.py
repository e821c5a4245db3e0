"""`underfive forecast`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd

from underfive import forecast as library
from underfive.cli import inputs, options, output, surveys
from underfive.cli.declaring import argument, option
from underfive.errors import InputError

Show = Literal["indicators", "schedules", "targets", "reduction", "surface", "factors"]

_RATES = (
    "estimate",
    "lower",
    "upper",
    "target",
    "m",
    "m_lower",
    "m_upper",
    "q",
    "q_lower",
    "q_upper",
)


def forecast(
    *,
    births: Annotated[
        list[Path] | None, argument("[SURVEY]...", "One or more birth histories of one country.")
    ] = None,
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
    years: Annotated[
        str | None, option("YEARS", "The years to print, as 2030,2050.", "--at-years")
    ] = None,
    fit_years: Annotated[
        str | None, option("YEARS", "Fit only these years, as 2000,2001,2005 or 2000:2015.")
    ] = None,
    band: Annotated[
        library.Band,
        option(None, "How the limits of the forecast are made; the manual compares them."),
    ] = "historical",
    start: Annotated[
        library.Start, option(None, "Start the forecast from the fitted or the observed last year.")
    ] = "fitted",
    nmr_target: Annotated[
        float | None, option("RATE", "The target for NMR. The default is the SDG's 12 per 1,000.")
    ] = None,
    u5mr_target: Annotated[
        float | None,
        option(
            "RATE", "The target for U5MR. The default is the SDG's 25 per 1,000.", "--u5mr-target"
        ),
    ] = None,
    target_year: Annotated[int, option("YEAR", "The year to meet the targets by.")] = 2030,
    criterion: Annotated[
        Literal["bic", "aic"] | None,
        option(None, "What chooses the amount of smoothing. The default, bic, smooths more."),
    ] = None,
    overdispersion: Annotated[
        bool, option(None, "Allow deaths to vary more than Poisson counts do.", "--overdispersion")
    ] = False,
    seed: options.SeedOption = 0,
    reading: surveys.SurveyFile,
    per: options.PerOption = 1000,
    out: output.Output,
) -> None:
    """How the age pattern has moved, where it is going, and how likely the SDG targets are.

    \b
    underfive forecast survey.csv --plot forecast.png
    underfive forecast KEBR52DT.ZIP KEBR72DT.ZIP --official UNIGME_Rates.xlsx --country KEN
    """
    paths = births or []
    out.check(*paths, official)
    if not paths and official is None:
        raise InputError("give one or more surveys, or --official, or both")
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
        digits = {"annual_reduction": 4, "year_met": 0, "age_months": 0, "to_months": 0}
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
