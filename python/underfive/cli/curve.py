"""`underfive curve`."""

from enum import Enum
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

from underfive import Births, set_threads, survival
from underfive.cli import options, output, surveys
from underfive.errors import FileError, InputError

_DEFAULT_AGES = ("7d", "28d", "3m", "6m", "12m", "18m", "2y", "3y", "4y", "5y")


class Show(str, Enum):
    curve = "curve"
    indicators = "indicators"
    hazard = "hazard"
    parameters = "parameters"
    ratios = "ratios"
    changes = "changes"
    comparison = "comparison"


def curve(
    births: surveys.BirthsArgument,
    family: Annotated[
        str, Option(help=f"auto, turnbull, logquad, {', '.join(survival.FAMILIES)}.")
    ] = "auto",
    show: Annotated[Show, Option(help="The table to give.")] = Show.curve,
    years_before: surveys.YearsBeforeOption = None,
    periods: surveys.PeriodsOption = None,
    by: surveys.ByOption = None,
    ages: Annotated[str | None, Option(help="As '7d,1m,5y'; or standard, or months.")] = None,
    heaping: surveys.HeapingOption = None,
    shared_shape: Annotated[
        bool, Option("--shared-shape", help="Only the level differs by period.")
    ] = False,
    covariate: Annotated[
        list[str] | None, Option(help="A column that multiplies the hazard. Repeatable.")
    ] = None,
    breaks: Annotated[str | None, Option(help="Of piecewise_exponential, as 1m,12m.")] = None,
    non_increasing: Annotated[
        bool, Option("--non-increasing", help="Keep a piecewise hazard from rising.")
    ] = False,
    c: Annotated[str | None, Option("--c", help="The shift of etsp: an age, or estimate.")] = None,
    knots: Annotated[str | None, Option(help="Of spline, as 1m,6m,2y,5y.")] = None,
    sex: options.SexOption = None,
    model: options.ModelOption = None,
    country: options.CountryOption = None,
    lonely: surveys.LonelyOption = "adjust",
    replicates: surveys.ReplicatesOption = 500,
    seed: options.SeedOption = 0,
    strata: surveys.StrataOption = None,
    cluster: surveys.ClusterOption = None,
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
    threads: options.ThreadsOption = None,
) -> None:
    """The probability of dying by any age in each period, with design-based bands.

    \b
    underfive curve ZZBR62DT.ZIP --periods 2005,2010,2015 --plot curves.png
    underfive curve ZZBR62DT.ZIP --show comparison
    underfive curve ZZBR62DT.ZIP --family lognormal --covariate b4 --show ratios
    """
    output.check_targets(births, output_file, plot)
    set_threads(threads)
    reading = {
        "weight": weight,
        "strata": strata,
        "cluster": cluster,
        "missing_age": missing_age,
        "member": member,
        "date_order": date_order,
        "age_unit": age_unit,
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
    }
    # With no option about births, the file may also hold prepared records.
    data: Births | Path = births
    if column or any(reading.values()):
        try:
            data = surveys.read(births, column, **reading)
        except FileError as error:
            hint = ". Prepared records take no options for reading" * ("recognised" in str(error))
            raise FileError(f"{error}{hint}") from None
    settings = {
        "shared_shape": shared_shape,
        "covariates": covariate,
        "breaks": options.ages(breaks),
        "non_increasing": non_increasing,
        "c": c,
        "knots": options.ages(knots),
        "sex": sex,
        "model": model,
        "country": country,
    }
    method = _method(family, show, {k: v for k, v in settings.items() if v}, replicates, seed)
    with output.progress("Fitting") as advance:
        result = method(
            data,
            periods=options.years(periods, "--periods"),
            years_before=options.years(years_before, "--years-before"),
            by=by,
            heaping=surveys.heaping_windows(heaping),
            lonely=lonely,
            progress=advance,
        )
    table = _table(result, show, options.ages(ages) or _DEFAULT_AGES)
    are_rates = show in (Show.curve, Show.indicators, Show.hazard, Show.changes)
    table = output.scaled(table, per) if are_rates else table
    output.note(result.notes())

    def readable() -> str:
        if are_rates:
            unit = " person-years" if show is Show.hazard else ""
            shown = table.drop(columns="age_months") if show is Show.curve else table
            body = output.text_table(shown, output.decimals_for(per), p_value=4, reference_year=1)
            return f"{result.description}\nDeaths per {per:,g}{unit}.\n\n{body}"
        body = output.text_table(table, 4, loglik=1, aic=1, delta_aic=1, score=2)
        return f"{result.description}\n\n{body}"

    output.deliver(lambda: table, readable, output_format, output_file)
    output.draw(plot, result.plot)


def _method(family: str, show: Show, settings: dict[str, Any], replicates: int, seed: int) -> Any:
    """The function to call, with the settings that it takes; any other is a mistake."""
    shape = {"shared_shape", "breaks", "non_increasing", "c", "knots"}
    choice = {"sex", "model", "country"}
    bootstrap: dict[str, Any] = {"replicates": replicates, "seed": seed}
    method: Any
    if show is Show.comparison:
        if family != "auto":
            raise InputError("--show comparison fits every family: omit --family")
        method, allowed = partial(survival.compare, **bootstrap), shape | choice
    elif family == "turnbull":
        method, allowed = partial(survival.turnbull, **bootstrap), set()
    elif family == "logquad":
        method, allowed = partial(survival.fit_logquad, **bootstrap), choice
    else:
        method, allowed = partial(survival.fit, family=family), shape | {"covariates"}
    for name in sorted(settings.keys() - allowed):
        flag = name.replace("_", "-").replace("covariates", "covariate")
        raise InputError(f"--{flag} does not apply to --family {family} with --show {show.value}")
    return partial(method, **settings)


def _table(result: Any, show: Show, ages: Any) -> pd.DataFrame:
    if show is Show.changes:
        labels = result.periods
        if len(labels) < 2:
            raise InputError("--show changes needs two periods or more")
        changes = [
            result.change(*pair).assign(earlier=pair[0], later=pair[1]) for pair in pairwise(labels)
        ]
        table: pd.DataFrame = pd.concat(changes, ignore_index=True)
        return table[[*table.columns[-2:], *table.columns[:-2]]]
    name = {Show.ratios: "hazard_ratios", Show.comparison: "table"}.get(show, show.value)
    if not hasattr(result, name):
        raise InputError(f"--show {show.value} needs a parametric family")
    found: pd.DataFrame = getattr(result, name)(*[ages] * (show in (Show.curve, Show.hazard)))
    return found
