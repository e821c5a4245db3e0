"""The DHS table with jackknife errors, beside vectorized NumPy. Run on a release build."""

import os
import time
import tracemalloc
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from harness import best_times, report
from numpy.typing import NDArray

import underfive as u5

EDGES = (0, 1, 3, 6, 12, 24, 36, 48, 60)
SHARED = Path(os.environ.get("UNDERFIVE_SHARED", Path(__file__).parents[2] / "shared"))


def ours(births: u5.Births) -> NDArray[np.float64]:
    return u5.direct.rates(births).indicators()[["estimate", "std_error"]].to_numpy()


def numpy_rates(births: u5.Births) -> NDArray[np.float64]:
    """Each window takes only the children who can be in it, and sums them by cluster."""
    age, clusters = births.interview - births.birth, births.cluster.max() + 1
    results = []
    for back in (0, 60, 120):
        rows = np.flatnonzero((age > back) & (age <= back + 120))
        leaves, death = age[rows] - back, births.age_at_death[rows]
        weight, cluster = births.weight[rows], births.cluster[rows]
        halves = {edge: 0.5 * ((leaves - 60 <= edge) & (edge < leaves)) for edge in EDGES}
        sums = np.empty((2, len(EDGES) - 1, clusters))
        for group, (a, b) in enumerate(pairwise(EDGES)):
            share = halves[a] + halves[b]
            sums[1, group] = np.bincount(cluster, weight * share * ~(death < a), clusters)
            dead = np.flatnonzero((a <= death) & (death < b))
            counted = share[dead] if back else np.where(leaves[dead] <= b, 2, 1) * share[dead]
            sums[0, group] = np.bincount(cluster[dead], weight[dead] * counted, clusters)
        whole = sums.sum(axis=-1, keepdims=True)
        deaths, exposed = np.concatenate([whole, whole - sums], axis=-1)
        first, infant, last = np.cumprod(1 - deaths / exposed, axis=0)[[0, 3, 7]]
        rates = np.array([1 - first, first - infant, 1 - infant, 1 - last / infant, 1 - last])
        variance = (1 - 1 / clusters) * ((rates[:, 1:] - rates[:, :1]) ** 2).sum(axis=1)
        results.append(np.column_stack([rates[:, 0], np.sqrt(variance)]))
    return np.concatenate(results)


def compare(job: str, births: u5.Births, rounds: int) -> None:
    np.testing.assert_allclose(ours(births), numpy_rates(births), rtol=1e-7)
    contenders = {"underfive": partial(ours, births), "NumPy": partial(numpy_rates, births)}
    report(f"three windows with jackknife errors, {job}", best_times(contenders, rounds))


def main() -> None:
    model_births = SHARED / "data/dhs_model_births.csv"
    if model_births.exists():
        compare("the DHS model births", u5.read_births(model_births), rounds=9)
    for count in (2_000_000, 20_000_000):
        start = time.perf_counter()
        frame = u5.simulate.survey(count)
        simulated = time.perf_counter()
        births = u5.read_births(frame)
        read = time.perf_counter()
        compare(f"{count:,} births", births, rounds=5 if count < 10_000_000 else 2)
        print(
            f"  simulating: {simulated - start:.2f} s; reading the frame: {read - simulated:.2f} s"
        )
        del births
        tracemalloc.start()
        ours(u5.read_births(frame))
        print(
            f"  peak memory from frame to rates: {tracemalloc.get_traced_memory()[1] / 1e6:,.0f} MB"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    main()
