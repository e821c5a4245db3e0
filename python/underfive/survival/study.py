"""Records, periods and subgroups, prepared once for any number of estimators."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask
from underfive.ages import LAST_MONTH
from underfive.design import Codes, Design
from underfive.errors import InputError
from underfive.periods import Periods, cohorts, year_of, years_for
from underfive.survival import covariates
from underfive.survival.covariates import Covariate, CovariateNames
from underfive.survival.records import Records

MOST_CURVES = 20_000


class Outline(NamedTuple):
    """What a result keeps of its study. Arrays are (subgroups, periods)."""

    keys: pd.DataFrame
    periods: list[str]
    description: list[str]
    notes: tuple[str, ...]
    covariates: list[Covariate]
    #: By subgroup, period and span of ages: see `Periods.reference_years`.
    reference_years: Callable[[Floats], Floats]
    partial: Mask
    deaths: Floats
    youngest: Floats
    oldest: Floats
    windows: tuple[tuple[float, float], ...]
    #: By subgroup: Kish's effective number of clusters, and what its covariates cannot show.
    clusters: Floats
    blind_spots: list[Floats]
    countries: list[str | None]
    design: Design
    #: The clusters that each subgroup reaches.
    reached: list[Codes]
    #: Whether ages at death show the curve within the first month.
    has_days: bool


class Group(NamedTuple):
    sample: _core.Sample
    #: The clusters of the design that the subgroup reaches.
    clusters: Codes


class Study:
    def __init__(
        self,
        records: Records,
        design: Design,
        periods: Iterable[int | str] | None,
        years_before: Iterable[int] | None,
        by: str | Sequence[str] | None,
        covariate_names: CovariateNames = None,
    ) -> None:
        windows = records.windows_of_time(years_for(by, years_before, periods), periods)
        origin, edges = None, sorted({edge for span in windows.spans for edge in span})
        if windows.relative:
            if records.interview is None:
                raise InputError(
                    "These records have no date of interview. Give `periods` (--periods)."
                )
            origin = records.interview
            windows = Periods(windows.labels[::-1], windows.spans[::-1], True)
            # The latest period takes in the month of the interview.
            edges[-1] = edges[-1] or LAST_MONTH
        keys, group = groups.split(records, by)
        if len(keys) * len(windows.labels) > MOST_CURVES:
            raise InputError(
                f"{len(keys):,} subgroups in {len(windows.labels)} periods are more than "
                f"{MOST_CURVES:,} curves. Use fewer or wider groups."
            )
        found, pattern, self.patterns = covariates.encode(records, covariate_names)
        self.records, self.design, self.groups = records, design, []
        if both := {each.name.lower() for each in found} & {str(key).lower() for key in keys}:
            raise InputError(f"{both.pop()} cannot be both a covariate and a subgroup.")
        interviews, unseen = [], []
        for rows in groups.rows_of_subgroups(group, len(keys)):
            cluster: Codes = records.cluster[rows]
            clusters: Codes = np.arange(len(design.stratum))
            if group is not None:
                cluster, clusters = pd.factorize(cluster, sort=True)
            sample = _core.Sample(
                birth=np.ascontiguousarray(records.birth[rows]),
                lower=np.ascontiguousarray(records.lower[rows]),
                upper=np.ascontiguousarray(records.upper[rows]),
                weight=np.ascontiguousarray(records.weight[rows]),
                entry=None if records.entry is None else np.ascontiguousarray(records.entry[rows]),
                origin=None if origin is None else np.ascontiguousarray(origin[rows]),
                cluster=_unsigned(cluster),
                pattern=None if pattern is None else _unsigned(pattern[rows]),
                edges=edges,
                clusters=len(clusters),
            )
            self.groups.append(Group(sample, clusters))
            if pattern is not None:
                unseen.append(covariates.blind_spots(self.patterns[np.unique(pattern[rows])]))
            interviews.append(
                sample.last_seen if records.interview is None else records.interview[rows].mean()
            )
        deaths, youngest, oldest = np.array([own.sample.coverage() for own in self.groups]).T
        if not oldest.any():
            first, last = year_of(records.birth.min()), year_of(max(interviews))
            raise InputError(
                f"The data run from {first:.0f} to {last:.0f}, and no child under five is observed "
                f"in {', '.join(windows.labels)}. Choose other periods."
            )
        when = "years before the interview" if windows.relative else "calendar years"
        when = when if windows.dated else "not known"
        self.outline = Outline(
            keys,
            windows.labels,
            [f"Periods are {when}; {records.heaping_description}", records.design_description],
            (*records.notes, *design.notes(), *groups.spelling_notes(keys)),
            found,
            partial(
                windows.reference_years, np.array(interviews), cohorts(records.birth, group, keys)
            ),
            windows.observed(np.array(interviews))[1],
            deaths.T,
            youngest.T,
            oldest.T,
            records.windows,
            np.array([own.sample.effective_clusters for own in self.groups]),
            unseen,
            records.countries_of(group, len(keys)),
            design,
            [own.clusters for own in self.groups],
            records._has_days,
        )


def _unsigned(codes: NDArray[Any]) -> NDArray[np.uint32]:
    return np.ascontiguousarray(codes, dtype=np.int32).view(np.uint32)
