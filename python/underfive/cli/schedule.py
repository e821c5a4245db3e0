"""`underfive schedule`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from underfive import logquad, set_threads
from underfive.ages import grid_days
from underfive.cli import inputs, options, output
from underfive.cli.declaring import argument, option
from underfive.errors import InputError, NoSolutionError
from underfive.files import find_column, numbers
from underfive.indicators import Indicator, is_indicator, under_five

_SCALED = ["q", "q_lower", "q_upper", "m", "m_lower", "m_upper", "l"]
_PRIMARY = ("nmr", "imr", "u5mr")


def schedule(
    *,
    file: Annotated[
        Path | None,
        argument(
            "[FILE]",
            "A table of rates with a population a row, or a download from UN IGME, UNICEF, the "
            "World Bank, WHO or DHS.",
        ),
    ] = None,
    u5mr: Annotated[float | None, option("RATE", "Under-five mortality, q(5y).", "--u5mr")] = None,
    imr: Annotated[float | None, option("RATE", "Infant mortality, q(12m).")] = None,
    nmr: Annotated[float | None, option("RATE", "Neonatal mortality, q(28d).")] = None,
    given: Annotated[
        list[str] | None,
        option("NAME=VALUE", "Any other q, m or z, as 'q(28d,5y)=8.04'. Repeat it for several."),
    ] = None,
    sex: options.SexOption = None,
    country: options.CountryOption = None,
    model: options.ModelOption = None,
    k: Annotated[
        float | None,
        option(
            "NUMBER",
            "The shape of the pattern, where one rate is given. Positive values put deaths later.",
            "--k",
        ),
    ] = None,
    priors: Annotated[
        Path | None,
        option("FILE", "A table of k by region, to go with a file of coefficients in --model."),
    ] = None,
    region: Annotated[str | None, option("NAME", "The region in --priors to take k from.")] = None,
    method: Annotated[
        logquad.Method | None,
        option(
            None,
            "conditional matches every input, and is the default with a country. logquad is the "
            "paper's.",
        ),
    ] = None,
    std_error: Annotated[
        list[str] | None,
        option(
            "RATE=ERROR",
            "An input's standard error, or the column that holds it, as u5mr=4.2. Repeat it for "
            "each input.",
        ),
    ] = None,
    bounds: Annotated[
        float | None,
        option(
            "PERCENT",
            "Take standard errors from the file's lower and upper bounds, which have this "
            "level, such as 90.",
        ),
    ] = None,
    correlation: Annotated[
        logquad.Correlation | None,
        option(None, "Errors are shared if the rates come from one source, as --bounds assumes."),
    ] = None,
    match: Annotated[
        str | None,
        option(
            "RATE",
            "The input that --method logquad matches exactly, where there are three or more.",
        ),
    ] = None,
    weight: Annotated[
        list[str] | None,
        option(
            "RATE=WEIGHT",
            "The weight of an input that is not matched exactly, as nmr=0.5. Repeat it for each.",
        ),
    ] = None,
    use: Annotated[
        list[str] | None,
        option("COLUMN", "Take only this rate from the file. Repeat it for several."),
    ] = None,
    leave_out: Annotated[
        str | None, option("AGES", "Ignore the file's q(x) from one age to another, as 9m,21m.")
    ] = None,
    ages: Annotated[str | None, option("AGES", "The ages to print, as 7d,28d,6m,1y,5y.")] = None,
    indicators: options.IndicatorsSwitch = False,
    indicator: options.IndicatorOption = None,
    column: options.ColumnOption = None,
    reading: options.TableFile,
    per: options.PerOption = 1000,
    out: output.Output,
    threads: options.ThreadsOption = None,
) -> None:
    """The schedule from birth to five, from one or more summary rates.

    \b
    underfive schedule --u5mr 91.3 --nmr 25.7 --country Niger
    underfive schedule --u5mr 91.3 --std-error u5mr=6 --country NER
    underfive schedule --nmr 18 --imr 32 --u5mr 41 --method conditional
    underfive schedule --given 'q(28d,5y)=8.04' --plot jordan.png
    underfive schedule rates.csv -o schedules.xlsx
    """
    out.check(file)
    set_threads(threads)
    rates = options.given({"nmr": nmr, "imr": imr, "u5mr": u5mr}, given, "q(28d,5y)=8.04")
    if (file is None) == (not rates):
        raise InputError("Give either a file or rates, as in: underfive schedule --u5mr 41")
    frame = (
        _from_flags(rates, per)
        if file is None
        else inputs.read(
            file, per, indicator, column, sex, bounds=bounds is not None, **reading.keywords()
        )
    )
    frame = inputs.rows_of_sex(frame if use else _without_derived(frame), sex)

    models: str | logquad.Model | logquad.ModelSet | None = model
    if priors is not None or region is not None:
        if model is None or not Path(model).is_file():
            raise InputError("--priors and --region need --model with the path of a file.")
        models = logquad.load_model(model, priors=priors, region=region)
    if bounds is not None and not (50 <= bounds < 100 or 0.5 <= bounds < 1):
        raise InputError(f"--bounds is the level of the limits, such as 90 or 95, not {bounds:g}.")
    names, level = (
        _chosen_columns(frame, use, leave_out),
        bounds and bounds / (100 if bounds > 1 else 1),
    )
    errors = _std_errors(frame, std_error, per)
    frame, names, errors = _as_defined(frame, names, errors)
    result = logquad.solve_table(
        frame,
        use=names,
        country=country,
        std_errors=errors,
        bounds=level,
        sex=sex,
        k=k,
        model=models,
        match=match,
        weights=options.assignments(weight, "--weight", "nmr=0.5") if weight else None,
        method=method,
        correlation=correlation,
    )
    if len(result) == 1 and not result.row(0).ok:
        raise NoSolutionError(_for_the_shell(result.row(0).reason))
    output.require_solved(result.ok.any(), map(_for_the_shell, result.notes()))
    carried = inputs.carried_scales(frame, per)
    grid = None if ages is None else ages.split(",")
    notes = result.notes()
    if grid and grid_days(grid)[0] < (first := result.row(0).age_days[0]):
        notes.append(f"values before {first:g} days are extrapolated")
    output.note(map(_for_the_shell, notes))

    def data() -> pd.DataFrame:
        table = (
            _scaled_indicators(result.indicators(), per)
            if indicators
            else output.scaled(result.table(grid), per, _SCALED)
        )
        return _as_given(table, carried)

    def readable() -> str:
        if len(result) == 1:
            return _describe_one(result.row(0), grid, per, with_table=not indicators)
        if grid or indicators:
            shown = output.text_table(inputs.only_keys(data(), frame), output.decimals_for(per))
            return f"Rates per {per:,g}.\n\n{shown}"
        return _describe_many(result, frame, per)

    out.deliver(data, readable)
    out.draw(lambda ax: result.plot(ax, kind="q"), lambda ax: result.plot(ax, kind="m"))


def _for_the_shell(message: str) -> str:
    return message.replace("method='conditional'", "--method conditional")


def _as_defined(
    frame: pd.DataFrame, names: list[str], errors: dict[str, Any] | None
) -> tuple[pd.DataFrame, list[str], dict[str, Any] | None]:
    """Inputs take the definitions that the table gives them, as q(1m) for a survey's NMR."""
    defined = {n: text for n, text in inputs.summary_of(frame).definitions.items() if n in names}
    errors = errors and {defined.get(name, name): own for name, own in errors.items()}
    titles = {
        f"{n}{end}": f"{text}{end}"
        for n, text in defined.items()
        for end in ("", "_lower", "_upper")
    }
    return frame.rename(columns=titles), [defined.get(name, name) for name in names], errors


