"""Prints each dependency that users install, pinned to its lowest declared version."""

from pathlib import Path

import tomllib

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = [
    each
    for name in extras.keys() - {"test", "bench", "lint", "docs", "mcmc"}
    for each in extras[name]
]
print(*sorted({each.replace(">=", "==") for each in [*project["dependencies"], *wanted]}))
