"""`underfive causes`."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from underfive import causes as library
from underfive import logquad
from underfive.cli import inputs, options, output
from underfive.cli.declaring import argument, option
from underfive.errors import InputError
from underfive.files.inputs.causes import read_causes
from underfive.files.options import TableOptions


def causes(
    *,
    file: Annotated[
        Path | None,
        argument(
            "[FILE]", "A table with a population a row, and columns such as pneumonia and u5mr."
        ),
    ] = None,
    cause: Annotated[
        list[str] | None,
        option(
            "CAUSE=RATE",
            "A cause's under-five rate, or its column in the file, as pneumonia=5.2. Repeat it "
            "for each cause.",
        ),
    ] = None,
    neonatal: Annotated[
        list[str] | None,
        option(
            "CAUSE=RATE",
            "A cause's neonatal rate, or its column in the file, as pneumonia=1.5. Repeat it "
            "for each cause.",
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        option(
            "CAUSE=FILE", "A cause's saved model, as malaria=model.json. Repeat it for each cause."
        ),
    ] = None,
    u5mr: Annotated[
        float | None,
        option(
            "RATE",
            "Under-five mortality from all causes, which the causes must fit within.",
            "--u5mr",
        ),
    ] = None,
    imr: Annotated[float | None, option("RATE", "Infant mortality from all causes.")] = None,
    nmr: Annotated[float | None, option("RATE", "Neonatal mortality from all causes.")] = None,
    sex: options.SexOption = None,
    country: options.CountryOption = None,
    all_cause_model: Annotated[
        str | None,
        option(
            "MODEL",
            "The age pattern of all causes together, as --model of underfive schedule takes it.",
        ),
    ] = None,
    reading: options.TableFile,
    per: options.PerOption = 1000,
    out: output.Output,
) -> None:
    """The age pattern of causes of death under five, alone or within all causes.

    \b
    underfive causes --cause pneumonia=5.2 --neonatal pneumonia=1.5
    underfive causes --cause pneumonia=5.2 --cause injury=3 --u5mr 41 --nmr 18 --plot causes.png
    underfive causes causes.csv -o ages.csv
    """
    out.check(file)
    paths = options.pairs(model, "--model", "malaria=model.json")
    every = {n: x / per for n, x in {"nmr": nmr, "imr": imr, "u5mr": u5mr}.items() if x is not None}
    whole: dict[str, Any] = {"sex": sex, "country": country, "model": all_cause_model}
    if file is not None:
        if every:
            raise InputError("With a file, all causes are its columns u5mr, imr and nmr.")
        named = {n.strip(): own.strip() for n, _, own in (t.partition("=") for t in cause or [])}
        early = options.pairs(neonatal, "--neonatal", "pneumonia=COLUMN")
        read = read_causes(file, named, early, paths, per, TableOptions.of(**reading.keywords()))
        table, painters = _from_file(*read, paths, whole, per)
    elif cause:
        table, painters = _from_flags(cause, neonatal, paths, every, whole, per)
    else:
        raise InputError("Give a file or a cause, as in: underfive causes --cause pneumonia=5.2")
    table = output.scaled(table, per, ["q", "deaths"])

    def readable() -> str:
        shown = table.drop(columns="age_months")
        return (
            f"Deaths per {per:,g} births: q from birth to the age, and deaths in the group that "
            f"ends there.\n\n{output.text_table(shown, output.decimals_for(per) + 1)}"
        )

    out.deliver(lambda: table, readable)
    out.draw(*painters)


def _from_file(
    frame: pd.DataFrame,
    totals: dict[str, str],
    early: dict[str, str],
    paths: dict[str, str],
    whole: dict[str, Any],
    per: float,
) -> tuple[pd.DataFrame, list[Any]]:
    output.note(frame.attrs["notes"])
    rates = [*totals.values(), *early.values()]
    inputs.check_scale(frame.drop(columns=rates), per)
    for name in (name for name in rates if frame[name].max() >= 1):
        raise InputError(
            f"{name} reaches {frame[name].max() * per:g} per {per:,g}: not all can die."
        )
    result = library.solve_table(frame, causes=totals, neonatal=early, models=paths, **whole)
    output.require_solved(result.ok.any(), result.notes())
    output.note(result.notes())
    return result.table(), [result.plot]


def _from_flags(
    cause: list[str],
    neonatal: list[str] | None,
    paths: dict[str, str],
    every: dict[str, float],
    whole: dict[str, Any],
    per: float,
) -> tuple[pd.DataFrame, list[Any]]:
    totals = options.assignments(cause, "--cause", "pneumonia=5.2")
    early = options.assignments(neonatal or [], "--neonatal", "pneumonia=1.5")
    for name in (early | paths).keys() - totals.keys():
        raise InputError(f"{name} needs its under-five rate too, as --cause {name}=5.2.")
    schedules = {}
    for name, total in totals.items():
        given = {"u5mr": total / per} | ({"nmr": early[name] / per} if name in early else {})
        if max(given.values()) >= 1:
            raise InputError(
                f"{name} reaches {max(given.values()) * per:g} per {per:,g}: not all can die."
            )
        schedules[name] = library.solve(given, paths.get(name, name))
        output.note([*filter(None, [schedules[name].model.source]), *schedules[name].notes()])
    if not every:
        if any(whole.values()):
            raise InputError(
                "--sex, --country and --all-cause-model are for the all-cause schedule, which "
                "needs --u5mr."
            )
        parts = [each.table().assign(cause=name) for name, each in schedules.items()]
        table = pd.concat(parts, ignore_index=True).set_index("cause").reset_index()
        return table, [each.plot for each in schedules.values()]
    inputs.check_scale(pd.DataFrame([every]), per)
    settings: dict[str, Any] = whole | {"sex": whole["sex"] or "total"}
    schedule = logquad.solve(every, method="conditional", **settings)
    output.note([f"All causes follow {schedule.model.title}.", *schedule.notes()])
    reconciled = library.reconcile(schedule, schedules)
    return reconciled.table(), [reconciled.plot]
