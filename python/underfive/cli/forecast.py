"""`underfive forecast`."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Argument, Option

from underfive import forecast as library
from underfive.cli import inputs, options, output, surveys
from underfive.errors import InputError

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


class Show(str, Enum):
    indicators = "indicators"
    schedules = "schedules"
    targets = "targets"
    reduction = "reduction"
    surface = "surface"
    factors = "factors"


def forecast(
    births: Annotated[
        list[Path] | None, Argument(help="One or more birth histories of one country.")
    ] = None,
    official: Annotated[
        Path | None, Option(help="NMR, IMR and U5MR by year: a UN IGME file, or a plain table.")
    ] = None,
    country: Annotated[str | None, Option(help="Its name or code in the official file.")] = None,
    show: Annotated[Show | None, Option(help="The table to give; by default a summary.")] = None,
    recall: Annotated[int, Option(help="Years taken from each survey.")] = 15,
    years: Annotated[
        str | None, Option("--at-years", help="The years to give, as 2030,2050.")
    ] = None,
    fit_years: Annotated[
        str | None, Option(help="Fit only these years, as 2000,2001,2005 or 2000:2015.")
    ] = None,
    band: Annotated[str, Option(help=f"{', '.join(library.BANDS)}.")] = "historical",
    start: Annotated[str, Option(help="From the fitted or the observed last year.")] = "fitted",
    nmr_target: Annotated[float | None, Option(help="By default 12 per 1,000.")] = None,
    u5mr_target: Annotated[
        float | None, Option("--u5mr-target", help="By default 25 per 1,000.")
    ] = None,
    target_year: Annotated[int, Option(help="The year to meet the targets by.")] = 2030,
    criterion: Annotated[str | None, Option(help="Of the smoothing: bic or aic.")] = None,
    overdispersion: Annotated[
        bool, Option("--overdispersion", help="Allow more than Poisson variation.")
    ] = False,
    seed: options.SeedOption = 0,
    weight: surveys.WeightOption = None,
    column: options.ColumnOption = None,
    missing_age: surveys.MissingAgeOption = None,
    member: surveys.MemberOption = None,
    date_order: surveys.DateOrderOption = None,
    age_unit: surveys.AgeUnitOption = None,
    per: options.PerOption = 1000,
    output_format: options.FormatOption = options.Format.table,
    output_file: options.OutputOption = None,
    plot: options.PlotOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
) -> None:
    """How the age pattern has moved, where it is going, and how likely the SDG targets are.

    \b
    underfive forecast survey.csv --plot forecast.png
    underfive forecast KEBR52DT.ZIP KEBR72DT.ZIP --official UNIGME_Rates.xlsx --country KEN
    """
    paths = births or []
    for path in [*paths, official]:
        output.check_targets(path, output_file, plot)
    if not paths and official is None:
        raise InputError("give one or more surveys, or --official, or both")
    text: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    reading = {
        "weight": weight,
        "missing_age": missing_age,
        "member": member,
        "date_order": date_order,
        "age_unit": age_unit,
        **text,
    }
    # With an official file, the sheet is its own.
    reading["sheet"] = sheet if official is None else None
    histories = [surveys.read(path, column, **reading) for path in paths]
    targets = {"nmr_target": nmr_target, "u5mr_target": u5mr_target}
    # The library checks these words, and names the allowed ones.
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
        else inputs.read(official, per, None, None, None, sheet=sheet, **text)
    )
    result = library.run(histories or None, series, country=country, recall=recall, **settings)
    output.note(result.notes())
    wanted = options.years(years, "--at-years")

    def table(kind: Show, dates: Any = wanted) -> pd.DataFrame:
        if kind is Show.targets:
            return output.scaled(result.targets(target_year), per, _RATES)
        if kind not in (Show.surface, Show.factors):
            return output.scaled(getattr(result, kind.value)(dates), per, _RATES)
        if dates is not None:
            raise InputError(f"--at-years does not apply to --show {kind.value}")
        if result.surface is None or (kind is Show.factors and result.surface.factors is None):
            raise InputError(
                f"--show {kind.value} needs surveys{' and --official' * (official is None)}"
            )
        found: Any = result.surface.table() if kind is Show.surface else result.surface.factors
        return output.scaled(found, per, _RATES)

    def readable() -> str:
        tables = [table(show)] if show else []
        if not show:
            spans = table(Show.reduction)
            dates = wanted or {*spans["from_year"], *spans["to_year"]}
            tables = [table(Show.indicators, dates), spans, table(Show.targets)]
        digits = {"annual_reduction": 4, "year_met": 0, "age_months": 0, "to_months": 0}
        decimals = output.decimals_for(per)
        bodies = [
            output.text_table(each, decimals, probability=2, factor=3, **digits) for each in tables
        ]
        legend = f"Deaths per {per:,g}; nmr is the first month."
        if show in (None, Show.targets):
            bodies[-1] += "\nA target with no year_met is not met by 2100."
        return "\n\n".join([f"{result.description}\n{legend}", *bodies])

    output.deliver(lambda: table(show or Show.indicators), readable, output_format, output_file)
    painters: list[Any] = [] if result.smoothed is None else [result.smoothed.plot]
    output.draw(
        plot,
        *painters,
        result.plot_profiles,
        lambda ax: result.plot(ax, indicator="nmr"),
        result.plot,
    )
