"""Direct estimates of child mortality from birth histories."""

from underfive.direct.estimation import rates
from underfive.direct.methods import DeathAge, Method
from underfive.direct.precision import precise_periods
from underfive.direct.quality import Quality, quality
from underfive.direct.result import Rates

__all__ = ["DeathAge", "Method", "Quality", "Rates", "precise_periods", "quality", "rates"]
