"""Writes the crate's own copy of the shipped models. Run it after they are fitted again."""

from pathlib import Path

import numpy as np

from underfive import logquad

FIELDS = ("age_days", "coefficients", "k_prior", "k_range", "q5_range", "covariance")

TARGET = Path(__file__).parents[1] / "rust/core/data/models.txt"

model_sets = {"A": logquad.model_a(), **logquad.regional_models()}
lines = []
for name, by_sex in model_sets.items():
    for sex, model in by_sex.items():
        for field in FIELDS:
            numbers = [repr(number) for number in np.ravel(getattr(model, field)).tolist()]
            lines.append(" ".join([name, sex, field, *numbers]))
TARGET.write_text("\n".join(lines) + "\n")
