"""How the risk of death is spread over the first five years of life."""

from underfive import _core, ages, errors, indicators, logquad, registration
from underfive.errors import (
    ExtrapolationWarning,
    FileError,
    FitWarning,
    InputError,
    NoSolutionError,
    NoSolutionWarning,
    UnderfiveError,
    UnderfiveWarning,
)
from underfive.files import read_rates
from underfive.files.schedules import read_schedules
from underfive.runtime import instruction_set, set_threads

__version__ = _core.VERSION

__all__ = [
    "ExtrapolationWarning",
    "FileError",
    "FitWarning",
    "InputError",
    "NoSolutionError",
    "NoSolutionWarning",
    "UnderfiveError",
    "UnderfiveWarning",
    "ages",
    "errors",
    "indicators",
    "instruction_set",
    "logquad",
    "read_rates",
    "read_schedules",
    "registration",
    "set_threads",
]
