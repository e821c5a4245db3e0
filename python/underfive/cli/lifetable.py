"""`underfive lifetable`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Argument, Option

from underfive import groups, set_threads
from underfive import lifetable as library
from underfive.cli import inputs, options, output
from underfive.errors import InputError
from underfive.files import find_column, numbers, read_table
from underfive.lifetable import INPUTS, input_name
from underfive.logquad.places import Places
from underfive.sexes import parse_sex

_RATES = ("m", "q", "1q0", "5q0", "35q15", "45q15")
#: Well below the lowest adult mortality of any population.
_LEAST_ADULT = 0.003


def lifetable(
    file: Annotated[
        Path | None, Argument(help="A population a row, with columns named as the inputs.")
    ] = None,
    u5mr: Annotated[float | None, Option("--u5mr", help="5q0.")] = None,
    imr: Annotated[float | None, Option(help="1q0.")] = None,
    e0: Annotated[float | None, Option("--e0", help="Life expectancy at birth, in years.")] = None,
    adult: Annotated[float | None, Option("--45q15", help="Dying from 15 to 60.")] = None,
    young_adult: Annotated[float | None, Option("--35q15", help="Dying from 15 to 50.")] = None,
    k: Annotated[float | None, Option("--k", help="Positive raises adult mortality.")] = None,
    given: Annotated[list[str] | None, Option(help="Any input, as 45q15=180. Repeatable.")] = None,
    sex: options.SexOption = None,
    model: Annotated[
        str, Option(help="logquad, loglinear, modified_logit, or a saved model.")
    ] = "logquad",
    ages: Annotated[
        str, Option(help="abridged, single, or detailed for the under-five model's too.")
    ] = "abridged",
    country: options.CountryOption = None,
    under_five_model: Annotated[
        str | None, Option(help="Take the first five years from this model, as in schedule.")
    ] = None,
    ax: Annotated[str, Option(help="greville, or constant hazards within groups.")] = "greville",
    radix: Annotated[float, Option(help="The births that l, d, L and T start from.")] = 100_000,
    indicators: Annotated[
        bool, Option("--indicators", help="Give indicators, not the table by age.")
    ] = False,
    per: options.PerOption = 1000,
    output_format: options.FormatOption = options.Format.table,
    output_file: options.OutputOption = None,
    plot: options.PlotOption = None,
    sheet: options.SheetOption = None,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    threads: options.ThreadsOption = None,
) -> None:
    """A life table for all ages, from one or two indicators.

    \b
    underfive lifetable --u5mr 41 --45q15 180 --sex female
    underfive lifetable --e0 68 --ages detailed -o table.csv
    """
    output.check_targets(file, output_file, plot)
    set_threads(threads)
    flags = dict(zip(INPUTS, (u5mr, imr, k, adult, young_adult, e0), strict=True))
    rates = options.given(flags, given, "45q15=180")
    if (file is None) == (not rates):
        raise InputError("give either a file or inputs, as in: underfive lifetable --u5mr 41")
    frame = pd.DataFrame([rates])
    if file is not None:
        frame = read_table(file, sheet=sheet, encoding=encoding, decimal=decimal)
        output.note(frame.attrs["notes"])
    names = [name for name in frame.columns if file is None or input_name(name)]
    if not names:
        raise InputError(f"{file} needs one or two columns among {', '.join(INPUTS)}")
    values = _per_birth(frame, names, per)
    column = find_column(frame, "sex")
    if column is not None and sex is not None:
        raise InputError("the file has a column for sex: omit --sex")
    sexes = [sex] * len(frame) if column is None else frame[column].map(parse_sex).tolist()

    if ages not in ("abridged", "single", "detailed"):
        raise InputError(f"--ages must be abridged, single or detailed, not {ages!r}")
    words: dict[str, Any] = {"ax": ax, "under_five": under_five_model or ages == "detailed"}
    places = Places.of(frame if words["under_five"] else frame[[]], country, under_five_model)
    output.note(places.notes)
    kinds = list(zip(sexes, places.kinds, strict=True))
    grid: Any = ages
    results, tables, summaries = [], [], []
    for kind in dict.fromkeys(kinds):
        rows, own_sex = np.flatnonzero([each == kind for each in kinds]), kind[0]
        place = places.places[rows] if file and places.places[rows[0]] else places.places[rows[0]]
        own = {name: each[rows] if file else each[0] for name, each in values.items()}
        result = library.solve(own, own_sex, model, country=place, **words)
        results.append(result)
        summaries.append(_placed(result.summary(), rows))
        tables.append(
            summaries[-1] if indicators else _placed(result.table(grid, radix=radix), rows)
        )

    notes = list(dict.fromkeys(text for each in results for text in each.notes()))
    output.require_solved(any(np.any(each.ok) for each in results), notes)
    output.note(notes)

    def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = output.scaled(pd.concat(parts).sort_index(kind="stable"), per, _RATES)
        ours = {str(name): each.to_numpy() for name, each in table.items()}
        return groups.tidy(frame.drop(columns=names), ours, len(table) // len(frame))

    def readable() -> str:
        decimals = output.decimals_for(per)
        title = f"Life table model {results[0].model.form}" if file else results[0].model.title
        parts = [
            f"{title.capitalize()}. Probabilities and rates per {per:,g}; a and e in years.",
            output.text_table(joined(summaries), decimals, e0=2, k=2),
        ]
        if len(frame) > 1:
            parts.append("For whole tables add --format csv or -o FILE.")
        elif not indicators:
            counts = dict.fromkeys("ldLT", output.decimals_for(radix))
            table = joined(tables).loc[:, :"e"].drop(columns=["age", "n"])
            parts.append(output.text_table(table, decimals, a=3, e=2, **counts))
        return "\n\n".join(parts)

    output.deliver(lambda: joined(tables), readable, output_format, output_file)
    output.draw(plot, *(each.plot for each in results))


def _per_birth(frame: pd.DataFrame, names: list[str], per: float) -> dict[str, Any]:
    values = {n: numbers(frame, n) / (1 if input_name(n) in ("k", "e0") else per) for n in names}
    inputs.check_scale(pd.DataFrame(values, index=frame.index), per)
    for name in (name for name in names if input_name(name) in ("45q15", "35q15")):
        largest = np.nan_to_num(values[name]).max()
        if largest >= 1 or (per > 1 and 0 < largest < _LEAST_ADULT):
            raise InputError(f"{name} reaches {largest * per:g} per {per:,g}: check --per")
    return values


def _placed(table: pd.DataFrame, rows: Any) -> pd.DataFrame:
    """Indexed by the row of the file."""
    return table.set_axis(rows[table.pop("row")] if "row" in table else [0] * len(table))
