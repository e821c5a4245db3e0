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

Show = Literal[
    "curve",
    "indicators",
    "hazard",
    "parameters",
    "ratios",
    "changes",
    "differences",
    "rate-ratios",
    "comparison",
    "heaping",
]
Figure = Literal["curves", "forest", "differences", "ranking"]

_FAMILIES = ", ".join(survival.FAMILIES)
_MOST_PANELS = 24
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
    show: Annotated[
        Show,
        option(
            None,
            "The table to give. ratios are those of covariates, changes are between periods, and "
            "differences and rate-ratios between the groups of --by. comparison fits every "
            "family, and heaping fits with the window and without.",
        ),
    ] = "curve",
    indicator: surveys.IndicatorsOption = None,
    figure: Annotated[
        Figure | None,
        option(
            None,
            "What --plot draws: the curves, or a forest plot by group. With --show comparison: "
            "the ranking, the families' curves over Turnbull's, their differences from it, or a "
            "forest plot by family.",
        ),
    ] = None,
    log_age: Annotated[
        bool, option(None, "Draw age on a log scale, to show the first month.", "--log-age")
    ] = False,
    windows: surveys.Windows,
    by: surveys.ByOption = None,
    reference: surveys.ReferenceOption = None,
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
    sharing: Annotated[
        survival.Sharing | None,
        option(
            None,
            "How Turnbull's estimate shares a death that may lie in two periods: by the fitted "
            "hazard, which is the default, or by length, as in the paper.",
        ),
    ] = None,
    folds: Annotated[
        int | None,
        option(
            "COUNT", "The folds of clusters for a comparison's held-out score. The default is 10."
        ),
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
    underfive curve ZZBR62DT.ZIP --show comparison --figure curves --log-age --plot families.png
    underfive curve ZZBR62DT.ZIP --family lognormal --covariate b4 --show ratios
    """
    out.check(births)
    set_threads(threads)
    surveys.check_reference(show, reference)
    if (
        figure not in (None, "curves")
        and show != "comparison"
        and (figure != "forest" or show == "heaping")
    ):
        raise InputError(f"--figure {figure} needs --show comparison.")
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
        "sharing": sharing,
        "folds": folds,
        "sex": sex,
        "model": model,
        "country": country,
    }
    given = {
        name: value for name, value in settings.items() if value is not None and value is not False
    }
    method = _method(family, show, given, replicates, seed)
    with output.progress("Fitting") as advance:
        result = method(
            data,
            **windows.keywords(),
            by=by,
            heaping=surveys.heaping_windows(heaping),
            lonely=lonely,
            progress=advance,
        )
    if show in surveys.CONTRASTS:
        table = surveys.contrast_table(result, show, reference, indicator)
    else:
        table = _table(result, show, options.ages(ages) or _DEFAULT_AGES, indicator)
    are_rates = show in ("curve", "indicators", "hazard", "changes", "differences", "heaping")
    table = output.scaled(table, per) if are_rates else table
    output.note(result.notes())

    def readable() -> str:
        if are_rates:
            unit = " person-years" if show == "hazard" else ""
            shown = table.drop(columns="age_months") if show == "curve" else table
            body = output.text_table(shown, output.decimals_for(per), p_value=4, reference_year=1)
            return f"{result.description}\nDeaths per {per:,g}{unit}.\n\n{body}"
        body = output.text_table(
            table,
            4,
            loglik=1,
            aic=1,
            delta_aic=1,
            score=2,
            held_out=1,
            held_out_gap=1,
            held_out_error=1,
        )
        return f"{result.description}\n\n{body}"

    out.deliver(lambda: table, readable)
    if out.plot is not None:
        out.draw(*_painters(result, figure, (indicator or ["u5mr"])[-1], log_age))


def _painters(result: Any, figure: Figure | None, indicator: str, log_age: bool) -> list[Any]:
    """One for each panel. Figures of several curves get a panel for each subgroup and period."""
    if isinstance(result, survival.Curves):
        kind: Any = figure or "curves"
        return [partial(result.plot, kind=kind, indicator=indicator, log_age=log_age)]
    if isinstance(result, survival.HeapingEffect):
        fit, paint = result.with_window, partial(result.plot, log_age=log_age)
    elif figure in (None, "ranking"):
        return [result.plot]
    else:
        fit = result.best
        paint = partial(result.plot, kind=figure, indicator=indicator, log_age=log_age)
    count = len(fit.indicators(["u5mr"]))
    if count > _MOST_PANELS:
        raise InputError(
            f"The figure would have {count} panels, and the limit is {_MOST_PANELS}. Ask for fewer "
            "periods or groups."
        )
    subgroups = range(count // len(fit.periods))
    return [partial(paint, period=period, subgroup=n) for n in subgroups for period in fit.periods]


def _method(family: str, show: Show, settings: dict[str, Any], replicates: int, seed: int) -> Any:
    """The function to call, with the settings that it takes; any other is a mistake."""
    shape = {"shared_shape", "breaks", "non_increasing", "c", "knots"}
    choice = {"sex", "model", "country", "sharing"}
    bootstrap: dict[str, Any] = {"replicates": replicates, "seed": seed}
    method: Any
    if show == "comparison":
        if family != "auto":
            raise InputError("--show comparison fits every family. Omit --family.")
        method, allowed = partial(survival.compare, **bootstrap), shape | choice | {"folds"}
    elif family == "turnbull":
        method, allowed = partial(survival.turnbull, **bootstrap), {"sharing"}
    elif family == "logquad":
        method, allowed = partial(survival.fit_logquad, **bootstrap), choice
    else:
        method, allowed = partial(survival.fit, family=family), shape | {"covariates"}
    for name in sorted(settings.keys() - allowed):
        flag = name.replace("_", "-").replace("covariates", "covariate")
        raise InputError(f"--{flag} does not apply to --family {family} with --show {show}.")
    if show == "heaping":
        return partial(survival.heaping_effect, **{**method.keywords, "family": family}, **settings)
    return partial(method, **settings)


def _table(result: Any, show: Show, ages: Any, names: list[str] | None) -> pd.DataFrame:
    named = [names] if names else []
    if show == "changes":
        labels = result.periods
        if len(labels) < 2:
            raise InputError("--show changes needs two periods or more.")
        changes = [
            result.change(*pair, *named).assign(earlier=pair[0], later=pair[1])
            for pair in pairwise(labels)
        ]
        table: pd.DataFrame = pd.concat(changes, ignore_index=True)
        return table[[*table.columns[-2:], *table.columns[:-2]]]
    name = {"ratios": "hazard_ratios", "comparison": "table", "heaping": "table"}.get(show, show)
    if not hasattr(result, name):
        raise InputError(f"--show {show} needs a parametric family.")
    given = {"curve": [ages], "hazard": [ages], "indicators": named, "heaping": named}
    found: pd.DataFrame = getattr(result, name)(*given.get(show, []))
    return found
