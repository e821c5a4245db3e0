"""`underfive curve`."""

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd

from underfive import Births, set_threads, survival
from underfive.cli import options, output, surveys
from underfive.cli.declaring import option
from underfive.errors import FileError, InputError

Show = Literal["curve", "indicators", "hazard", "parameters", "ratios", "changes", "comparison"]

_FAMILIES = ", ".join(survival.FAMILIES)
_DEFAULT_AGES = ("7d", "28d", "3m", "6m", "12m", "18m", "2y", "3y", "4y", "5y")


def curve(
    *,
    births: surveys.BirthsArgument,
    family: Annotated[
        str,
        option(
            "FAMILY",
            f"The form of the curve: auto, which chooses by AIC, turnbull, logquad, {_FAMILIES}.",
        ),
    ] = "auto",
    show: Annotated[Show, option(None, "The table to give.")] = "curve",
    windows: surveys.Windows,
    by: surveys.ByOption = None,
    ages: Annotated[
        str | None,
        option(
            "AGES",
            "The ages to print, as 7d,1m,5y. Write standard for the 22 usual ages, or months "
            "for all 60.",
        ),
    ] = None,
    heaping: surveys.HeapingOption = None,
    shared_shape: Annotated[
        bool,
        option(
            None, "Give all periods one shape, so that only the level differs.", "--shared-shape"
        ),
    ] = False,
    covariate: Annotated[
        list[str] | None,
        option("COLUMN", "A column whose values multiply the hazard. Repeat it for several."),
    ] = None,
    breaks: Annotated[
        str | None,
        option(
            "AGES", "The ages at which the hazard of piecewise_exponential may change, as 1m,12m."
        ),
    ] = None,
    non_increasing: Annotated[
        bool, option(None, "Keep a piecewise hazard from rising with age.", "--non-increasing")
    ] = False,
    c: Annotated[
        str | None,
        option(
            "AGE", "The shift of the etsp family: an age such as 1d, or the word estimate.", "--c"
        ),
    ] = None,
    knots: Annotated[
        str | None, option("AGES", "The knots of the spline family, as 1m,6m,2y,5y.")
    ] = None,
    sex: options.SexOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    lonely: surveys.LonelyOption = "adjust",
    replicates: surveys.ReplicatesOption = 500,
    seed: options.SeedOption = 0,
    reading: surveys.SurveyFile,
    per: options.PerOption = 1000,
    out: output.Output,
    threads: options.ThreadsOption = None,
) -> None:
    """The probability of dying by any age in each period, with design-based bands.

    \b
    underfive curve ZZBR62DT.ZIP --periods 2005,2010,2015 --plot curves.png
    underfive curve ZZBR62DT.ZIP --show comparison
    underfive curve ZZBR62DT.ZIP --family lognormal --covariate b4 --show ratios
    """
    out.check(births)
    set_threads(threads)
    # With no option about births, the file may also hold prepared records.
    data: Births | Path = births
    if reading.is_given:
        try:
            data = reading.read(births)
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
            **windows.keywords(),
            by=by,
            heaping=surveys.heaping_windows(heaping),
            lonely=lonely,
            progress=advance,
        )
    table = _table(result, show, options.ages(ages) or _DEFAULT_AGES)
    are_rates = show in ("curve", "indicators", "hazard", "changes")
    table = output.scaled(table, per) if are_rates else table
    output.note(result.notes())

    def readable() -> str:
        if are_rates:
            unit = " person-years" if show == "hazard" else ""
            shown = table.drop(columns="age_months") if show == "curve" else table
            body = output.text_table(shown, output.decimals_for(per), p_value=4, reference_year=1)
            return f"{result.description}\nDeaths per {per:,g}{unit}.\n\n{body}"
        body = output.text_table(table, 4, loglik=1, aic=1, delta_aic=1, score=2)
        return f"{result.description}\n\n{body}"

    out.deliver(lambda: table, readable)
    out.draw(result.plot)


def _method(family: str, show: Show, settings: dict[str, Any], replicates: int, seed: int) -> Any:
    """The function to call, with the settings that it takes; any other is a mistake."""
    shape = {"shared_shape", "breaks", "non_increasing", "c", "knots"}
    choice = {"sex", "model", "country"}
    bootstrap: dict[str, Any] = {"replicates": replicates, "seed": seed}
    method: Any
    if show == "comparison":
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
        raise InputError(f"--{flag} does not apply to --family {family} with --show {show}")
    return partial(method, **settings)


def _table(result: Any, show: Show, ages: Any) -> pd.DataFrame:
    if show == "changes":
        labels = result.periods
        if len(labels) < 2:
            raise InputError("--show changes needs two periods or more")
        changes = [
            result.change(*pair).assign(earlier=pair[0], later=pair[1]) for pair in pairwise(labels)
        ]
        table: pd.DataFrame = pd.concat(changes, ignore_index=True)
        return table[[*table.columns[-2:], *table.columns[:-2]]]
    name = {"ratios": "hazard_ratios", "comparison": "table"}.get(show, show)
    if not hasattr(result, name):
        raise InputError(f"--show {show} needs a parametric family")
    found: pd.DataFrame = getattr(result, name)(*[ages] * (show in ("curve", "hazard")))
    return found
