"""What can be doubtful about a curve, and what to try."""

FEW_DEATHS = 10
FEW_CLUSTERS = 10

MEANINGS = {
    "no_exposure": "no child is observed in the period, so there is no estimate",
    "no_deaths": "no deaths were seen, so there is no estimate; pool periods or subgroups",
    "few_deaths": f"fewer than {FEW_DEATHS} deaths for each parameter, so the limits are too "
    "narrow; try wider periods, shared_shape or a simpler family",
    "few_clusters": f"the weight lies in fewer than {FEW_CLUSTERS} clusters, so the limits may be "
    "far too narrow; pool subgroups",
    "break_in_window": "a break lies inside a heaping window, so the pieces misplace deaths at "
    "this age; move the break, use the spline, or switch heaping off",
    "not_converged": "the search stopped short of a maximum; try shared_shape or a simpler family",
    "boundary": "a parameter stopped at the end of its range, and the errors take it as known; "
    "compare with a simpler family",
    "not_identified": "the data do not fix the curve at this age, since deaths around it are "
    "reported in wider intervals or nobody is observed there",
    "redundant": "the data cannot tell some parameters apart, and the curve between the reported "
    "ages is arbitrary; use fewer breaks, knots or covariates",
    "extrapolated": "children of this age are not observed in the period; use a later period",
    "outside_model": "the level or k lies outside the data of the log-quadratic model; prefer a "
    "fitted family",
    "misfit": "the log-quadratic model differs from Turnbull's estimate at 28 days, 6 months or 2 "
    "years by more than sampling error, so its rates are biased; name the country, or prefer a "
    "fitted family",
    "no_fit": "the observed curve has too few usable ages for the model; pool periods",
    "no_error": "too few clusters or deaths to give limits",
    "weak_parameters": "the likelihood has a nearly flat ridge: trust q(x), not the parameters",
    "partial_period": "the period runs past the interviews",
}
#: These describe a curve without casting doubt on it, so they give no warning.
HARMLESS = ("weak_parameters", "partial_period")
