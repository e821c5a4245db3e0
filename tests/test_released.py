"""A program written against a release keeps working."""

import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_nothing_released_is_gone():
    released = set((ROOT / "tests/released.txt").read_text().splitlines())
    one_of_each_kind = {
        "u5.logquad.solve(0:inputs)",
        "u5.trends.fit(draws=1000)",
        "u5.areas.smooth(priors) takes li2019",
        "rates --by",
        "trend --recall=20",
        "areas --show takes ranks",
        "direct.indicators[estimate]",
    }
    assert one_of_each_kind <= released
    current = runpy.run_path(str(ROOT / "tools/interface.py"))["interface"]()
    assert sorted(released - current) == []
