"""Which columns of a table hold the rates of causes of death."""

from collections.abc import Iterable, Mapping

import pandas as pd

from underfive.errors import InputError
from underfive.files import vocabulary
from underfive.files.columns import find_column


def cause_columns(
    frame: pd.DataFrame,
    totals: Mapping[str, str] | None,
    early: Mapping[str, str] | None,
    own_causes: Iterable[str],
) -> tuple[dict[str, str], dict[str, str]]:
    """Each cause's column of under-five rates, and of neonatal rates. What is given prevails."""
    found: dict[str, dict[str, str]] = {"u5mr": {}, "nmr": {}}
    for title in map(str, frame.columns):
        words = vocabulary.plain(title)
        cause, rest = vocabulary.take("causes", words)
        for name in own_causes:
            if f" {vocabulary.plain(name)} " in f" {words} ":
                cause, rest = name, words.replace(vocabulary.plain(name), "")
        age = vocabulary.meaning("cause_ages", rest) if rest.strip() else "u5mr"
        if cause and age:
            found[age].setdefault(cause, title)
    chosen = {
        name: _require(frame, column or found["u5mr"].get(name, name))
        for name, column in (totals or found["u5mr"]).items()
    }
    if not chosen:
        raise InputError(
            f"No column is named as a cause, such as pneumonia or injury: "
            f"{', '.join(map(str, frame))}. "
            "Name its under-five rate, as in --cause pneumonia=COLUMN (in Python, causes=)."
        )
    for name in (early or {}).keys() - chosen.keys():
        raise InputError(f"{name} needs its under-five rate too, as --cause {name}=COLUMN")
    neonatal = {name: column for name, column in found["nmr"].items() if name in chosen}
    return chosen, neonatal | {n: _require(frame, column) for n, column in (early or {}).items()}


def _require(frame: pd.DataFrame, name: str) -> str:
    column = find_column(frame, name)
    if column is None:
        raise InputError(f"The table has no column {name!r}, only {', '.join(map(repr, frame))}.")
    return column
