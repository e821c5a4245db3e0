"""The notes on one population's trend: what was assumed, and where it deserves doubt."""

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive._spacetime.inputs import FEW_DEATHS
from underfive._spacetime.summaries import summarize
from underfive.files.inputs.official import RATES
from underfive.indicators import Indicator
from underfive.trends.evidence import source_points
from underfive.trends.paths import Paths
from underfive.trends.sources import Sources

#: A source is named if its hazard is so many times the trend's, or the trend's so many times its.
_LARGE_BIAS = 1.25
#: A source's point is far from the trend if a gap of this ratio parts their intervals.
_FAR_RATIO = 1.15
_MOST_MISFITS_NAMED = 3


def population_notes(paths: Paths) -> list[Note]:
    """Returns all the notes on one population's trend."""
    sources = paths.model.sources
    # An official series alone has no unknown scale, and its posterior may never be needed.
    sampling_notes = paths.posterior.notes() if sources.names else []
    return [
        *sampling_notes,
        *_source_notes(sources),
        *_bias_notes(paths),
        *_shock_notes(paths),
        *_misfit_notes(paths),
        *_hiv_notes(paths),
        *_crisis_notes(paths),
    ]


def _source_notes(sources: Sources) -> list[Note]:
    """Returns notes on what these kinds of source cannot tell."""
    notes = []
    if sources.pattern.model.name == "A":
        text = (
            "Ages that the sources do not give, and the future age pattern, follow model A of "
            "high-income countries. For Africa and south Asia, name the country."
        )
        notes.append(Note("ages_by_model_a", text))

    if sources.official is not None:
        text = (
            "The official series is matched exactly, so in its years the limits leave out its own "
            "uncertainty. Forecasts' limits are for what that series will come to say."
        )
        notes.append(Note("official_matched", text))
    elif len(sources.names) == 1:
        text = (
            "With one source its bias cannot be seen, so the limits leave out errors such as "
            "omitted deaths."
        )
        notes.append(Note("single_source", text))

    has_only_surveys = sources.official is None and sources.estimates is None
    effective_deaths = sum(survey.deaths.sum() for survey in sources.surveys)
    if has_only_surveys and effective_deaths < FEW_DEATHS:
        text = (
            f"The surveys are worth fewer than {FEW_DEATHS} deaths, so the trend is mostly the "
            "world's pace and not this population's own."
        )
        notes.append(Note("mostly_prior", text))
    return notes


def _bias_notes(paths: Paths) -> list[Note]:
    """Returns a note for each source whose level is far from the trend's."""
    notes = []
    for source_name, (all_ages_bias, _) in paths.model.biases.items():
        ratio = np.exp(np.median(paths.posterior.latent[:, all_ages_bias]))
        if 1 / _LARGE_BIAS < ratio < _LARGE_BIAS:
            continue
        text = (
            f"Mortality in {source_name} is {ratio:.2f} times the trend's. Check that the sources "
            "are of one population and scale."
        )
        if paths.model.sources.official is None:
            text += " If one is complete, name it as `reference`."
        notes.append(Note("large_bias", text))
    return notes


def _shock_notes(paths: Paths) -> list[Note]:
    """Returns a note if the official series has shocks that the user did not give as crises."""
    shock_years = paths.model.excess.shock_years
    if not len(shock_years):
        return []
    years_text = ", ".join(f"{year:.0f}" for year in shock_years)
    text = (
        f"The official series leaps in {years_text}. "
        "That is matched, but taken for a crisis, which the forecast does not carry on."
    )
    return [Note("official_shock", text)]


def _misfit_notes(paths: Paths) -> list[Note]:
    """Returns notes on the points that are furthest from the trend, if they are far.

    A smooth trend cannot follow a shock in a table, however precise the table is.
    """
    sources = paths.model.sources
    if sources.estimates is None or sources.official is not None:
        return []
    points = source_points(paths.model)
    middle_years = (points["start"] + points["end"]).to_numpy() // 2
    point_years = np.clip(middle_years, paths.years[0], paths.years[-1])

    years, year_of_point = np.unique(point_years, return_inverse=True)
    rate_of_point = pd.Index(RATES).get_indexer(pd.Index(points["indicator"]))
    trend = summarize(paths.indicator_draws(years, [Indicator.parse(name) for name in RATES]))
    gap_above = points["lower"] / trend["upper"][year_of_point, rate_of_point]
    gap_below = trend["lower"][year_of_point, rate_of_point] / points["upper"]
    points = points.assign(year=point_years, gap=np.fmax(gap_above, gap_below))

    notes = []
    far_points = points[points["gap"] > _FAR_RATIO].nlargest(_MOST_MISFITS_NAMED, "gap")
    for point in far_points.to_dict("records"):
        text = (
            f"The trend is far from the {point['indicator']} of {point['source']} around "
            f"{point['year']:.0f}. Check that value; if it is a disaster, give it as `crises` "
            "(--crises)."
        )
        notes.append(Note("far_from_source", text))
    return notes


def _hiv_notes(paths: Paths) -> list[Note]:
    """Returns a note if the HIV ratios do not cover all the model's years."""
    hiv = paths.model.sources.hiv
    if hiv is None:
        return []
    start = hiv["start"].min()
    end = hiv["end"].max()
    if start <= paths.years[0] and paths.years[-1] < end:
        return []
    text = f"The HIV ratios cover {start:.0f} to {end - 1:.0f}; other years take the nearest."
    return [Note("hiv_ratios_extended", text)]


def _crisis_notes(paths: Paths) -> list[Note]:
    """Returns a note if some crises lie outside the model's years."""
    crises = paths.model.sources.crises
    if crises is None:
        return []
    years_outside = sorted(set(crises.index) - set(paths.years.astype(int)))
    if not years_outside:
        return []
    years_text = ", ".join(str(year) for year in years_outside)
    text = f"Crises outside the data's years are not added: {years_text}."
    return [Note("crises_outside_data", text)]
