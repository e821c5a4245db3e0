"""One survival curve over time, past and future, from all that a country has."""

from underfive.trends.backtesting import backtest
from underfive.trends.calibration import calibrate
from underfive.trends.fitting import fit
from underfive.trends.result import Trend
from underfive.trends.world import World

__all__ = ["Trend", "World", "backtest", "calibrate", "fit"]
