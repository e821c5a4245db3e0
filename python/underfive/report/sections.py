"""The sections of the report, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from underfive import direct, survival
from underfive.births import Births
from underfive.errors import InputError
from underfive.periods import year_of
from underfive.report.blocks import (
    Block,
    Cards,
    Notes,
    Table,
    Text,
    limits,
    number,
    picture,
    rates_table,
)

_NAMES = {
    "nmr": "Neonatal (first month)",
    "imr": "Infant (first year)",
    "u5mr": "Under five",
}
#: A relative error in q(x) above this is a poor fit; the model's own data give about 2%.
_POOR_FIT = 0.05
_EXPERIENCE = {
    "A": "the death registration of 25 mostly Western countries",
    "sub_saharan_africa": "DHS surveys of sub-Saharan Africa",
    "south_asia": "DHS surveys of south Asia",
}
_CAVEATS = {
    "under_250": "These rates rest on fewer than 250 children in an age group: too few to publish.",
    "under_500": "These rates rest on fewer than 500 children in an age group: treat them with "
    "care.",
    "no_deaths": "No deaths were recorded in this period.",
    "partial_period": "The period runs past the interviews, and only its first part is observed.",
}
#: The deaths under five that curves need.
_DEATHS_FOR_CURVES = 20
_ENOUGH_CASES = 100
_WARNING_SIGNS = {
    "heaping_12_months": (0, 1.5, "ages are rounded to 12 months, which lowers the direct IMR"),
    "early_neonatal_share": (0.55, 1, "few deaths are in the first week, so some may be omitted"),
    "sex_ratio_at_birth": (98, 112, "the sex ratio at birth is unusual"),
    "displacement_dead": (
        0,
        1.5,
        "dead children seem to be dated too early, which lowers recent rates",
    ),
}


@dataclass
class Survey:
    """The births and the choices made, with the results that several sections share."""

    births: Births
    #: `periods` or `years_before`, as the methods take them.
    when: dict[str, Any]
    by: Sequence[str]
    resampling: dict[str, Any]
    #: `country` and `model`, for the log-quadratic model.
    choice: dict[str, Any]
    #: The arguments of `areas.fit` that say what the areas are, if any.
    areas: Mapping[str, Any] | None = None

    @cached_property
    def method(self) -> Any:
        followed = self.births.entry.any() or np.isfinite(self.births.exit).any()
        # The cohort rule suits only periods that are counted back from the interview.
        return "exposure" if followed or self.when["periods"] else "cohort"

    @cached_property
    def rates(self) -> direct.Rates:
        return direct.rates(self.births, self.method, **self.when)

    @cached_property
    def comparison(self) -> survival.Comparison:
        return survival.compare(self.births, **self.when, **self.resampling, **self.choice)

    def require_deaths(self, least: int) -> None:
        deaths = self.rates.indicators().query("indicator == 'u5mr'")["deaths"].sum()
        if deaths < least:
            raise InputError(
                f"it needs {least} deaths under five, and the periods have {deaths:.0f}"
            )

    def name(self, period: str) -> str:
        if period == "all":
            return "over all the years observed"
        if self.when["periods"]:
            return period
        return (
            "the year before the survey" if period == "0" else f"{period} years before the survey"
        )

    def in_order(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the periods as in the mortality table."""
        periods = pd.Index(self.rates.indicators()["period"].unique())
        return table.iloc[np.argsort(periods.get_indexer(pd.Index(table["period"])), kind="stable")]

    def own(self, notes: list[str]) -> Notes:
        """Without those on reading and design, which an earlier section gives."""
        said = {*self.births.notes, *self.rates.design.notes()}
        return Notes([note for note in notes if note not in said])


