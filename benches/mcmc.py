"""The core's approximation against a long run of NUTS, where data are sparse. Takes some minutes.

pip install ".[mcmc]" && python benches/mcmc.py
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
from dense import NO_SCALE, as_matrix, log_prior, using_sampler
from scipy import linalg

import underfive as u5
from underfive._plumbing.arrays import Floats, Indices
from underfive._plumbing.latent import Draws, LatentModel

CORE_DRAWS = 1000
NUTS_DRAWS = 20_000


class Standardized(NamedTuple):
    """The latent values as `to_latent @ (mean + scale * z)`, where z is standard normal.

    In this form, NUTS meets no funnel where a scale is small.
    """

    to_latent: Floats
    mean: Floats
    #: The number of each element's scale, or `NO_SCALE`.
    scale_number: Indices


def standardize(model: LatentModel) -> Standardized:
    """Rewrites each scale's prior rows as independent ones, within the constraints."""
    arguments = model.core_arguments()
    prior_rows = as_matrix(arguments["prior_rows"], model.size).toarray()
    constraints = as_matrix(arguments["constraints"], model.size).toarray()
    free_directions = linalg.null_space(constraints) if len(constraints) else np.eye(model.size)

    independent_rows = []
    means = []
    scale_numbers = []
    for scale_number in (*range(len(model.scales)), NO_SCALE):
        has_scale = arguments["scale_of_row"] == scale_number
        rows = prior_rows[has_scale] @ free_directions
        left, singular_values, right = linalg.svd(rows, full_matrices=False)
        is_kept = singular_values > 1e-9
        independent_rows.append(singular_values[is_kept, None] * right[is_kept])
        means.append(left[:, is_kept].T @ arguments["means"][has_scale])
        scale_numbers += [scale_number] * int(is_kept.sum())
    return Standardized(
        to_latent=free_directions @ linalg.inv(np.vstack(independent_rows)),
        mean=np.concatenate(means),
        scale_number=np.array(scale_numbers),
    )


def build_pymc_model(model: LatentModel, form: Standardized) -> pm.Model:
    """Returns the same model for PyMC. Its observations must all be counts."""
    arguments = model.core_arguments()
    cells = as_matrix(arguments["cells"], model.size).toarray()
    log_starts = np.log([scale.start for scale in model.scales])
    with pm.Model() as pymc_model:
        moves = pm.Flat("moves", shape=len(model.scales))
        log_scales = pm.Deterministic("log_scales", log_starts + moves)
        # `NO_SCALE` is -1, and so picks the 1.0 at the end.
        sds = pm.math.concatenate([pm.math.exp(log_scales), [1.0]])[form.scale_number]
        z = pm.Normal("z", shape=len(form.mean))
        eta = (cells @ form.to_latent) @ (form.mean + sds * z) + arguments["offsets"]
        # Effective counts are not whole, so Poisson's density is written out.
        pm.Potential("data", (arguments["values"] * eta - pm.math.exp(eta)).sum())
        pm.Potential("scales", log_prior(model.scales, log_scales, pm.math.exp, pm.math.log))
    return pymc_model


def sample_by_nuts(model: LatentModel, draws: int, seed: int) -> Draws:
    """Returns draws from two chains of NUTS, and prints how many diverged."""
    form = standardize(model)
    trace: Any = nutpie.sample(
        nutpie.compile_pymc_model(build_pymc_model(model, form)),
        draws=draws // 2,
        tune=1500,
        chains=2,
        seed=seed,
        target_accept=0.95,
        progress_bar=False,
    )
    print(f"  {int(trace.sample_stats['diverging'].sum())} divergences in {draws:,} draws")

    z = trace.posterior["z"].to_numpy().reshape(draws, -1)
    scale_draws = np.exp(trace.posterior["log_scales"].to_numpy().reshape(draws, -1))
    sds = np.column_stack([scale_draws, np.ones(draws)])[:, form.scale_number]
    scale_names = [scale.name for scale in model.scales]
    return Draws(
        latent=(form.mean + sds * z) @ form.to_latent.T,
        scales=dict(zip(scale_names, scale_draws.T, strict=True)),
        effective_points=np.inf,
    )


def compare(title: str, fit: Callable[[int], pd.DataFrame]) -> None:
    """Prints how the core's indicators differ from NUTS's. `fit` takes the number of draws."""
    print(title)
    by_core = fit(CORE_DRAWS)
    with using_sampler(sample_by_nuts):
        by_nuts = fit(NUTS_DRAWS)
    percent = 100 * (by_core["estimate"] / by_nuts["estimate"] - 1).abs()
    core_width = np.log(by_core["upper"] / by_core["lower"])
    ratio = core_width / np.log(by_nuts["upper"] / by_nuts["lower"])
    print(
        f"  medians differ by {percent.median():.1f}% at the median, "
        f"and {percent.max():.1f}% at most"
    )
    print(f"  limits are {ratio.median():.2f} as wide, from {ratio.min():.2f} to {ratio.max():.2f}")


def count_deaths(births: pd.DataFrame) -> int:
    """DHS's b5 is whether the child is alive."""
    return int((births["b5"] == 0).sum())


def compare_trend() -> None:
    births = u5.simulate.survey(1000, country="Niger")
    compare(
        f"A trend from 1,000 births and {count_deaths(births)} deaths",
        lambda draws: u5.trends.fit(births, draws=draws).indicators(range(2001, 2021)),
    )


def compare_areas() -> None:
    land = u5.simulate.districts(16)
    births = u5.simulate.survey(16 * 3 * 30, clusters=48, areas=land.risks, country="Niger")
    compare(
        f"16 districts of 3 clusters, in 3 periods, with {count_deaths(births)} deaths",
        lambda draws: u5.areas.fit(births, "district", land.boundaries, draws=draws).indicators(),
    )


if __name__ == "__main__":
    compare_trend()
    compare_areas()
