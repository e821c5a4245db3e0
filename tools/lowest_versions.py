"""Prints each dependency that users install, pinned to its lowest declared version."""

from pathlib import Path

import tomllib

DEVELOPERS_EXTRAS = ("test", "bench", "lint", "docs", "mcmc")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = set(project["dependencies"])
for extra, packages in project["optional-dependencies"].items():
    if extra not in DEVELOPERS_EXTRAS:
        requirements.update(packages)
print(*sorted(requirement.replace(">=", "==") for requirement in requirements))