def headline(survey: Survey) -> Iterator[Block]:
    table = survey.rates.indicators().sort_values("reference_year", kind="stable")
    known = table[(table["indicator"] == "u5mr") & table["estimate"].notna()]
    if known.empty:
        yield Text(
            "No period has children observed at every age under five, so there are no rates."
        )
        return
    whole = known[~known["flags"].str.contains("partial_period")]
    known = known if whole.empty else whole
    latest, rows = known.iloc[-1], table.set_index(["period", "indicator"])
    yield Text(
        f"Deaths per 1,000 live births, {survey.name(latest['period'])} "
        f"(centred on {latest['reference_year']:.1f})."
    )
    own = {title: rows.loc[latest["period"], name] for name, title in _NAMES.items()}
    yield Cards(
        [
            (title, number(1000 * row["estimate"]), f"95% interval: {limits(row)}")
            for title, row in own.items()
        ]
    )
    for flag, caveat in _CAVEATS.items():
        if flag in latest["flags"]:
            yield Text(caveat)
    if len(known) > 1:
        before = known.iloc[-2]
        change = survey.rates.change(before["period"], latest["period"]).iloc[-1]
        verdict = "Any difference is within what sampling error would explain."
        if change["p_value"] < 0.05 and not before["flags"] + latest["flags"]:
            direction = "fall" if change["estimate"] < 0 else "rise"
            verdict = f"The {direction} is more than sampling error would explain."
        elif not change["p_value"] >= 0.05:
            verdict = "The data are too thin or incomplete to test the difference."
        earlier = number(1000 * before["estimate"])
        yield Text(f"Under-five mortality was {earlier} in the period before. {verdict}")


def reading(survey: Survey) -> Iterator[Block]:
    births, counts = survey.births, survey.births.counts
    first, last = (int(year_of(each)) for each in np.quantile(births.interview, [0, 1]))
    yield Text(
        f"The file was read as {births.layout}. Of {counts['read']:,} births, {counts['kept']:,} "
        f"were kept, with {counts['deaths']:,} deaths at any age. Observation ended in "
        f"{first if first == last else f'{first} to {last}'}. The sample design is taken as "
        f"{births.design_description}."
    )
    notes = [*births.notes, *survey.rates.design.notes()]
    yield Notes(notes or ["Nothing was left out or amended in reading."])


def quality(survey: Survey) -> Iterator[Block]:
    checks = direct.quality(survey.births)
    rows = [
        [
            row["check"].replace("_", " ").capitalize(),
            number(row["value"], 2),
            f"{row['cases']:,}",
            row["meaning"],
        ]
        for row in checks.table().to_dict("records")
    ]
    found: Any = checks.table().set_index("check")
    found = found["value"][found["cases"] >= _ENOUGH_CASES].dropna()
    signs = [
        text
        for name, (least, most, text) in _WARNING_SIGNS.items()
        if name in found and not least <= found[name] <= most
    ]
    yield Text(
        f"By rules of thumb, these stand out: {'; '.join(signs)}."
        if signs
        else "By rules of thumb, nothing stands out among the checks that have enough cases."
    )
    caption = f"Signs of misreporting among the births of the last {checks.years} years."
    yield Table(
        caption,
        ["Check", "Value", "Cases", "How to read it"],
        rows,
        (0, 3),
        data=checks.table(),
        sheet="Data quality",
    )
    yield picture(
        "A peak at 7 days, 12 months or 1 year (hatched) would show that ages were rounded.",
        checks.plot,
        plain=True,
    )


def dhs_table(survey: Survey) -> Iterator[Block]:
    rule = "the rule of DHS reports" if survey.method == "cohort" else "deaths over time observed"
    unit = "calendar years" if survey.when["periods"] else "years before the survey"
    is_whole = survey.births.windows(**survey.when).labels == ["all"]
    unit = "taken together" if is_whole else unit
    yield Text(
        f"Estimated directly, by {rule}. Periods are {unit}. NMR is the first month, PNMR the rest "
        "of the first year, IMR the first year, CMR ages one to four among those who reach one, "
        "and U5MR the first five years."
    )
    try:
        table = survey.rates.indicators(["enmr", "nmr", "pnmr", "imr", "cmr", "u5mr"])
        yield Text("ENMR, the early neonatal rate, is the first seven days.")
    except InputError:
        table = survey.rates.indicators()
    yield rates_table("All children", table, ["period"])
    yield survey.own(survey.rates.notes())


