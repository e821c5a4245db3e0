"""Surveys in DHS coding, drawn from known mortality."""

from underfive.simulate.geography import Districts, districts
from underfive.simulate.patterns import FINE_AGES, age_pattern
from underfive.simulate.surveys import survey

__all__ = ["FINE_AGES", "Districts", "age_pattern", "districts", "survey"]