def _std_errors(frame: pd.DataFrame, texts: list[str] | None, per: float) -> dict[str, Any] | None:
    found: dict[str, Any] = {}
    for name, text in options.pairs(texts, "--std-error", "u5mr=4.2").items():
        value = options.number_or_text(text)
        if isinstance(value, float):
            found[name] = value / _scale(name, per)
        else:
            column = find_column(frame, text) or text
            is_scaled = column in inputs.carried_scales(frame, per)
            found[name] = numbers(frame, column) / (1 if is_scaled else _scale(name, per))
    return found or None


def _as_given(table: pd.DataFrame, scales: dict[str, float]) -> pd.DataFrame:
    """The file's own rates were divided in reading. Those carried along get their scale back."""
    own = table.columns[: table.columns.get_loc("sex")]
    names = {c: name for name in scales for c in (name, f"{name}_input") if c in own}
    # Rounding undoes the last bit that dividing and multiplying can change.
    return table.assign(**{c: (table[c] * scales[name]).round(12) for c, name in names.items()})


def _from_flags(rates: dict[str, float], per: float) -> pd.DataFrame:
    for name, value in rates.items():
        under_five(name)
        if not is_indicator(name):
            raise InputError(f"{name} is an output only; inputs are q, m or z.")
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be above zero and finite, not {value:g}.")
    frame = pd.DataFrame({name: [value / _scale(name, per)] for name, value in rates.items()})
    inputs.check_scale(frame, per)
    return frame


