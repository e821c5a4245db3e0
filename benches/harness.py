"""Timing and memory, under the same conditions for every contender."""

import ctypes
import gc
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import underfive as u5

OURS, ONE_THREAD = "underfive", "underfive, one thread"
_SECONDS_EACH, _MOST_ROUNDS = 2.0, 9


class Measured(NamedTuple):
    seconds: float
    #: Peak resident memory above that at the start, in MB.
    memory: float
    answer: Any


class Contender(NamedTuple):
    """`run` is timed. `answer` takes from its result what must match ours, within `tolerance`."""

    run: Callable[[], Any]
    answer: Callable[[Any], Any] | None = np.asarray
    tolerance: float = 1e-7


class InR(NamedTuple):
    """R code on the data frame `d`. R times `call` itself, so its start-up does not count."""

    table: pd.DataFrame
    library: str
    call: str
    answer: str
    tolerance: float


Contenders = Mapping[str, Contender | InR]


class Job(NamedTuple):
    title: str
    usual_size: int
    #: From a size to the contenders, with ours first.
    prepare: Callable[[int], Contenders]
    #: Whether it is also run at larger sizes.
    scales: bool = True


def shared_file(name: str) -> Path:
    """Other people's data, which the repository does not hold."""
    folder = Path(os.environ.get("UNDERFIVE_SHARED", Path(__file__).parents[2] / "shared"))
    return (folder / name).resolve(strict=True)


def _resident(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 1024 if found else np.nan


def _first_run(contender: Contender) -> Measured:
    gc.collect()
    if sys.platform != "linux":
        result, memory = contender.run(), np.nan
    else:
        # Hand freed memory back, and reset the high-water mark.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        Path("/proc/self/clear_refs").write_text("5")
        before, result = _resident("VmRSS"), contender.run()
        memory = _resident("VmHWM") - before
    # A sample of a large answer is proof enough, and keeps memory free.
    answer = None if contender.answer is None else np.asarray(contender.answer(result), float)
    sample = None if answer is None else np.atleast_1d(answer)[:100_000].copy()
    return Measured(np.inf, memory, sample)


def _in_r(contender: InR) -> Measured | None:
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        contender.table.to_csv(Path(folder, "d.csv"), index=False)
        script = f"""
            if (!suppressMessages(require({contender.library}))) quit()
            d <- read.csv("d.csv"); times <- c(); before <- sum(gc(reset = TRUE)[, 2])
            while (length(times) < {_MOST_ROUNDS} && sum(times) < {_SECONDS_EACH}) {{
                start <- Sys.time(); fit <- {contender.call}
                times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
                if (length(times) == 1) memory <- sum(gc()[, 6]) - before
            }}
            cat(format(c(min(times), memory, {contender.answer}), digits = 12))"""
        done = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, capture_output=True, check=True
        )
    values = np.array(done.stdout.split(), dtype=float)
    return Measured(values[0], values[1], values[2:]) if len(values) else None


def _on_one_thread(ours: Contender) -> Contender:
    def run() -> Any:
        u5.set_threads(1)
        try:
            return ours.run()
        finally:
            u5.set_threads(None)

    return ours._replace(run=run)


def measure(contenders: Contenders) -> dict[str, Measured | None]:
    """Checks the answers, then keeps each one's best time. They take turns, against drift."""
    ours = contenders[OURS]
    every = {OURS: ours, ONE_THREAD: _on_one_thread(ours), **contenders}
    here = {name: each for name, each in every.items() if isinstance(each, Contender)}
    found = {
        n: _first_run(each) if isinstance(each, Contender) else _in_r(each)
        for n, each in every.items()
    }
    for name, own in found.items():
        if own is not None and own.answer is not None:
            expected = found[OURS].answer[: len(own.answer)]
            np.testing.assert_allclose(own.answer, expected, every[name].tolerance, err_msg=name)
    times: dict[str, list[float]] = {name: [] for name in here}
    for turn in range(_MOST_ROUNDS):
        # Slow jobs still get three rounds, since the first touch of memory varies so much.
        allowed = _SECONDS_EACH * (8 if turn < 3 else 1)
        for name in (name for name in here if sum(times[name]) < allowed):
            # Idle BLAS threads spin for a while after a product, at the next contender's cost.
            time.sleep(0.12)
            # Quick calls are repeated, so that they do not all meet a sleeping processor.
            until = time.perf_counter() + 0.03
            while time.perf_counter() < until:
                start = time.perf_counter()
                result = here[name].run()
                times[name].append(time.perf_counter() - start)
                del result
    return found | {name: found[name]._replace(seconds=min(times[name])) for name in here}


def report(title: str, found: Mapping[str, Measured | None]) -> None:
    print(f"\n{title}")
    for name, own in found.items():
        if own is None:
            print(f"  {name:34}  not installed")
        else:
            ratio = own.seconds / found[OURS].seconds
            print(
                f"  {name:34}{own.seconds * 1e3:12,.2f} ms{ratio:10.2f}x{own.memory:9.0f} MB",
                flush=True,
            )
