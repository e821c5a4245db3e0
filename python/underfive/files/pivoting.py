"""From a table's values to a row for each population."""

from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files import headings, vocabulary
from underfive.files.columns import as_text
from underfive.files.headings import ALL_AGES
from underfive.files.shapes import Shape

#: The order of the result's columns. Other rates follow.
_ORDER = ("nmr", "imr", "u5mr", "cmr", "pnmr", "q(28d,5y)", "enmr")
_BOUNDS = ("lower", "upper", "std_error")
_WHEN = ["period", "sex"]


def layout_of(shape: Shape) -> str:
    """The publisher whose area columns get fixed names; else "wide" or "long"."""
    titles = {vocabulary.key(title) for title in shape.table.columns}
    for name, layout in vocabulary.section("layouts").items():
        if all(titles & set(map(vocabulary.key, options)) for options in layout["needs"]):
            return str(name)
    return "long" if shape.indicators else "wide"


def pivot(shape: Shape, cells: pd.DataFrame, layout: str, notes: list[Note]) -> pd.DataFrame:
    """`cells` hold probabilities. `attrs["keys"]` are the columns that name the populations."""
    names, others = _naming_columns(shape, layout, notes)
    cells = cells.assign(
        name=cells["rate"]
        + np.where(cells["bound"].isin(_BOUNDS), "_" + cells["bound"].astype(str), ""),
        period=cells["period"].fillna(""),
        sex=cells["sex"].fillna("total"),
    )
    rows = cells["row"].to_numpy()
    group = _codes(names)
    if shape.indicators or shape.bound:
        # Any other column that tells clashing values apart also names the populations.
        while clashes := _clashes(cells, group[rows]).sum():
            tried = {
                str(name): _codes(pd.DataFrame({0: group, 1: others[name]})) for name in others
            }
            left = {
                name: (_clashes(cells, own[rows]).sum(), own.max()) for name, own in tried.items()
            }
            best = min(left, key=left.__getitem__, default=None)
            if best is None or left[best][0] == clashes or _is_measure(others[best]):
                raise _clash_error(shape, cells, group[rows], names)
            group, names[best] = tried[best], others.pop(best)
    else:
        group = np.arange(len(names))
        if _clashes(cells, rows).any():
            raise _clash_error(shape, cells, rows, names)

    cells = cells.assign(group=group[rows]).sort_values(["group"], kind="stable")
    every = cells.drop_duplicates(["group", *_WHEN])[["group", *_WHEN, "row"]]
    known = cells.dropna(subset="value").drop_duplicates(["group", *_WHEN, "name"])
    rates = sorted(set(known["name"][known["name"] == known["rate"]]), key=_place)
    if not rates:
        raise InputError(
            f"{shape.source}: every rate is empty, or is only a bound. Export it again."
        )
    wide = known.pivot(index=["group", *_WHEN], columns="name", values="value")
    bounds = [name for rate in rates for b in _BOUNDS if (name := f"{rate}_{b}") in wide]
    wide = wide.dropna(subset=rates, how="all")[[*rates, *bounds]].reset_index()
    found = every.merge(wide, on=["group", *_WHEN])
    if not shape.indicators and not shape.year:
        found = found.sort_values(["group", "period"], kind="stable")
    if empty := len(every) - len(found):
        notes.append(Note("rows_left_out", f"Left out {empty} country-years with no rate."))

    carried = [name for name in others if _is_constant(others[name], cells)]
    result = pd.concat([names, others[carried]], axis=1).iloc[found["row"]].reset_index(drop=True)
    when: dict[str, Any] = {}
    if (found["period"] != "").all():
        if found["period"].str.contains("-").any():
            when["period"] = found["period"].to_numpy()
        when["year"] = found["period"].map(headings.year_of).to_numpy(np.int64)
    when["sex"] = found["sex"].to_numpy()
    last = [name for name in names if name == "wealth_quintile"]
    ours = pd.DataFrame({**when, **{n: result.pop(n) for n in last}})
    ours[[*rates, *bounds]] = found[[*rates, *bounds]].to_numpy()
    result = result.rename(columns={name: f"{name}_input" for name in ours})
    result = pd.concat([result, ours], axis=1).set_axis(pd.RangeIndex(1, len(ours) + 1, name="row"))
    naming = [name for name in names if name in result]
    if result.duplicated([*naming, *when]).any():
        naming += [name for name in carried if name in result and not _is_measure(result[name])]
    result.attrs = {"keys": list(dict.fromkeys([*naming, *when]))}
    return result


