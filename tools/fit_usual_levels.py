"""Refits the levels that rates are checked against: fit_usual_levels.py igme_2017_medians.csv"""

import json
import sys

import pandas as pd

from underfive.files.rates import usual_levels

CREDIT = "Fitted by underfive to the estimates of UN IGME's 2017 round."

if __name__ == "__main__":
    estimates = pd.read_csv(sys.argv[1]).rename(columns=str.lower)
    estimates[["nmr", "imr", "u5mr"]] /= 1000
    lines = [f'  "source": {json.dumps(CREDIT)}']
    for section, coefficients in usual_levels.fit(estimates).items():
        entries = [f'    "{name}": {json.dumps(line)}' for name, line in coefficients.items()]
        lines.append(f'  "{section}": {{\n' + ",\n".join(entries) + "\n  }")
    usual_levels.DATA_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
