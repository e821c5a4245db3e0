"""`underfive rates`."""

from typing import Annotated, Literal

import pandas as pd

from underfive import direct, set_threads
from underfive.cli import options, output, surveys
from underfive.cli.declaring import PERIODS, VARIANCE, option
from underfive.design import Variance
from underfive.errors import InputError


def rates(
    *,
    births: surveys.BirthsArgument,
    method: Annotated[
        direct.Method | None,
        option(
            None,
            "The rule for deaths and exposure. The default is DHS's cohort rule, or exposure "
            "where children enter late or leave early.",
        ),
    ] = None,
    show: Annotated[
        Literal["rates", "differences", "rate-ratios"],
        option(None, "The rates, or each group of --by against a reference, with a test."),
    ] = "rates",
    indicator: surveys.IndicatorsOption = None,
    figure: Annotated[
        Literal["trend", "forest"],
        option(None, "What --plot draws: the rate over time, or a row for each group."),
    ] = "trend",
    windows: surveys.Windows,
    precision: Annotated[
        float | None,
        option(
            "SHARE",
            "Choose the shortest calendar periods in which the error of U5MR, or of the last "
            "--indicator, is at most this share of it, as 0.1.",
            under=PERIODS,
        ),
    ] = None,
    by: surveys.ByOption = None,
    reference: surveys.ReferenceOption = None,
    ages: Annotated[
        str | None,
        option(
            "AGES",
            "The ends of the age groups, as 1m,1y,5y. Write standard for the 22 usual ages, or "
            "months for all 60.",
        ),
    ] = None,
    by_age: Annotated[
        bool,
        option(
            None, "Give q(x), deaths and exposure by age in place of the summary rates.", "--by-age"
        ),
    ] = False,
    death_age: Annotated[
        direct.DeathAge,
        option(
            None,
            "With --method exposure, spread a death over the ages that its report allows, or "
            "put it at the middle of its month (b7 + 0.5).",
        ),
    ] = "spread",
    variance: Annotated[
        Variance | None,
        option(
            None, "How sampling errors are computed. The default suits the method.", under=VARIANCE
        ),
    ] = None,
    lonely: surveys.LonelyOption = "adjust",
    replicates: surveys.ReplicatesOption = 500,
    seed: options.SeedOption = 0,
    reading: surveys.SurveyFile,
    per: options.PerOption = 1000,
    out: output.Output,
    threads: options.ThreadsOption = None,
) -> None:
    """The child mortality table of a survey, with sampling errors.

    \b
    underfive rates ZZBR62DT.ZIP
    underfive rates ZZBR62DT.ZIP --years-before 0,10 --by v025
    underfive rates ZZBR62DT.ZIP --years-before 0,10 --by birth_order --show rate-ratios
    underfive rates bh.sav --method exposure --periods 2005:2015 -o rates.csv
    """
    out.check(births)
    set_threads(threads)
    surveys.check_reference(show, reference)
    if by_age and (show != "rates" or indicator):
        raise InputError("--by-age gives every age. Leave out --show and --indicator.")
    when = windows.keywords()
    if precision is not None and any(when.values()):
        raise InputError("--precision chooses the periods. Leave out --periods and --years-before.")
    survey = reading.read(births)
    if precision is not None:
        with output.noting_warnings():
            name = (indicator or ["u5mr"])[-1]
            when["periods"] = direct.precise_periods(survey, precision, indicator=name)
        method = method or "exposure"
    result = direct.rates(
        survey,
        **when,
        by=by,
        ages=options.ages(ages),
        replicates=replicates,
        seed=seed,
        method=method,
        death_age=death_age,
        variance=variance,
        lonely=lonely,
    )
    output.note(result.notes())
    if show == "rates":
        table = (
            result.table()
            if by_age
            else result.indicators(indicator and [*dict.fromkeys(indicator)])
        )
    else:
        table = surveys.contrast_table(result, show, reference, indicator)
    table = table if show == "rate-ratios" else output.scaled(table, per)

    def readable() -> str:
        decimals = output.decimals_for(per)
        if show == "rate-ratios":
            return f"{result.description}\n\n{output.text_table(table, 3, p_value=4)}"
        body = (
            output.text_table(table, decimals, p_value=4)
            if by_age or show == "differences"
            else _report_table(table, max(decimals - 1, 0))
        )
        return f"{result.description}\nDeaths per {per:,g}.\n\n{body}"

    out.deliver(lambda: table, readable)
    drawn = result.indicators(indicator)["indicator"].iloc[-1]
    out.draw(lambda ax: result.plot(ax, indicator=drawn, kind=figure))


def _report_table(table: pd.DataFrame, decimals: int) -> str:
    """A row per subgroup and period, and for each indicator its estimate and error."""
    definitions = dict(zip(table["indicator"], table["definition"], strict=True))
    wide = table.iloc[:: len(definitions)].loc[:, :"period"].reset_index(drop=True)
    wide["mid-year"] = table["reference_year"].to_numpy()[len(definitions) - 1 :: len(definitions)]
    for name in definitions:
        rows = table[table["indicator"] == name]
        marks = [
            "**" if "under_250" in each else "*" if "under_500" in each else ""
            for each in rows["flags"]
        ]
        wide[name] = rows["estimate"].to_numpy()
        wide[f"{name} (se)"] = [
            "" if pd.isna(error) else f"({error:.{decimals}f}){mark}"
            for error, mark in zip(rows["std_error"], marks, strict=True)
        ]
    wide.columns = pd.Index(["(se)" if str(name).endswith(" (se)") else name for name in wide])
    legend = "; ".join(f"{name} = {definition}" for name, definition in definitions.items())
    if table["estimate"].isna().all():
        return f"No rate can be estimated from these data; the notes say why.\n\n{legend}"
    if table["flags"].str.contains("under_").any():
        legend += (
            "\n* 250 to 499 children exposed, unweighted; ** fewer than 250: too few to publish"
        )
    return f"{output.text_table(wide, decimals, **{'mid-year': 1})}\n\n{legend}"
