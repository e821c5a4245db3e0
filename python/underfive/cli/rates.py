"""`underfive rates`."""

from enum import Enum
from typing import Annotated, Any, cast

import pandas as pd
from typer import Option

from underfive import direct, set_threads
from underfive.cli import options, output, surveys


class Method(str, Enum):
    cohort = "cohort"
    exposure = "exposure"
    hazards = "hazards"


def rates(
    births: surveys.BirthsArgument,
    method: Annotated[
        Method | None, Option(help="By default DHS's cohort rule; with entry or exit, exposure.")
    ] = None,
    years_before: surveys.YearsBeforeOption = None,
    periods: surveys.PeriodsOption = None,
    by: surveys.ByOption = None,
    ages: Annotated[
        str | None, Option(help="Ends of age groups, as '1m,1y,5y'; or standard, or months.")
    ] = None,
    by_age: Annotated[
        bool, Option("--by-age", help="Give q(x), deaths and exposure by age.")
    ] = False,
    death_age: Annotated[
        str, Option(help="spread, or for exposure midmonth (b7 + 0.5).")
    ] = "spread",
    variance: Annotated[
        str | None, Option(help="dhs_jackknife, jackknife, linearization or bootstrap.")
    ] = None,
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
    """The child mortality table of a survey, with sampling errors.

    \b
    underfive rates ZZBR62DT.ZIP
    underfive rates ZZBR62DT.ZIP --years-before 0,10 --by v025
    underfive rates bh.sav --method exposure --periods 2005:2015 -o rates.csv
    """
    output.check_targets(births, output_file, plot)
    set_threads(threads)
    survey = surveys.read(
        births,
        column,
        weight=weight,
        strata=strata,
        cluster=cluster,
        missing_age=missing_age,
        member=member,
        date_order=date_order,
        age_unit=age_unit,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    # The library checks these words, and names the allowed ones.
    words = cast(
        dict[str, Any],
        {
            "method": method and method.value,
            "death_age": death_age,
            "variance": variance,
            "lonely": lonely,
        },
    )
    result = direct.rates(
        survey,
        years_before=options.years(years_before, "--years-before"),
        periods=options.years(periods, "--periods"),
        by=by,
        ages=options.ages(ages),
        replicates=replicates,
        seed=seed,
        **words,
    )
    output.note(result.notes())
    table = output.scaled(result.table() if by_age else result.indicators(), per)

    def readable() -> str:
        decimals = output.decimals_for(per)
        body = (
            output.text_table(table, decimals)
            if by_age
            else _report_table(table, max(decimals - 1, 0))
        )
        return f"{result.description}\nDeaths per {per:,g}.\n\n{body}"

    output.deliver(lambda: table, readable, output_format, output_file)
    output.draw(
        plot, lambda ax: result.plot(ax, indicator=result.indicators()["indicator"].iloc[-1])
    )


def _report_table(table: pd.DataFrame, decimals: int) -> str:
    """A row per subgroup and period, and for each indicator its estimate and error."""
    definitions = dict(zip(table["indicator"], table["definition"], strict=True))
    wide = table.iloc[:: len(definitions)].loc[:, :"period"].reset_index(drop=True)
    wide["mid-year"] = table["reference_year"].to_numpy()[:: len(definitions)]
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