def _naming_columns(shape: Shape, layout: str, notes: list[Note]) -> tuple[pd.DataFrame, ...]:
    """As text: those that are known to name populations, and those that might."""
    table = shape.table
    skipped = {*shape.used, *shape.across, *shape.passed_over}
    free = [str(title) for title in table if title not in skipped]
    others = [
        title
        for title in free
        if not any(
            vocabulary.find([title], role) for role in ("remark", "sex", "unit", "indicator")
        )
    ]
    known: dict[str, str | None] = {}
    if layout in vocabulary.section("layouts"):
        for name, spellings in vocabulary.section("layouts")[layout]["names"].items():
            known[name] = vocabulary.first(free, spellings)
    else:
        known = {
            t: t for t in others if vocabulary.find([t], "area") or vocabulary.find([t], "subgroup")
        }
    if "country" in shape.given:
        known = {n: t for n, t in known.items() if t != shape.given["country"] and n != "country"}
        known["country"] = shape.given["country"]
    names = pd.DataFrame(
        {name: as_text(table[title]) if title else "" for name, title in known.items()}, table.index
    ).reset_index(drop=True)
    if "wealth_quintile" in names:
        is_all = names["wealth_quintile"].str.lower().isin(["", "_t", "total"])
        names["wealth_quintile"] = names["wealth_quintile"].mask(is_all, "total")
        names = names.drop(columns=["wealth_quintile"] * bool(is_all.all()))
    if {"area_code", "area"} <= set(names):
        _note_alike(names, notes)
    is_fixed = layout in vocabulary.section("layouts")
    rest = [t for t in others if t not in known.values() and not (is_fixed and _is_label(t, known))]
    remaining = pd.DataFrame({t: as_text(table[t]) for t in rest}, table.index)
    remaining = remaining.reset_index(drop=True)
    return names, remaining.loc[:, (remaining != "").any()]


def _is_label(title: str, known: dict[str, str | None]) -> bool:
    """Exports give a code and its label under titles that differ only in case and spacing."""
    return any(vocabulary.key(title) == vocabulary.key(own or "") for own in known.values())


def _note_alike(names: pd.DataFrame, notes: list[Note]) -> None:
    areas = names.loc[names["area_code"] != "", ["area_code", "area"]].drop_duplicates()
    alike = areas["area_code"].duplicated(keep=False) | areas["area"].duplicated(keep=False)
    if alike.any():
        listed = ", ".join(f"{area} ({code})" for code, area in areas[alike].to_numpy())
        notes.append(
            Note(
                "areas_alike",
                f"Kept as separate areas, though they share a code or name: {listed}.",
            )
        )


def _codes(frame: pd.DataFrame) -> Any:
    if not frame.shape[1]:
        return np.zeros(len(frame), dtype=np.intp)
    return frame.groupby(list(frame.columns), sort=False, dropna=False).ngroup().to_numpy()


def _clashes(cells: pd.DataFrame, group: Any) -> Any:
    """The cells that give a population's rate a value that another cell contradicts."""
    own = cells[[*_WHEN, "name", "value"]].assign(group=group).reset_index(drop=True)
    distinct = own.dropna(subset="value").drop_duplicates()
    found = np.zeros(len(own), dtype=bool)
    found[distinct.index[distinct.duplicated(["group", *_WHEN, "name"], keep=False)]] = True
    return found


def _clash_error(shape: Shape, cells: pd.DataFrame, group: Any, names: pd.DataFrame) -> InputError:
    own = cells.assign(group=group)[_clashes(cells, group)]
    same = ["group", *_WHEN, "name"]
    first, second = own[(own[same] == own[same].iloc[0]).all(axis="columns")][:2].to_dict("records")
    who = ", ".join(filter(None, [*names.iloc[first["row"]], first["period"], first["sex"]]))
    if first["row"] == second["row"]:
        return InputError(
            f"{shape.source}: both {first['column']!r} and {second['column']!r} hold "
            f"{first['name']}. Choose with --column {first['name']}=NAME (in Python, `columns`)."
        )
    lines = shape.table.index[[first["row"], second["row"]]]
    return InputError(
        f"{shape.source}, lines {lines[0]} and {lines[1]}: two values of {first['name']} for "
        f"{who}. Keep one of them, or add a column that tells them apart."
    )


def _is_measure(column: "pd.Series[Any]") -> bool:
    return bool(column.str.fullmatch(r"-?\d*[.,]\d+").any())


def _is_constant(column: "pd.Series[Any]", cells: pd.DataFrame) -> bool:
    rows = cells.drop_duplicates(["group", *_WHEN, "row"])
    own = rows[["group", *_WHEN]].assign(cell=pd.factorize(column)[0][rows["row"]])
    return not own.drop_duplicates().duplicated(["group", *_WHEN]).any()


def _place(rate: str) -> tuple[int, str]:
    return _ORDER.index(rate) if rate in _ORDER else len(_ORDER) + (rate in ALL_AGES), rate
