"""The opening sections: the headline rates, what was read, data quality and the mortality table."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from underfive import direct
from underfive.errors import InputError
from underfive.periods import year_of
from underfive.report.analysis import Analysis
from underfive.report.blocks import Block, Card, Cards, NoteList, Picture, Table, Text
from underfive.report.formatting import (
    Row,
    format_interval,
    format_number,
    format_rate,
    rates_table,
)

_HEADLINE_TITLES = {
    "nmr": "Neonatal (first month)",
    "imr": "Infant (first year)",
    "u5mr": "Under five",
}
#: What the headline says if the latest U5MR has one of these flags.
_CAVEATS = {
    "under_250": "These rates rest on fewer than 250 children in an age group: too few to publish.",
    "under_500": "These rates rest on fewer than 500 children in an age group: treat them with "
    "care.",
    "no_deaths": "No deaths were recorded in this period.",
    "partial_period": "The period runs past the interviews, and only its first part is observed.",
}
_SIGNIFICANCE_LEVEL = 0.05


class _UsualRange(NamedTuple):
    """A rule of thumb for a check of data quality, and what a value outside it suggests."""

    lowest: float
    highest: float
    warning: str


_USUAL_RANGES = {
    "heaping_12_months": _UsualRange(
        0, 1.5, "ages are rounded to 12 months, which lowers the direct IMR"
    ),
    "early_neonatal_share": _UsualRange(
        0.55, 1, "few deaths are in the first week, so some may be omitted"
    ),
    "sex_ratio_at_birth": _UsualRange(98, 112, "the sex ratio at birth is unusual"),
    "displacement_dead": _UsualRange(
        0, 1.5, "dead children seem to be dated too early, which lowers recent rates"
    ),
}
#: A check with fewer cases is not judged.
_ENOUGH_CASES = 100


def headline(analysis: Analysis) -> Iterator[Block]:
    """Yields the rates of the latest period, and how U5MR changed from the period before."""
    table = analysis.rates.indicators().sort_values("reference_year", kind="stable")
    u5mr_rows = _u5mr_by_period(table)
    if not u5mr_rows:
        yield Text(
            "No period has children observed at every age under five, so there are no rates."
        )
        return

    latest = u5mr_rows[-1]
    yield Text(
        f"Deaths per 1,000 live births, {analysis.describe_period(latest['period'])} "
        f"(centred on {latest['reference_year']:.1f})."
    )
    yield _headline_cards(table[table["period"] == latest["period"]])
    for flag, caveat in _CAVEATS.items():
        if flag in latest["flags"].split():
            yield Text(caveat)
    if len(u5mr_rows) > 1:
        previous = u5mr_rows[-2]
        yield Text(
            f"Under-five mortality was {format_rate(previous['estimate'])} in the period before. "
            f"{_judge_change(analysis.rates, previous, latest)}"
        )


def _u5mr_by_period(table: pd.DataFrame) -> list[Row]:
    """Returns the rows with an estimate of U5MR: those of whole periods, if there are any."""
    has_u5mr = (table["indicator"] == "u5mr") & table["estimate"].notna()
    rows: list[Row] = list(table[has_u5mr].to_dict("records"))
    of_whole_periods = [row for row in rows if "partial_period" not in row["flags"].split()]
    return of_whole_periods or rows


def _headline_cards(rates_of_period: pd.DataFrame) -> Cards:
    row_of_indicator = {row["indicator"]: row for row in rates_of_period.to_dict("records")}
    cards = []
    for indicator, title in _HEADLINE_TITLES.items():
        row = row_of_indicator[indicator]
        interval = f"95% interval: {format_interval(row)}"
        cards.append(Card(title, format_rate(row["estimate"]), interval))
    return Cards(cards)


def _judge_change(rates: direct.Rates, previous: Row, latest: Row) -> str:
    """Returns a sentence on whether U5MR differs between two periods by more than chance."""
    changes = rates.change(previous["period"], latest["period"])
    change = changes[changes["indicator"] == "u5mr"].iloc[0]
    if change["p_value"] >= _SIGNIFICANCE_LEVEL:
        return "Any difference is within what sampling error would explain."
    if pd.isna(change["p_value"]) or previous["flags"] or latest["flags"]:
        return "The data are too thin or incomplete to test the difference."
    direction = "fall" if change["estimate"] < 0 else "rise"
    return f"The {direction} is more than sampling error would explain."


def reading(analysis: Analysis) -> Iterator[Block]:
    """Yields how the file was read, and all that was assumed or left out."""
    births = analysis.births
    counts = births.counts
    first_year = int(year_of(births.interview.min()))
    last_year = int(year_of(births.interview.max()))
    years = f"{first_year}" if first_year == last_year else f"{first_year} to {last_year}"
    yield Text(
        f"The file was read as {births.layout}. Of {counts['read']:,} births, {counts['kept']:,} "
        f"were kept, with {counts['deaths']:,} deaths at any age. Observation ended in {years}. "
        f"The sample design is taken as {births.design_description}."
    )
    yield NoteList(analysis.notes_on_reading or ["Nothing was left out or amended in reading."])


def quality(analysis: Analysis) -> Iterator[Block]:
    """Yields the checks of data quality: a verdict, a table and a picture of reported ages."""
    result = direct.quality(analysis.births)
    checks = result.table()
    warnings = _warning_signs(checks)
    if warnings:
        yield Text(f"By rules of thumb, these stand out: {'; '.join(warnings)}.")
    else:
        yield Text("By rules of thumb, nothing stands out among the checks that have enough cases.")

    rows = [
        [
            check["check"].replace("_", " ").capitalize(),
            format_number(check["value"], 2),
            f"{check['cases']:,}",
            check["meaning"],
        ]
        for check in checks.to_dict("records")
    ]
    yield Table(
        caption=f"Signs of misreporting among the births of the last {result.years} years.",
        header=["Check", "Value", "Cases", "How to read it"],
        rows=rows,
        sheet="Data quality",
        data=checks,
        word_columns=(0, 3),
    )
    yield Picture(
        "A peak at 7 days, 12 months or 1 year (hatched) would show that ages were rounded.",
        [result.plot],
        fits_fixed_margins=True,
    )


def _warning_signs(checks: pd.DataFrame) -> list[str]:
    """Returns what is suggested by the checks that have enough cases and an unusual value."""
    can_be_judged = (checks["cases"] >= _ENOUGH_CASES) & checks["value"].notna()
    values = checks[can_be_judged].set_index("check")["value"]
    warnings = []
    for name, usual in _USUAL_RANGES.items():
        if name in values and not usual.lowest <= values[name] <= usual.highest:
            warnings.append(usual.warning)
    return warnings


def mortality_table(analysis: Analysis) -> Iterator[Block]:
    """Yields the direct rates of all children by period, as a DHS report has them."""
    rule = "the rule of DHS reports" if analysis.method == "cohort" else "deaths over time observed"
    if analysis.births.windows(**analysis.edges).labels == ["all"]:
        periods = "taken together"
    elif analysis.has_calendar_periods:
        periods = "calendar years"
    else:
        periods = "years before the survey"
    yield Text(
        f"Estimated directly, by {rule}. Periods are {periods}. NMR is the first month, PNMR the "
        "rest of the first year, IMR the first year, CMR ages one to four among those who reach "
        "one, and U5MR the first five years."
    )

    try:
        indicators = analysis.rates.indicators(["enmr", "nmr", "pnmr", "imr", "cmr", "u5mr"])
    except InputError:
        # Without ages at death in days, there is no early neonatal rate.
        indicators = analysis.rates.indicators()
    else:
        yield Text("ENMR, the early neonatal rate, is the first seven days.")
    yield rates_table("All children", indicators, ["period"])
    yield analysis.further_notes(analysis.rates.notes())
