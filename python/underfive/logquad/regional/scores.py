"""The error of the regional models on countries that they were not fitted to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.runtime import Progress
from underfive._plumbing.warnings import quietly
from underfive.files.tabulations import Tabulations, read_tabulations
from underfive.logquad.catalog import ModelLike, resolve
from underfive.logquad.model import Model
from underfive.logquad.regional import recipe
from underfive.logquad.regional.geography import AFRICA, SOUTH_ASIA, region_of
from underfive.logquad.solving import solve
from underfive.typing import StrPath

#: The ages in months at which q(x) is given.
_ENTRIES = {"U5MR": [60], "U5MR, NMR": [60, 1], "U5MR, NMR, IMR": [60, 1, 12]}


class _Observed(NamedTuple):
    title: str
    #: `iso3`, and q(x) under each age in months.
    table: pd.DataFrame


def validate_regions(
    folder: StrPath, *, others: Iterable[ModelLike] = (), progress: Progress | None = None
) -> pd.DataFrame:
    """The RMSE of ln q(x) and the coverage of 95% limits, leaving out one country at a time.

    Args:
        folder: As for `calibrate_regions`.
        others: More models, such as model B. Like model A, they are scored as they are.
        progress: Called with the steps done and their total.

    Returns:
        `rmse` and `coverage` as fractions, over the ages that the inputs leave open, and the count
        `unsolved`, by `data`, `model` and `inputs`. The model "region" is the regional one alone,
        and "country" is what `country=` gives a country that has no survey.

    Examples:
        >>> import underfive as u5
        >>> scores = u5.logquad.validate_regions("regional")  # doctest: +SKIP
    """
    data = read_tabulations(folder)
    shares, sets = recipe.smooth_shares(data.deaths), _observed(data)
    fixed = [resolve(model, "total") for model in ("A", *others)]
    found: dict[tuple[str, str, str], list[Floats]] = defaultdict(list)
    countries = sorted({code for each in sets for code in each.table["iso3"]})
    for done, code in enumerate(countries, 1):
        models, region = {model.name: model for model in fixed}, region_of(code)
        if region is not None:
            fitted = recipe.fit_region(data.without(code), shares, region, [code])
            models["region"] = fitted.model
            if region == AFRICA:
                models["country"] = fitted.by_sex(code)["total"]
        for title, table in sets:
            if len(own := table[table["iso3"] == code]):
                for name, model in models.items():
                    for entry, values in _errors(model, own):
                        found[title, name, entry].append(values)
        if progress:
            progress(done, len(countries))
    rows = [
        (*key, np.sqrt(np.nanmean(errors**2)), inside.mean(), np.isnan(errors).sum())
        for title, _ in sets
        for key, parts in found.items()
        if key[0] == title
        for errors, inside in [np.hstack(parts)]
    ]
    return pd.DataFrame(rows, columns=["data", "model", "inputs", "rmse", "coverage", "unsolved"])


def _observed(data: Tabulations) -> list[_Observed]:
    ends, counts = recipe.reported_deaths(data.deaths)
    grown = (counts * recipe.cohort_growth((ends + np.append(0, ends[:-1])) / 2)).cumsum(axis=1)
    q = grown / grown[:, -1:] * data.deaths[["u5mr"]].to_numpy()
    monthly = pd.DataFrame(q, columns=ends.astype(int).tolist())[[1, *recipe.MONTHS.tolist()]]
    regions = data.rates["iso3"].map(region_of)
    return [
        _Observed("Africa, monthly", monthly.assign(iso3=data.deaths["iso3"])),
        _Observed("Africa, three rates", data.rates[regions == AFRICA]),
        _Observed("Africa, weighted", data.weighted),
        _Observed("South Asia, three rates", data.rates[regions == SOUTH_ASIA]),
        _Observed("Elsewhere, three rates", data.rates[regions.isna()]),
    ]


def _errors(model: Model, table: pd.DataFrame) -> Iterator[tuple[str, Floats]]:
    """For each entry, the log errors and whether the limits hold the truth, as two rows."""
    for entry, given in _ENTRIES.items():
        ages = [age for age in table.columns if not isinstance(age, str) and age not in given]
        if ages:
            with quietly():
                result = solve(
                    {f"q({age}m)": table[age].to_numpy() for age in given},
                    model=model,
                    method="logquad" if model.covariance is None else "conditional",
                )
            fitted, truth = result.table(ages), table[ages].to_numpy().ravel()
            inside = (fitted["q_lower"] <= truth) & (truth <= fitted["q_upper"])
            covered = inside if result.band_kind else truth * np.nan
            yield entry, np.array([np.log(fitted["q"] / truth), covered], dtype=np.float64)
