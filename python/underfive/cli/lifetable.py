"""`underfive lifetable`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from underfive import lifetable as library
from underfive import set_threads
from underfive._plumbing import groups
from underfive.cli import inputs, options, output
from underfive.cli.declaring import argument, option
from underfive.errors import InputError
from underfive.files import find_column, numbers, read_table
from underfive.files.inputs.life_tables import holds_life_tables
from underfive.files.labels.populations import sexes_of
from underfive.lifetable import INPUTS, input_name
from underfive.logquad import Places
from underfive.sexes import parse_sex

_RATES = ("m", "q", "1q0", "5q0", "35q15", "45q15")
#: Well below the lowest adult mortality of any population.
_LEAST_ADULT = 0.003


def lifetable(
    *,
    file: Annotated[
        Path | None,
        argument("[FILE]", "A table of inputs with a population a row, or life tables by age."),
    ] = None,
    u5mr: Annotated[float | None, option("RATE", "Under-five mortality, 5q0.", "--u5mr")] = None,
    imr: Annotated[float | None, option("RATE", "Infant mortality, 1q0.")] = None,
    e0: Annotated[float | None, option("YEARS", "Life expectancy at birth.", "--e0")] = None,
    adult: Annotated[
        float | None, option("RATE", "The probability of dying from age 15 to 60.", "--45q15")
    ] = None,
    young_adult: Annotated[
        float | None, option("RATE", "The probability of dying from age 15 to 50.", "--35q15")
    ] = None,
    k: Annotated[
        float | None,
        option("NUMBER", "The shape of the table. Positive values raise adult mortality.", "--k"),
    ] = None,
    given: Annotated[
        list[str] | None,
        option("NAME=VALUE", "Any of these inputs by name, as 45q15=180. Repeat it for two."),
    ] = None,
    sex: options.SexOption = None,
    model: Annotated[
        str,
        option(
            "MODEL",
            "The model life table: logquad, loglinear, modified_logit, or a saved model's file.",
        ),
    ] = "logquad",
    ages: Annotated[
        library.Ages,
        option(
            None,
            "The age groups. detailed splits the first five years as the under-five model does.",
        ),
    ] = "abridged",
    country: options.CountryOption = None,
    under_five_model: Annotated[
        str | None,
        option(
            "MODEL",
            "Take the first five years from this model, as --model of underfive schedule takes it.",
        ),
    ] = None,
    ax: Annotated[
        Literal["greville", "constant"],
        option(
            None,
            "The years lived in a group by those who die: by Greville's rule, or from a "
            "constant hazard.",
        ),
    ] = "greville",
    radix: Annotated[
        float, option("BIRTHS", "The number of births that l, d, L and T start from.")
    ] = 100_000,
    indicators: options.IndicatorsSwitch = False,
    use: Annotated[
        list[str] | None, option("COLUMN", "Take only this input from the file. Repeat it for two.")
    ] = None,
    indicator: options.IndicatorOption = None,
    column: options.ColumnOption = None,
    reading: options.TableFile,
    per: options.PerOption = 1000,
    out: output.Output,
    threads: options.ThreadsOption = None,
) -> None:
    """A life table for all ages, from one or two indicators.

    \b
    underfive lifetable --u5mr 41 --45q15 180 --sex female
    underfive lifetable --e0 68 --ages detailed -o table.csv
    """
    out.check(file)
    set_threads(threads)
    flags = dict(zip(INPUTS, (u5mr, imr, k, adult, young_adult, e0), strict=True))
    rates = options.given(flags, given, "45q15=180")
    if (file is None) == (not rates):
        raise InputError("Give either a file or inputs, as in: underfive lifetable --u5mr 41")
    if file is not None and holds_life_tables(table := read_table(file, **reading.keywords())):
        observed = library.Observed.from_frame(table, sex=sex, indicator=indicator)
        _deliver_observed(observed, sex, indicators, radix, per, out)
        out.draw(observed.plot)
        return
    if file is None:
        frame = pd.DataFrame(
            [{n: x / (per if input_name(n) in _RATES else 1) for n, x in rates.items()}]
        )
        names = list(rates)
    else:
        frame = inputs.read(file, per, indicator, column, sex, all_ages=True, **reading.keywords())
        frame = inputs.rows_of_sex(frame, sex)
        names = _chosen_inputs(frame, use)
    values = _per_birth(frame, names, per)
    sexes = sexes_of(frame, sex)[0].tolist() if find_column(frame, "sex") else [sex] * len(frame)
    carried = frame.drop(columns=names)
    scales = inputs.carried_scales(carried, per)
    carried = carried.assign(**{n: (carried[n] * scale).round(12) for n, scale in scales.items()})

    under_five = under_five_model or ages == "detailed"
    places = Places.of(frame if under_five else frame[[]], country, under_five_model)
    output.note(places.notes)
    kinds = list(zip(sexes, places.kinds, strict=True))
    results, tables, summaries = [], [], []
    for kind in dict.fromkeys(kinds):
        rows, own_sex = np.flatnonzero([each == kind for each in kinds]), kind[0]
        place = places.places[rows] if file and places.places[rows[0]] else places.places[rows[0]]
        own = {name: each[rows] if file else each[0] for name, each in values.items()}
        result = library.solve(own, own_sex, model, country=place, ax=ax, under_five=under_five)
        results.append(result)
        summaries.append(_placed(result.summary(), rows))
        tables.append(
            summaries[-1] if indicators else _placed(result.table(ages, radix=radix), rows)
        )

    notes = list(dict.fromkeys(text for each in results for text in each.notes()))
    output.require_solved(any(np.any(each.ok) for each in results), notes)
    output.note(notes)

    def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
        table = output.scaled(pd.concat(parts).sort_index(kind="stable"), per, _RATES)
        ours = {str(name): each.to_numpy() for name, each in table.items()}
        return groups.subgroup_table(carried, ours, len(table) // len(frame))

    def readable() -> str:
        decimals = output.decimals_for(per)
        title = f"Life table model {results[0].model.form}" if file else results[0].model.title
        parts = [
            f"{title.capitalize()}. Probabilities and rates per {per:,g}; a and e in years.",
            output.text_table(inputs.only_keys(joined(summaries), frame), decimals, e0=2, k=2),
        ]
        if len(frame) > 1:
            parts.append("For whole tables add --format csv or -o FILE.")
        elif not indicators:
            counts = dict.fromkeys("ldLT", output.decimals_for(radix))
            table = joined(tables).loc[:, :"e"].drop(columns=["age", "n"])
            parts.append(output.text_table(table, decimals, a=3, e=2, **counts))
        return "\n\n".join(parts)

    out.deliver(lambda: joined(tables), readable)
    out.draw(*(each.plot for each in results))


def _chosen_inputs(frame: pd.DataFrame, use: list[str] | None) -> list[str]:
    """The best measure of child mortality, and the best of the rest."""
    found = {input_name(str(name)): str(name) for name in frame if input_name(str(name))}
    if not found:
        raise InputError(f"The file needs one or two of {', '.join(INPUTS)}, and has none.")
    for name in (name for name in use or () if input_name(name) not in found):
        raise InputError(f"The file has no {name}, only {', '.join(found.values())}.")
    if use:
        return [found[input_name(name)] for name in use]
    child = [found[name] for name in ("5q0", "1q0") if name in found]
    rest = [found[name] for name in ("e0", "45q15", "35q15", "k") if name in found]
    if not child and {"e0", "45q15", "35q15"} <= found.keys():
        rest.pop()
    names = (child[:1] + rest)[:2]
    if unused := [name for name in found.values() if name not in names]:
        output.note(
            [
                f"A life table takes two inputs of different kinds, so it is solved from "
                f"{' and '.join(names)}, without {', '.join(unused)}; --use picks others."
            ]
        )
    return names


def _deliver_observed(
    observed: library.Observed,
    sex: str | None,
    indicators: bool,
    radix: float,
    per: float,
    out: output.Output,
) -> None:
    """A file of life tables by age needs no model: its tables are completed as they are."""
    if sex is not None:
        observed = observed.select(observed.sex == parse_sex(sex))
    output.note(observed.notes)
    summary = output.scaled(observed.summary(), per, _RATES)

    def data() -> pd.DataFrame:
        return summary if indicators else output.scaled(observed.table(radix=radix), per, _RATES)

    def readable() -> str:
        shown = summary.loc[:, (summary.nunique() > 1) | summary.columns.isin([*_RATES, "e0"])]
        return (
            f"Observed life tables: {len(observed):,}. Probabilities per {per:,g}; e0 in years.\n"
            "For whole tables add --format csv or -o FILE.\n\n"
            + output.text_table(shown, output.decimals_for(per), e0=3)
        )

    out.deliver(data, readable)


def _per_birth(frame: pd.DataFrame, names: list[str], per: float) -> dict[str, Any]:
    values = {name: numbers(frame, name) for name in names}
    if inputs.summary_of(frame).is_scale_stated:
        return values
    inputs.check_scale(pd.DataFrame(values, index=frame.index), per)
    for name in (name for name in names if input_name(name) in ("45q15", "35q15")):
        largest = np.nan_to_num(values[name]).max()
        if largest >= 1 or (per > 1 and 0 < largest < _LEAST_ADULT):
            raise InputError(f"{name} reaches {largest * per:g} per {per:,g}: check --per")
    return values


def _placed(table: pd.DataFrame, rows: Any) -> pd.DataFrame:
    """Indexed by the row of the file."""
    return table.set_axis(rows[table.pop("row")] if "row" in table else [0] * len(table))
