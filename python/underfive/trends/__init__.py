"""One survival curve over time, past and future, from all that a country has."""

from underfive._spacetime.world import World
from underfive.trends.backtesting import backtest
from underfive.trends.calibration import calibrate
from underfive.trends.fitting import fit
from underfive.trends.result import Trend

__all__ = ["Trend", "World", "backtest", "calibrate", "fit"]
