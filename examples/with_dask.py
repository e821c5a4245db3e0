"""More than fits in memory, and many surveys at once, on a local Dask cluster.

python examples/with_dask.py --draws 200000000
python examples/with_dask.py surveys/*.ZIP
"""

import argparse
from collections.abc import Sequence

import dask.array as da
import numpy as np
import pandas as pd
from dask.distributed import Client

import underfive as u5


def schedules(draws: np.ndarray) -> np.ndarray:
    return u5.logquad.solve({"nmr": draws[:, 0], "u5mr": draws[:, 1]}).q


def summarize_draws(count: int, chunk: int = 500_000) -> pd.DataFrame:
    """Returns the mean and spread of q(x) over draws, with only a few chunks in memory at once."""
    # Stand-ins for a posterior; real draws would come from da.from_zarr or the like.
    noise = da.random.default_rng(0).normal(0, 0.03, (count, 2), chunks=(chunk, 2))
    nmr_and_u5mr = np.array([0.018, 0.041]) * da.exp(noise)
    age_count = len(u5.ages.STANDARD_AGES)
    q = nmr_and_u5mr.map_blocks(
        schedules, chunks=(noise.chunks[0], (age_count,)), meta=np.empty((0, age_count))
    )
    mean, spread = da.compute(q.mean(axis=0), q.std(axis=0))
    return pd.DataFrame({"age": u5.ages.STANDARD_AGES, "mean": mean, "std": spread})


def survey_rates(path: str) -> pd.DataFrame:
    return u5.survival.fit(path, "spline").indicators().assign(survey=path)


def summarize_surveys(client: Client, paths: Sequence[str]) -> pd.DataFrame:
    return pd.concat(client.gather(client.map(survey_rates, paths)), ignore_index=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", nargs="*")
    parser.add_argument("--draws", type=int, default=0)
    parser.add_argument("--memory", default="auto", help="for each worker, as 1GB")
    options = parser.parse_args()
    with Client(
        threads_per_worker=1, memory_limit=options.memory, dashboard_address=None
    ) as client:
        # Dask already keeps the cores busy.
        client.run(u5.set_threads, 1)
        if options.draws:
            print(summarize_draws(options.draws).to_csv(index=False), end="")
        if options.surveys:
            print(summarize_surveys(client, options.surveys).to_csv(index=False), end="")


if __name__ == "__main__":
    main()