def _without_derived(frame: pd.DataFrame) -> pd.DataFrame:
    """In a published file the other rates follow from NMR, IMR and U5MR, up to rounding."""
    if frame.attrs.get("layout", "plain").startswith("plain"):
        return frame
    names = list(inputs.indicator_columns(frame))
    derived = [name for name in names if _follows(name, names)]
    if derived:
        output.note([f"Not used, as they follow from the other rates: {', '.join(derived)}."])
    ends = ("", "_lower", "_upper", "_std_error")
    return frame.drop(columns=[name + end for name in derived for end in ends], errors="ignore")


def _chosen_columns(frame: pd.DataFrame, use: list[str] | None, leave_out: str | None) -> list[str]:
    names = use or list(inputs.indicator_columns(frame))
    if leave_out is None:
        return names
    span = grid_days(leave_out.split(","))
    if len(span) != 2:
        raise InputError("--leave-out takes two ages, as in --leave-out 9m,21m")
    ends = {name: Indicator.parse(name).to_days for name in names}
    return [name for name in names if not span[0] <= ends[name] <= span[1]]


def _follows(name: str, names: list[str]) -> bool:
    known = {Indicator.parse(each).to_days for each in _PRIMARY if each in names}
    _, start, end = Indicator.parse(name)
    return {start, end} <= known


def _scale(name: str, per: float) -> float:
    """z and a are not rates, so they are never scaled."""
    return per if Indicator.parse(name).kind in "qm" else 1.0


def _scaled_indicators(table: pd.DataFrame, per: float) -> pd.DataFrame:
    scale = table["indicator"].map(
        {name: _scale(name, per) for name in table["indicator"].unique()}
    )
    values = table.columns.intersection(["estimate", "lower", "upper", "observed", "fitted"])
    return table.assign(**{name: table[name] * scale for name in values})


def _describe_one(
    one: logquad.Schedule, grid: list[str] | None, per: float, *, with_table: bool
) -> str:
    decimals = output.decimals_for(per)
    parts = [
        f"Log-quadratic {one.model.title}, method {one.method}, k = {one.k:.3f}\n"
        f"Rates per {per:,g}; 1a0, 4a1 and 5a0 in years.\n{_for_the_shell(one.band_description)}",
        output.text_table(_scaled_indicators(one.indicators().loc[:, :"upper"], per), decimals),
    ]
    errors = _scaled_indicators(one.errors().loc[:, :"relative_error"], per)
    if (errors["role"] != "matched").any():
        errors["error_%"] = 100 * errors.pop("relative_error")
        parts.append(f"Inputs (RMSE {one.rmse:.1%})\n{output.text_table(errors, decimals)}")
    if with_table:
        table = output.scaled(one.table(grid).loc[:, :"death_share"], per, _SCALED)
        table = table.drop(columns=["age_days", "age_months"])
        parts.append(
            "q: deaths from birth to the age. m: per person-years in the group that ends there.\n"
            + output.text_table(table, decimals, death_share=3)
        )
    return "\n\n".join(parts)


def _describe_many(result: logquad.Populations, frame: pd.DataFrame, per: float) -> str:
    names = ["enmr", "nmr", "imr", "u5mr"]
    summary = result.summary(names).drop(columns="ok")
    summary = inputs.only_keys(_as_given(summary, inputs.carried_scales(frame, per)), frame)
    summary[names] *= per
    return (
        f"Log-quadratic schedules: fitted q(7d), q(28d), q(12m) and q(5y) per {per:,g}.\n"
        "For whole schedules add --format csv or -o FILE.\n\n"
        + output.text_table(summary, output.decimals_for(per), k=2)
    )
