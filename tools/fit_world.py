"""Refits the forecasts' shipped parameters: python tools/fit_world.py igme_2017_medians.csv"""

import json
import sys
from pathlib import Path

import underfive as u5

CREDIT = (
    "Fitted by underfive to the medians of UN IGME, Levels and Trends in Child Mortality, 2017."
)
SHIPPED_FILE = Path(__file__).parents[1] / "python/underfive/_spacetime/data/world.json"

if __name__ == "__main__":
    world = u5.trends.calibrate(sys.argv[1])
    record = {"credit": CREDIT, **world._asdict()}
    SHIPPED_FILE.write_text(json.dumps(record, indent=2) + "\n", "utf-8")
