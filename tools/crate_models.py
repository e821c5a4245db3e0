"""Writes the crate's own copy of the shipped models. Run it after they are fitted again."""

from pathlib import Path

import numpy as np

from underfive import logquad

FIELDS = ("age_days", "coefficients", "k_prior", "k_range", "q5_range", "covariance")

lines = [
    " ".join([name, sex, field, *map(repr, np.ravel(getattr(model, field)).tolist())])
    for name, by_sex in {"A": logquad.model_a(), **logquad.regional_models()}.items()
    for sex, model in by_sex.items()
    for field in FIELDS
]
(Path(__file__).parents[1] / "rust/core/data/models.txt").write_text("\n".join(lines) + "\n")
