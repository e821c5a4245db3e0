"""`fit`: from births or records to parametric curves."""

from collections.abc import Iterable, Sequence

from underfive._plumbing.runtime import Progress
from underfive.ages import Age
from underfive.births.sampling import Names
from underfive.design import Design, Lonely
from underfive.survival import families
from underfive.survival.choosing import estimate_families
from underfive.survival.covariates import CovariateNames
from underfive.survival.families import FAMILIES, Shift
from underfive.survival.parametric import Fit
from underfive.survival.records import Data, Heaping, as_records
from underfive.survival.study import Study


def fit(
    data: Data,
    family: str = "auto",
    periods: Iterable[int | str] | None = None,
    by: str | Sequence[str] | None = None,
    *,
    years_before: Iterable[int] | None = None,
    heaping: Heaping | None = None,
    shared_shape: bool = False,
    covariates: CovariateNames = None,
    breaks: Iterable[Age] | None = None,
    non_increasing: bool = False,
    c: Shift | None = None,
    knots: Iterable[Age] | None = None,
    strata: Names = None,
    lonely: Lonely = "adjust",
    progress: Progress | None = None,
) -> Fit:
    """The survey-weighted survival curve of each period, with design-based errors.

    `family` is one of `FAMILIES`, or "auto" for the lowest design-based AIC in each subgroup.
    Periods default to 0, 5, 10 and 15 years before the interview. Births get the `heaping` window
    [6m, 18m) unless told otherwise. With `shared_shape`, only the level differs by period.
    `covariates` are columns that multiply the hazard. `breaks` and `non_increasing` belong to the
    piecewise exponential, `c` (an age, or "estimate") to ETSP, and `knots` to the spline.
    """
    records = as_records(data, heaping, strata)
    names = FAMILIES if family == "auto" else [family]
    chosen = families.choose(names, records, breaks, non_increasing, c, knots)
    design = Design(records.stratum_of_cluster, lonely=lonely)
    study = Study(records, design, periods, years_before, by, covariates)
    result = Fit._of(
        study.outline, estimate_families(study, chosen, shared_shape, progress), shared_shape
    )
    result._warn()
    return result
