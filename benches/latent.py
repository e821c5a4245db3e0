"""Trends and small areas, from births already read to their table of indicators."""

from functools import partial

import numpy as np
from dense import in_numpy
from harness import OURS, Contender, Contenders, Job, shared_file

import underfive as u5


def estimates(table: object) -> object:
    return table["estimate"]


def trend(size: int) -> Contenders:
    births = u5.read_births(u5.simulate.survey(size, country="Niger"))

    def run() -> object:
        return u5.trends.fit(births).indicators(range(2001, 2021))

    peer = Contender(partial(in_numpy, run), estimates, 0.03)
    return {OURS: Contender(run, estimates), "NumPy, dense": peer}


def official(_: int) -> Contenders:
    series = u5.read_rates(shared_file("data/igme_2017_medians.csv"))
    return {
        OURS: Contender(lambda: u5.trends.fit(official=series), None),
        "with the table for 2030": Contender(
            lambda: u5.trends.fit(official=series).indicators(2030), None
        ),
    }


def districts(periods: int, with_peer: bool, count: int) -> Contenders:
    land, edges = u5.simulate.districts(count), range(2020 - 5 * periods, 2021, 5)
    levels = np.linspace(0.14, 0.08, periods)
    births = u5.read_births(
        u5.simulate.survey(
            800 * count, periods=edges, u5mr=levels, areas=land.risks, country="Niger"
        )
    )
    pairs = u5.areas.neighbours(land.boundaries)

    def run() -> object:
        return u5.areas.fit(births, "district", pairs, periods=edges).indicators()

    peer = {"NumPy, dense": Contender(partial(in_numpy, run), estimates, 0.1)}
    return {OURS: Contender(run, estimates), **(peer if with_peer else {})}


JOBS = [
    Job("trend of one survey, births", 25_000, trend, scales=False),
    Job("trends of 195 official series", 1, official),
    Job("small areas in 7 periods", 50, partial(districts, 7, False), scales=False),
    Job("small areas in 3 periods", 150, partial(districts, 3, True), scales=False),
    Job("small areas in 3 periods", 700, partial(districts, 3, False), scales=False),
    Job("small areas in 3 periods", 2800, partial(districts, 3, False), scales=False),
]
