"""The tables by background characteristics."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from underfive import direct
from underfive.report.blocks import Block, Table, Text, limits, mark_of, number, rates_table
from underfive.report.sections import Survey

MOST_SUBGROUPS = 1000

_FEW_CLUSTERS = " \u2020 A ratio that rests on under 10 clusters may have too narrow an interval."
_TITLES = {
    "sex": "sex of the child",
    "residence": "residence",
    "region": "region",
    "education": "mother's education",
    "wealth": "wealth quintile",
    "mother_age": "mother's age at the birth",
    "birth_order": "birth order",
    "birth_interval": "previous birth interval",
}


def tables(survey: Survey) -> Iterator[Block]:
    births = survey.births
    standard = [name for name in births.characteristics() if name not in survey.by]
    if not standard and not survey.by:
        yield Text("The file has none of the usual background characteristics.")
        return
    # As in DHS reports, subgroups get ten years unless periods were chosen.
    is_chosen = any(survey.when.values()) or births.windows(None, None).labels == ["all"]
    when = survey.when if is_chosen else {"years_before": [0, 10]}
    span = "" if is_chosen else ", for the ten years before the survey"
    yield Text(
        f"Estimated as in the mortality table{span}. "
        "The last column divides each group's U5MR by that of the first group. Where its interval "
        "excludes 1, the two differ by more than sampling error would explain. Among many "
        "comparisons, about one in twenty does so by chance."
    )
    notes, said = [], survey.rates.notes()
    for column in [*standard, *survey.by]:
        if births.column(column).nunique() > MOST_SUBGROUPS:
            yield Text(f"There is no table by {column}, which has over {MOST_SUBGROUPS:,} values.")
            continue
        rates = direct.rates(births, survey.method, by=column, **when)
        yield _table(rates, _TITLES.get(column, column))
        notes += [note for note in rates.notes() if note not in said]
    yield survey.own(list(dict.fromkeys(notes)))


def _table(rates: direct.Rates, title: str) -> Table:
    frame = rates.indicators()
    key = str(frame.columns[0])
    if f"{key}_label" in frame:
        frame[key] = frame[f"{key}_label"].fillna(frame[key].astype(str))
    periods = frame["period"].nunique()
    keys = [key, "period"] if periods > 1 else [key]
    when = "" if periods > 1 else f", period {frame['period'][0]}"
    table = rates_table(f"By {title}{when}", frame, keys)
    heading = title[0].upper() + title[1:] if key in _TITLES else table.header[0]
    table = table._replace(header=[heading, *table.header[1:]], sheet=f"By {key}")
    if len(table.rows) == periods or table.data is None:
        return table
    ratios = rates.rate_ratios(names=["u5mr"])
    # The first group's rows are the reference, and have no ratio of their own.
    cells = ["reference"] * periods + [_ratio(row) for row in ratios.to_dict("records")]
    names = {"estimate": "", "lower": " lower", "upper": " upper", "p_value": " p value"}
    names["flags"] = " flags"
    values = ratios[list(names)].rename(columns=lambda name: f"U5MR ratio{names[name]}")
    return table._replace(
        header=[*table.header, "U5MR ratio"],
        footnote=table.footnote + _FEW_CLUSTERS * ("few_clusters" in " ".join(ratios["flags"])),
        rows=[[*row, cell] for row, cell in zip(table.rows, cells, strict=True)],
        data=pd.concat([table.data, values.set_axis(values.index + periods)], axis=1),
    )


def _ratio(row: Any) -> str:
    if np.isnan(row["estimate"]):
        return number(np.nan)
    return f"{number(row['estimate'], 2)}{mark_of(row['flags'])}\n{limits(row, 1, 2)}"
