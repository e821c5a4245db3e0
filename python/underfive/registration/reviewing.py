"""`review`: a table of registered deaths, harmonized, screened, smoothed and corrected."""

import math
from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask, positive
from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR, NEONATAL_DAYS, end_days, label
from underfive.design import Z_95
from underfive.errors import InputError
from underfive.files.deaths import Counts, read_counts
from underfive.files.denominators import pooled, with_denominators
from underfive.files.populations import series_of, sexes_of
from underfive.logquad import (
    InputErrors,
    ModelChoice,
    ModelLike,
    Places,
    Schedule,
    advice_on_models,
    solve_with_choice,
)
from underfive.registration import screening
from underfive.registration.assembling import Population, assemble
from underfive.registration.harmonizing import Method, Observed, check_method, on_grid
from underfive.registration.result import COLUMNS, FLAGS, NEONATAL, Review
from underfive.typing import CountryLike, StrPath

_DAYS = end_days()
_FEW_DEATHS = 20


def review(
    source: StrPath | pd.DataFrame,
    *,
    births: float | StrPath | pd.DataFrame | None = None,
    exposure: StrPath | pd.DataFrame | None = None,
    columns: Mapping[str, str] | None = None,
    method: Method = "model",
    sex: str | None = None,
    model: ModelLike = None,
    country: CountryLike | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Review:
    """Harmonize, screen, smooth and correct the deaths of every population in a file or table.

    Args:
        source: A file or frame with a row for each age or a column for each, labelled like "0-6
            days" or "1-4 years", up to five years or to one.
        births: Where it has no denominator, a second table of the same populations; or one number,
            which serves its total row or else the sum of all.
        exposure: Or a second table of person-years.
        columns: Maps age, deaths, exposure and births to its columns.
        method: As in `harmonize`.
        sex: That of every population, where there is no such column.
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, which chooses the model. By default a column of countries
            chooses row by row.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.

    Returns:
        Each population's registered, smoothed and corrected mortality, with flags.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> ages = ["0-6 days", "7-27 days", "28 days-11 months", "1-4 years"]
        >>> table = pd.DataFrame({"age": ages, "deaths": [450, 290, 1200, 402], "births": 200_000})
        >>> found = u5.registration.review(table).summary().iloc[0]  # the rates of Jordan in 2015
        >>> print(f"{found['nmr']:.4f} {found['nmr_corrected']:.4f} {found['flags']}")
        0.0037 0.0099 newborns_missing
    """
    check_method(method)
    counts = read_counts(source, columns=columns, sheet=sheet, encoding=encoding, decimal=decimal)
    if isinstance(births, Real):
        counts = pooled(counts, float(births))
    for role, other in (("births", births), ("exposure", exposure)):
        if other is not None and not isinstance(other, int | float | Real):
            counts = with_denominators(counts, read_counts(other, holds=role), role)
    populations, notes = assemble(counts)
    sexes, sex_column = sexes_of(counts.keys, sex)
    keys = counts.keys.drop(columns=[*filter(None, [sex_column])]).assign(sex=sexes)
    places = Places.of(keys, country, model)

    found = _Findings(populations)
    alike = defaultdict(list)
    for row in np.flatnonzero(~(found.flags["incomplete"] | found.flags["no_denominator"])):
        own = populations[row]
        alike[own.ends, own.counted_to, own.exposure_ends, sexes[row], places.kinds[row]].append(
            row
        )
    for members in alike.values():
        rows = np.array(members)
        found.add(rows, method, places.choose(rows, sexes[rows[0]])[0])
    found.screen(counts)
    return Review(
        method=method,
        _keys=keys,
        _populations=populations,
        _values=found.values,
        _k=found.k,
        _models=found.models,
        _flags=found.flags,
        _notes=(*counts.notes, *notes, *places.notes, *found.advice),
    )


class _Findings:
    """Arrays over all populations, filled a set of like ones at a time."""

    def __init__(self, populations: list[Population]) -> None:
        count, self.populations = len(populations), populations
        self.values = {name: np.full((count, len(_DAYS)), np.nan) for name in COLUMNS}
        self.k, self.models = np.full(count, np.nan), np.full(count, "", dtype=object)
        self.flags: dict[str, Mask] = {name: np.zeros(count, dtype=bool) for name in FLAGS}
        self.advice: dict[str, None] = {}
        for row, own in enumerate(populations):
            self.flags["incomplete"][row] = math.isnan(sum(own.deaths))
            self.flags["no_denominator"][row] = math.isnan(own.counted_to)
            self.flags["absent_ages"][row] = own.has_gaps
            self.flags["infants_only"][row] = own.ends[-1] == DAYS_PER_YEAR

    def add(self, rows: Any, method: Method, choice: ModelChoice) -> None:
        members = [self.populations[row] for row in rows]
        first = members[0]
        observed = Observed(
            np.array(first.ends),
            np.array([own.deaths for own in members]),
            first.counted_to,
            np.array([own.births for own in members]),
            np.array(first.exposure_ends),
            np.array([own.exposure for own in members]),
        )
        has_month = any(NEONATAL_DAYS <= end <= DAYS_PER_MONTH + 1 for end in first.ends)
        if method == "spline" and first.ends[0] > DAYS_PER_MONTH + 1:
            raise InputError(
                f"The first age group runs to {label(first.ends[0])}, and a spline cannot find the "
                "neonatal deaths within it. Use the method 'model'."
            )
        days = _DAYS[first.ends[-1] >= _DAYS]
        registered = on_grid(observed, days, method, choice)
        self._keep(rows, **{n: getattr(registered, n) for n in ("deaths", "exposure", "m", "q")})
        total = observed.deaths.sum(axis=1)
        self.flags["no_deaths"][rows] = total == 0
        self.flags["few_deaths"][rows] = (total > 0) & (total < _FEW_DEATHS)
        self.flags["neonatal_modelled"][rows] = not has_month
        names = np.array([model.name for model in choice.models], dtype=object)
        self.models[rows] = names[0 if choice.model_of_row is None else choice.model_of_row]
        # An age with no deaths before it has no logarithm, so the fit starts after it.
        zeros = (registered.q == 0).sum(axis=1)
        for count in np.unique(zeros[zeros < len(days) - 1]):
            own = zeros == count
            self._smooth(rows[own], days, registered.q[own], count, choice.for_rows(own))
        if has_month:
            self._correct(rows, days, registered.q, registered.deaths, choice)

    def screen(self, counts: Counts) -> None:
        """Only where the first week was counted apart."""
        q = self.values["q"]
        later = 1 - (1 - np.fmax.reduce(q, axis=1)) / (1 - q[:, NEONATAL])
        usable = np.array([7.0 in own.ends for own in self.populations]) & np.isfinite(later)
        for rows in series_of(counts.keys):
            rows = rows[usable[rows]]
            self.flags["before_peak"][rows] = screening.before_peak(q[rows, 0], later[rows])

    def _smooth(self, rows: Any, days: Floats, q: Floats, first: int, choice: ModelChoice) -> None:
        names = tuple(f"q({label(day)})" for day in days[first:])
        weights = tuple(zip(names, np.diff(days, prepend=0.0)[first:].tolist(), strict=True))
        inputs = dict(zip(names, q[:, first:].T, strict=True))
        fitted = solve_with_choice(choice, inputs, "logquad", match=names[-1], weights=weights)
        self.k[rows], self.flags["outside_model"][rows] = fitted.k, fitted.extrapolated
        self.flags["not_smoothed"][rows] = ~fitted.ok
        self._keep_schedule(rows, "smoothed", fitted, days)
        self.advice |= dict.fromkeys(advice_on_models(fitted))

    def _correct(
        self, rows: Any, days: Floats, q: Floats, deaths: Floats, choice: ModelChoice
    ) -> None:
        """From the ages after 28 days, whose own Poisson error is carried into the limits."""
        early, late = (part.sum(axis=1) for part in np.split(deaths, [NEONATAL + 1], axis=1))
        later = (q[:, -1] - q[:, NEONATAL]) / (1 - q[:, NEONATAL])
        inputs = {f"q(28d,{label(days[-1])})": later}
        errors = InputErrors(1 / positive(late)[:, None, None], "independent")
        fitted = solve_with_choice(choice, inputs, "conditional", errors=errors)
        limits = self._keep_schedule(rows, "corrected", fitted, days)
        self._keep(rows, q_corrected_lower=limits["q_lower"], q_corrected_upper=limits["q_upper"])
        # The registered count has its own error, which matters in a small population.
        expected, lower = limits["q"][:, NEONATAL], limits["q_lower"][:, NEONATAL]
        due = expected * late / positive(q[:, -1] - q[:, NEONATAL])
        reach = np.hypot(np.log(expected / lower), Z_95 / np.sqrt(due))
        self.flags["newborns_missing"][rows] = early + 0.5 < due * np.exp(-reach)

    def _keep_schedule(
        self, rows: Any, kind: str, fitted: Schedule, days: Floats
    ) -> dict[str, Floats]:
        table, shape = fitted.table(days / DAYS_PER_MONTH), (len(rows), len(days))
        usable = np.where(fitted.ok, 1.0, np.nan)[:, None]
        found = {
            name: table[name].to_numpy().reshape(shape) * usable
            for name in ("q", "m", "q_lower", "q_upper")
        }
        self._keep(rows, **{f"{name}_{kind}": found[name] for name in "qm"})
        return found

    def _keep(self, rows: Any, **values: Floats) -> None:
        for name, own in values.items():
            self.values[name][rows, : own.shape[1]] = own
