"""What the sources themselves say, and where the trend deserves doubt."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import summarize
from underfive._spacetime.pattern import SPAN_OF_GROUP
from underfive.design import logit_limits
from underfive.files.adjustments import hiv_ratios
from underfive.files.estimates import ERRORS
from underfive.files.official import RATES
from underfive.indicators import under_five_list
from underfive.trends.model import TrendModel
from underfive.trends.paths import Paths
from underfive.trends.sources import Survey

_FEW_DEATHS = 100
_LARGE_BIAS = 1.25
#: A source's point is far from the trend if this ratio parts their limits.
_FAR = 1.15
#: A survey's points are of two years, or of five if they would have fewer deaths than this.
_DEATHS_PER_POINT = 150


def source_points(model: TrendModel) -> pd.DataFrame:
    """The columns source, start, end, indicator, estimate, lower and upper."""
    sources = model.sources
    parts = [_survey_points(model, each) for each in sources.surveys]
    if sources.estimates is not None:
        for name, rows in sources.estimates.groupby("source", sort=False):
            start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
            ratio = hiv_ratios(sources.hiv, str(name), (start + end) / 2)[:, None]
            q = 1 - (1 - rows[list(RATES)].to_numpy()) ** (1 / ratio)
            parts.append(_points(str(name), start, end, q, rows[list(ERRORS)].to_numpy() / ratio))
    if (official := sources.official) is not None:
        q = -np.expm1(-official.cumulative.T)
        parts.append(_points("official", official.years, official.years + 1, q, q * np.nan))
    return pd.concat(parts, ignore_index=True).dropna(subset="estimate")


def _points(name: str, start: Floats, end: Floats, q: Floats, errors: Floats) -> pd.DataFrame:
    lower, upper = logit_limits(q.ravel(), errors.ravel())
    when = {"start": start.repeat(3), "end": end.repeat(3), "indicator": RATES * len(start)}
    return pd.DataFrame(
        {"source": name, **when, "estimate": q.ravel(), "lower": lower, "upper": upper}
    )


def _survey_points(model: TrendModel, survey: Survey) -> pd.DataFrame:
    count = len(survey.years)
    width = 2 if 2 * survey.deaths.sum() / count >= _DEATHS_PER_POINT else 5
    # The year of the interviews is short, so it joins those before it.
    starts = np.append(0, np.arange(count - 1 - width, width // 2, -width)[::-1])
    ratios = hiv_ratios(model.sources.hiv, survey.name, survey.years + 0.5)[:, None]
    deaths = np.add.reduceat(survey.deaths @ np.eye(3)[SPAN_OF_GROUP], starts)
    children = np.add.reduceat(survey.exposure @ model.children * ratios, starts)
    children[children <= 0] = np.nan
    hazard = (deaths / children).cumsum(axis=1)
    variance = (deaths / children**2).cumsum(axis=1) + (hazard * survey.shared_error) ** 2
    end = np.append(survey.years[starts[1:]], survey.years[-1] + 0.5)
    errors = np.sqrt(variance) * np.exp(-hazard)
    return _points(survey.name, survey.years[starts], end, -np.expm1(-hazard), errors)


def _misfits(paths: Paths) -> list[str]:
    """A smooth trend cannot follow a shock in a table, however precise the table is."""
    sources = paths.model.sources
    if sources.estimates is None or sources.official is not None:
        return []
    points = source_points(paths.model)
    years = np.clip((points["start"] + points["end"]).to_numpy() // 2, *paths.years[[0, -1]])
    dates, place = np.unique(years, return_inverse=True)
    trend = summarize(paths.evaluate(dates, under_five_list(RATES)[1]))
    cell = place, pd.Index(RATES).get_indexer(pd.Index(points["indicator"]))
    apart = np.fmax(points["lower"] / trend["upper"][cell], trend["lower"][cell] / points["upper"])
    far = points.assign(year=years, apart=apart).query("apart > @_FAR").nlargest(3, "apart")
    return [
        f"The trend is far from the {row['indicator']} of {row['source']} around "
        f"{row['year']:.0f}. Check that value; if it is a disaster, give it as `crises` (--crises)."
        for row in far.to_dict("records")
    ]


def doubts(paths: Paths) -> list[str]:
    model, sources = paths.model, paths.model.sources
    notes = paths.draws.notes() if sources.names else []
    if sources.pattern.model.name == "A":
        notes.append(
            "Ages that the sources do not give, and the future age pattern, follow model A of "
            "high-income countries. For Africa and south Asia, name the country."
        )
    if sources.official is not None:
        notes.append(
            "The official series is matched exactly, so in its years the limits leave out its own "
            "uncertainty. Forecasts' limits are for what that series will come to say."
        )
    elif len(sources.names) == 1:
        notes.append(
            "With one source its bias cannot be seen, so the limits leave out errors such as "
            "omitted deaths."
        )
    deaths = sum(each.deaths.sum() for each in sources.surveys)
    if sources.official is None and sources.estimates is None and deaths < _FEW_DEATHS:
        notes.append(
            f"The surveys are worth fewer than {_FEW_DEATHS} deaths, so the trend is mostly the "
            "world's pace and not this population's own."
        )
    for name, places in model.biases.items():
        ratio = np.exp(np.median(paths.draws.latent[:, places[0]]))
        if not 1 / _LARGE_BIAS < ratio < _LARGE_BIAS:
            notes.append(
                f"Mortality in {name} is {ratio:.2f} times the trend's. Check that the sources are "
                "of one population and scale."
                + " If one is complete, name it as `reference`."
                * (sources.official is None)
            )
    if len(model.shocks):
        notes.append(
            f"The official series leaps in {', '.join(f'{year:.0f}' for year in model.shocks)}. "
            "That is matched, but taken for a crisis, which the forecast does not carry on."
        )
    notes += _misfits(paths)
    if sources.hiv is not None:
        first, last = sources.hiv["start"].min(), sources.hiv["end"].max()
        if paths.years[0] < first or paths.years[-1] >= last:
            notes.append(
                f"The HIV ratios cover {first:.0f} to {last - 1:.0f}; other years take the nearest."
            )
    crises = set() if sources.crises is None else set(sources.crises.index)
    if outside := sorted(crises - set(paths.years.astype(int))):
        notes.append(f"Crises outside the data's years are not added: {str(outside)[1:-1]}.")
    return notes
