"""The core's approximation against a long run of NUTS, where data are sparse. Takes some minutes.

pip install ".[mcmc]" && python benches/mcmc.py
"""

from typing import Any

import numpy as np
import nutpie
import pymc as pm
from dense import engine, log_prior, matrix
from scipy import linalg

import underfive as u5
from underfive._plumbing.latent import Draws, LatentModel

DRAWS = 20_000


def by_nuts(model: LatentModel, draws: int, seed: int) -> Draws:
    """The latent values are written as standard normals times their scales, to avoid funnels."""
    given, count = model.statement(), len(model.scales)
    rows, cells, constraints = (
        matrix(given[name], model.size).toarray() for name in ("prior_rows", "cells", "constraints")
    )
    free = linalg.null_space(constraints) if len(constraints) else np.eye(model.size)
    reduced, means, scale = [], [], []
    for number in (*range(count), -1):
        own = given["scale_of_row"] == number
        left, sizes, right = linalg.svd(rows[own] @ free, full_matrices=False)
        kept = sizes > 1e-9
        reduced.append(sizes[kept, None] * right[kept])
        means.append(left[:, kept].T @ given["means"][own])
        scale += [number] * kept.sum()
    to_latent, mean = free @ linalg.inv(np.vstack(reduced)), np.concatenate(means)
    with pm.Model() as stated:
        starts = np.log([each.start for each in model.scales])
        logs = pm.Deterministic("logs", starts + pm.Flat("moves", shape=count))
        sizes = pm.math.concatenate([pm.math.exp(logs), [1.0]])[np.array(scale)]
        eta = (cells @ to_latent) @ (mean + sizes * pm.Normal("z", shape=len(mean))) + given[
            "offsets"
        ]
        # Effective counts are not whole, so Poisson's density is written out.
        pm.Potential("data", (given["values"] * eta - pm.math.exp(eta)).sum())
        pm.Potential("scales", log_prior(model.scales, logs, pm.math.exp, pm.math.log))
    compiled = nutpie.compile_pymc_model(stated)
    trace: Any = nutpie.sample(
        compiled,
        draws=draws // 2,
        tune=1500,
        chains=2,
        seed=seed,
        target_accept=0.95,
        progress_bar=False,
    )
    print(f"  {int(trace.sample_stats['diverging'].sum())} divergences in {draws:,} draws")
    z, drawn = (trace.posterior[name].to_numpy().reshape(draws, -1) for name in ("z", "logs"))
    latent = (mean + np.exp(np.c_[drawn, np.zeros(draws)])[:, scale] * z) @ to_latent.T
    names = [each.name for each in model.scales]
    return Draws(latent, dict(zip(names, np.exp(drawn).T, strict=True)), np.inf)


def compare(title: str, run: Any) -> None:
    print(title)
    ours = run(1000)
    with engine(by_nuts):
        exact = run(DRAWS)
    apart = 100 * (ours["estimate"] / exact["estimate"] - 1).abs()
    width = np.log(ours["upper"] / ours["lower"]) / np.log(exact["upper"] / exact["lower"])
    print(
        f"  medians differ by {apart.median():.1f}% at the median, and {apart.max():.1f}% at most"
    )
    print(f"  limits are {width.median():.2f} as wide, from {width.min():.2f} to {width.max():.2f}")


if __name__ == "__main__":
    small = u5.simulate.survey(1000, country="Niger")
    compare(
        f"A trend from 1,000 births and {(small['b5'] == 0).sum()} deaths",
        lambda draws: u5.trends.fit(small, draws=draws).indicators(range(2001, 2021)),
    )
    land = u5.simulate.districts(16)
    thin = u5.simulate.survey(16 * 3 * 30, clusters=48, areas=land.risks, country="Niger")
    compare(
        f"16 districts of 3 clusters, in 3 periods, with {(thin['b5'] == 0).sum()} deaths",
        lambda draws: u5.areas.fit(thin, "district", land.boundaries, draws=draws).indicators(),
    )