def curves(survey: Survey) -> Iterator[Block]:
    survey.require_deaths(_DEATHS_FOR_CURVES)
    comparison = survey.comparison
    best = comparison.best

    yield Text(
        "A smooth curve gives the risk of dying by any age. Several families of curve were fitted, "
        f"and the {best.family.replace('_', ' ')} describes these data best. Here NMR is 28 days, "
        "and PNMR is the rest of the first year among those who reach 28 days. "
        f"{best.description.splitlines()[1]}."
    )
    yield picture(
        "Lines and bands: the fitted curves. Points: Turnbull's estimate, which assumes no shape. "
        "Dotted boxes: ages that the reports do not separate.",
        partial(_overlay, comparison.turnbull, best),
        plain=True,
    )
    yield rates_table("From the fitted curves", survey.in_order(best.indicators()), ["period"])
    families = comparison.table().sort_values("aic")
    rows = [
        [
            row["family"].replace("_", " "),
            str(row["parameters"]),
            number(row["delta_aic"]),
            number(row["held_out_gap"])
            + f"\nerror {number(row['held_out_error'])}" * (row["held_out_gap"] > 0),
            number(100 * row["score"], 0),
            row["flags"].replace(" ", ", ").replace("_", " "),
        ]
        for row in families.to_dict("records")
    ]
    yield Table(
        "The families compared.",
        ["Family", "Parameters", "AIC above the best", "Held-out gap", "Agreement, %", "Doubts"],
        rows,
        (0, 5),
        "A lower AIC is better, and a gap under 2 hardly matters. The held-out gap is the "
        "log-likelihood lost on clusters left out of the fit; over twice its error, the family "
        "predicts worse than the best. The log-quadratic model has neither. Agreement is the share "
        "of ages at which the curve is consistent with Turnbull's, a lenient check. Misfit means "
        "that the data contradict the family in some period.",
        data=families,
        sheet="Families compared",
    )
    yield survey.own(best.notes())


def log_quadratic(survey: Survey) -> Iterator[Block]:
    survey.require_deaths(_DEATHS_FOR_CURVES)
    fit = survey.comparison.logquad
    assert fit is not None
    found = survey.in_order(fit.parameters()).to_dict("records")
    (q_low, q_high), (k_low, k_high) = fit.model.q5_range or (0, 1), fit.model.k_range or (0, 0)
    rows, outside = [], []
    for level, k in zip(found[::2], found[1::2], strict=True):
        reasons = ["level"] * level["outside_model"] + ["shape"] * k["outside_model"]
        verdict = f"no, by its {' and '.join(reasons)}" if reasons else "yes"
        outside += [level["period"]] * bool(reasons)
        rows.append(
            [
                level["period"],
                f"{number(1000 * level['estimate'])}\n{limits(level)}",
                f"{number(k['estimate'], 2)}\n{limits(k, 1, 2)}",
                number(100 * k["rmse"]),
                "not fitted" if np.isnan(k["estimate"]) else verdict,
            ]
        )
    errors = [row["rmse"] for row in found if not np.isnan(row["rmse"])]
    if not errors:
        yield Text("There are too few deaths to fit the log-quadratic model.")
        return
    verdict = (
        f"This population lies outside that experience in {len(outside)} of {len(rows)} periods."
        if outside
        else "This population lies within that experience."
    )
    if misfits := sum(row["misfit"] for row in found[::2]):
        verdict += (
            f" In {misfits} of {len(rows)} periods it differs from the survey by more than "
            "sampling error, so prefer the curves above."
        )
    if max(errors) > _POOR_FIT:
        verdict += (
            f" It fits poorly: the typical miss across ages reaches {max(errors):.0%}, and single "
            "ages can be much further off."
        )
    seen = _EXPERIENCE.get(fit.model.name.partition(" (")[0], "the data that it was fitted to")
    yield Text(
        f"The log-quadratic model {fit.model.name} describes age patterns seen in {seen}, "
        f"with U5MR from {1000 * q_low:.0f} to {1000 * q_high:.0f} and a "
        f"shape k from {k_low:.1f} to {k_high:.1f}; a higher k means later deaths. {verdict}"
    )
    header = ["Period", "U5MR", "k", "Typical miss, %", "Within the model's experience"]
    data = survey.in_order(fit.parameters()).copy()
    data.loc[data["parameter"] == "q5", ["estimate", "std_error", "lower", "upper"]] *= 1000
    caption = "The model's level per 1,000 and its shape, with 95% intervals."
    yield Table(caption, header, rows, (0, 4), data=data, sheet="Log-quadratic model")

    yield picture(
        "Lines and bands: the model. Points: Turnbull's estimate.",
        partial(_overlay, fit.turnbull, fit),
        plain=True,
    )
    yield Notes([note for note in fit.notes() if "--country" in note or "untested" in note])


def _overlay(observed: survival.Turnbull, fitted: survival.Curves, ax: Any) -> None:
    observed.plot(ax, log_age=True)
    fitted.plot(ax, log_age=True).set_title("")
