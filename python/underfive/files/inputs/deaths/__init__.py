"""Registered deaths by age, long or wide, with person-years or live births.

`describe_deaths` decides what a table means, and `extract_counts` takes only that decision.
"""

from underfive.files.inputs.deaths.counts import Counts, plain_deaths
from underfive.files.inputs.deaths.description import DeathsReading
from underfive.files.inputs.deaths.detection import describe_deaths, holds_deaths_by_age
from underfive.files.inputs.deaths.extraction import extract_counts
from underfive.files.inputs.deaths.reading import read_counts

__all__ = [
    "Counts",
    "DeathsReading",
    "describe_deaths",
    "extract_counts",
    "holds_deaths_by_age",
    "plain_deaths",
    "read_counts",
]
