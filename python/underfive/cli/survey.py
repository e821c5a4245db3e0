"""`underfive rates` and `underfive quality`."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Any, cast

import pandas as pd
from typer import Argument, Option

from underfive import Births, direct, read_births, set_threads
from underfive.ages import STANDARD_AGES, Age
from underfive.cli import options, output
from underfive.errors import InputError


class Method(str, Enum):
    cohort = "cohort"
    exposure = "exposure"
    hazards = "hazards"


BirthsArgument = Annotated[
    Path, Argument(help="A DHS, MICS or IPUMS birth history, or any table with --column.")
]
ByOption = Annotated[list[str] | None, Option("--by", help="A column to group by. Repeatable.")]
ColumnOption = Annotated[
    list[str] | None, Option("--column", help="For any table, as 'birth=dob'. Repeatable.")
]
WeightOption = Annotated[str | None, Option("--weight", help="The column of sampling weights.")]
MemberOption = Annotated[
    str | None, Option("--member", help="The file to read in a zip of several.")
]
MissingAgeOption = Annotated[
    str | None, Option("--missing-age", help="Deaths with no age: impute, drop or error.")
]
_NAMED_GRIDS: dict[str, list[Age]] = {"standard": list(STANDARD_AGES), "months": list(range(1, 61))}


def rates(
    births: BirthsArgument,
    method: Annotated[Method, Option(help="cohort is the rule of DHS reports.")] = Method.cohort,
    years_before: Annotated[
        str | None, Option(help="Edges of periods; by default 0,5,10,15.")
    ] = None,
    periods: Annotated[
        str | None, Option(help="Calendar years, as 2005,2010,2015 or 2000:2015.")
    ] = None,
    by: ByOption = None,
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
    lonely: Annotated[
        str, Option(help="For one-cluster strata: adjust, certainty or error.")
    ] = "adjust",
    replicates: Annotated[int, Option(help="Of the bootstrap.")] = 500,
    seed: options.SeedOption = 0,
    strata: Annotated[
        list[str] | None, Option(help="The column of strata. Repeat to cross.")
    ] = None,
    cluster: Annotated[
        list[str] | None, Option(help="The column of clusters. Repeat to cross.")
    ] = None,
    weight: WeightOption = None,
    column: ColumnOption = None,
    missing_age: MissingAgeOption = None,
    member: MemberOption = None,
    per: options.PerOption = 1000,
    form: options.FormatOption = options.Format.table,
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
    survey = _read(
        births,
        column,
        weight=weight,
        strata=strata,
        cluster=cluster,
        missing_age=missing_age,
        member=member,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    # The library checks these words, and names the allowed ones.
    words = cast(
        dict[str, Any],
        {"method": method.value, "death_age": death_age, "variance": variance, "lonely": lonely},
    )
    result = direct.rates(
        survey,
        years_before=options.years(years_before, "--years-before"),
        periods=options.years(periods, "--periods"),
        by=by,
        ages=None if ages is None else _NAMED_GRIDS.get(ages) or ages.split(","),
        replicates=replicates,
        seed=seed,
        **words,
    )
    output.note(result.notes())
    table = result.table() if by_age else result.indicators()
    scaled = table.columns.intersection(["estimate", "q", "m", "std_error", "lower", "upper"])
    table[scaled] *= per

    def readable() -> str:
        decimals = output.decimals_for(per)
        body = (
            output.text_table(table, decimals)
            if by_age
            else _report_table(table, max(decimals - 1, 0))
        )
        return f"{result.description}\nDeaths per {per:,g}.\n\n{body}"

    output.deliver(lambda: table, readable, form, output_file)
    output.draw(
        plot, lambda ax: result.plot(ax, indicator=result.indicators()["indicator"].iloc[-1])
    )


def quality(
    births: BirthsArgument,
    by: ByOption = None,
    years: Annotated[int, Option(help="Check the births of so many years.")] = 20,
    cutoff_year: Annotated[
        int | None, Option(help="The first year of the health questions.")
    ] = None,
    weight: WeightOption = None,
    column: ColumnOption = None,
    missing_age: MissingAgeOption = None,
    member: MemberOption = None,
    form: options.FormatOption = options.Format.table,
    output_file: options.OutputOption = None,
    plot: options.PlotOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
) -> None:
    """Heaping, omission and displacement in a survey's birth histories.

    \b
    underfive quality ZZBR62DT.ZIP --plot ages.png
    """
    output.check_targets(births, output_file, plot)
    survey = _read(
        births,
        column,
        weight=weight,
        missing_age=missing_age,
        member=member,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    output.note(survey.notes)
    result = direct.quality(survey, by, years=years, cutoff_year=cutoff_year)
    output.deliver(result.table, lambda: output.text_table(result.table(), 3), form, output_file)
    output.draw(plot, result.plot)


def _read(path: Path, roles: list[str] | None, **given: Any) -> Births:
    columns = {}
    for text in roles or []:
        role, _, name = text.partition("=")
        if not name:
            raise InputError(f"--column {text!r} must have the form 'birth=dob'")
        columns[role.strip()] = name.strip()
    chosen = {name: value for name, value in given.items() if value is not None}
    return read_births(path, columns=columns or None, **chosen)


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
    if table["flags"].str.contains("under_").any():
        legend += (
            "\n* 250 to 499 children exposed, unweighted; ** fewer than 250: too few to publish"
        )
    return f"{output.text_table(wide, decimals, **{'mid-year': 1})}\n\n{legend}"
