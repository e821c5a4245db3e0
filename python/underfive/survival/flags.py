"""What can be doubtful about a curve, and what to try."""

from underfive.contrasts import FEW_CLUSTERS

__all__ = ["FEW_CLUSTERS", "FEW_DEATHS", "MEANINGS", "MISFIT", "SILENT"]

FEW_DEATHS = 10
#: The score statistic that one age in a thousand exceeds by chance. A curve has eight tested.
MISFIT = 10.83

MEANINGS = {
    "no_exposure": "No child is observed in the period, so there is no estimate.",
    "no_deaths": "No deaths were seen, so there is no estimate. Pool periods or subgroups.",
    "few_deaths": f"There are fewer than {FEW_DEATHS} deaths for each parameter, so the limits "
    "are too narrow. Try wider periods, shared_shape or a simpler family.",
    "few_clusters": f"The weight lies in fewer than {FEW_CLUSTERS} clusters, so the limits may be "
    "far too narrow. Pool subgroups.",
    "break_in_window": "A break lies inside a heaping window, so the pieces misplace deaths at "
    "this age. Move the break, use the spline, or switch heaping off.",
    "not_converged": "The search stopped short of a maximum. Try shared_shape or a simpler family.",
    "boundary": "A parameter stopped at the end of its range, and the errors take it as known. "
    "Compare with a simpler family.",
    "not_identified": "The data do not fix the curve at this age, since deaths around it are "
    "reported in wider intervals or nobody is observed there.",
    "redundant": "The data cannot tell some parameters apart, and the curve between the reported "
    "ages is arbitrary. Use fewer breaks, knots or covariates.",
    "extrapolated": "Children of this age are not observed in the period. Use a later period.",
    "outside_model": "The level or k lies outside the data of the log-quadratic model. Prefer a "
    "fitted family.",
    "misfit": "The curve differs from Turnbull's estimate by more than sampling error, so some of "
    "its rates are biased. Prefer the spline, with more knots if need be, or direct rates; for the "
    "log-quadratic model, name the country.",
    "no_fit": "The observed curve has too few usable ages for the model. Pool periods.",
    "no_error": "There are too few clusters or deaths to give limits. Pool periods or subgroups.",
    "weak_parameters": "The likelihood has a nearly flat ridge. Trust q(x), not the parameters.",
    "partial_period": "The period runs past the interviews, and only its first part is observed.",
}
#: These give no Python warning. The last two only describe a curve. The first is a test, which a
#: right curve fails now and then, and that must not stop a program that makes warnings errors.
SILENT = ("misfit", "weak_parameters", "partial_period")
