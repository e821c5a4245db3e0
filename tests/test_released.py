"""A program written against a release keeps working."""

import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_nothing_released_is_gone():
    released = set((ROOT / "tests/released.txt").read_text().splitlines())
    assert {"u5.logquad.solve(0:inputs)", "rates --by", "direct.indicators[estimate]"} <= released
    current = runpy.run_path(str(ROOT / "tools/interface.py"))["interface"]()
    assert sorted(released - current) == []
