"""`fit`: from a country's sources to its trend.

`populations` reads the sources, `model` states the model, `paths` draws from it for any year, and
`result` makes the tables.
"""

from collections.abc import Sequence

from underfive._plumbing.limits import check_seed, check_whole
from underfive._plumbing.notes import without_repeats
from underfive._plumbing.runtime import Progress
from underfive._spacetime.inputs import EstimatesLike, check_draws, round_up_to_even
from underfive._spacetime.world import World, shipped
from underfive.births.several import SurveysLike
from underfive.errors import InputError
from underfive.logquad import ModelLike
from underfive.trends.model import TrendModel
from underfive.trends.paths import Paths
from underfive.trends.populations import (
    Populations,
    TrendInputs,
    divide_into_populations,
    parse_grouping,
    read_inputs,
)
from underfive.trends.result import Trend
from underfive.typing import TableLike

_MOST_RECALL_YEARS = 50


def fit(
    surveys: SurveysLike | None = None,
    *,
    estimates: EstimatesLike | Sequence[EstimatesLike] | None = None,
    official: TableLike | None = None,
    country: str | None = None,
    by: str | Sequence[str] | None = None,
    sex: str = "total",
    hiv: TableLike | None = None,
    crises: TableLike | None = None,
    reference: str | None = None,
    model: ModelLike = None,
    recall: int = 20,
    world: World | None = None,
    draws: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Trend:
    """Fit one survival curve over time to any mix of surveys, estimates and an official series.

    Args:
        surveys: One birth history or a list, as paths, frames or `Births`.
        estimates: A table of `nmr`, `imr` or `u5mr` by `period` or `year`, with errors such as
            `u5mr_std_error`, and optionally a `source`; or a list of such tables.
        official: A series by `year` that is matched exactly. Given alone, and with no `country`,
            each of its countries is fitted. Frames hold probabilities; files are as published.
        country: A name or ISO code. It picks the rows of the tables, and the regional model.
            By default it is the one that the sources name.
        by: "sex", or columns of the surveys and estimates. Each subgroup is fitted apart.
        sex: "female" or "male" takes only those children and rows.
        hiv: A table of `ratio`, reported over true mortality, by `period`. It corrects the surveys
            and estimates, or only the one that its `source` names.
        crises: A table of what crises added to `u5mr`, and optionally `nmr` and `imr`, by `year`.
        reference: The name of a source that has no bias, such as complete registration.
        model: The age pattern for the ages that the sources do not give, if not the country's.
        recall: The years taken from each survey.
        world: The behaviour of forecasts, from `calibrate`, if not the shipped one.
        draws: The number of draws behind the credible intervals.
        seed: The same seed gives the same draws.
        progress: Called with the steps done and their total.

    Returns:
        The trend, with estimates and 95% credible intervals for any year.

    Examples:
        >>> import underfive as u5
        >>> trend = u5.trends.fit(u5.simulate.survey(country="Niger"))
        >>> list(trend.indicators([2010, 2030]))[:5]
        ['year', 'indicator', 'estimate', 'lower', 'upper']
    """
    if surveys is None and estimates is None and official is None:
        raise InputError("A trend needs surveys, a table of estimates, or an official series.")
    check_whole("recall, in years,", recall, 1, _MOST_RECALL_YEARS)
    check_draws(draws)
    check_seed(seed)
    grouping = parse_grouping(by, sex, has_official=official is not None)

    inputs = read_inputs(
        surveys=surveys,
        estimates=estimates,
        official=official,
        hiv=hiv,
        crises=crises,
        country=country,
        model=model,
    )
    populations = divide_into_populations(inputs, grouping, model, recall)
    _check_hiv_and_reference(inputs, populations, reference)

    paths = _fit_populations(populations, world or shipped(), reference, draws, seed, progress)
    notes = without_repeats([*inputs.notes, *populations.notes])
    return Trend(_keys=populations.keys, _paths=tuple(paths), _notes=tuple(notes))


def _check_hiv_and_reference(
    inputs: TrendInputs, populations: Populations, reference: str | None
) -> None:
    """Refuses HIV ratios or a reference that do not apply to these sources."""
    all_names = [name for sources in populations.sources for name in sources.names]
    source_names = list(dict.fromkeys(all_names))
    requested_names = [reference]
    if inputs.hiv is not None:
        requested_names.extend(inputs.hiv["source"])
    unknown_names = [name for name in requested_names if name and name not in source_names]
    if unknown_names:
        choices = ", ".join(source_names) or "none"
        raise InputError(f"No source is named {unknown_names[0]!r}. They are: {choices}.")

    if inputs.hiv is not None and not source_names:
        raise InputError("HIV ratios correct surveys and estimates. An official series has them.")
    if inputs.hiv is not None and (inputs.hiv["area"] != "").all():
        raise InputError("The HIV ratios are all for areas: add rows for the area All.")
    if reference and inputs.official is not None:
        raise InputError("An official series is itself the reference: omit `reference`.")


def _fit_populations(
    populations: Populations,
    world: World,
    reference: str | None,
    draws: int,
    seed: int,
    progress: Progress | None,
) -> list[Paths]:
    """Fits each population apart. Progress counts populations, or for one, the sampler's steps."""
    population_count = len(populations.sources)
    sampler_progress = progress if population_count == 1 else None
    fitted = []
    for number, sources in enumerate(populations.sources):
        paths = Paths(
            TrendModel(sources, world, reference),
            world,
            draw_count=round_up_to_even(draws),
            seed=seed,
            population_number=number,
            progress=sampler_progress,
        )
        fitted.append(paths)
        if progress and population_count > 1:
            progress(number + 1, population_count)
    return fitted
