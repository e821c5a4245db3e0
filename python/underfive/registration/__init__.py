"""From death registration to schedules, as in the Under-5 Mortality Database."""

from underfive.registration.harmonizing import harmonize
from underfive.registration.registered import Registered
from underfive.registration.result import Review
from underfive.registration.reviewing import review
from underfive.registration.screening import screen
from underfive.registration.spreading import Method

__all__ = ["Method", "Registered", "Review", "harmonize", "review", "screen"]
