"""The log-quadratic kernels beside tuned NumPy and SciPy. Run on a release build."""

import math
import os
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import best_times, report
from numpy.typing import NDArray
from scipy.optimize import brentq

import underfive as u5

Floats = NDArray[np.float64]
ROWS = 1_000_000
COEFFICIENTS = u5.logquad.model_a()["total"].coefficients
A, B, C, _ = COEFFICIENTS[3].tolist()  # at 28 days


def numpy_predict(q5: Floats, k: Floats | float) -> Floats:
    terms = np.empty((4, len(q5)))
    terms[0], terms[3] = 1.0, k
    np.log(q5, out=terms[1])
    np.square(terms[1], out=terms[2])
    q = terms.T @ COEFFICIENTS.T
    return np.exp(q, out=q)


def numpy_solve(target: Floats) -> Floats:
    """Newton's method on h = ln q(5y), for q(5y) - q(28d) = target (1 - q(28d))."""
    h, survival = np.log(2 * target), 1 - target
    for _ in range(50):
        q5, neonatal = np.exp(h), np.exp(A + h * (B + C * h))
        neonatal *= survival
        step = (q5 - neonatal - target) / (q5 - neonatal * (B + 2 * C * h))
        h -= step
        if np.abs(step).max() < 1e-7:
            break
    return numpy_predict(np.exp(h), 0.0)


def scipy_solve(target: float) -> float:
    def gap(q5: float) -> float:
        h = math.log(q5)
        neonatal = math.exp(A + h * (B + C * h))
        return (q5 - neonatal) / (1 - neonatal) - target

    return brentq(gap, 1e-4, 0.5, xtol=1e-14)


def fill(threads: int) -> Floats:
    out = np.empty((ROWS, len(COEFFICIENTS)))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda part: part.fill(1.0), np.array_split(out, threads)))
    return out


def on_one_thread(run: Callable[[], object]) -> object:
    u5.set_threads(1)
    result = run()
    u5.set_threads(None)
    return result


def compare(job: str, ours: Callable[[], u5.logquad.Schedule], peer: Callable[[], Floats]) -> None:
    np.testing.assert_allclose(ours().q, peer(), rtol=1e-10)
    report(
        job,
        best_times(
            {
                "underfive": ours,
                "underfive, one thread": lambda: on_one_thread(ours),
                "NumPy": peer,
                "filling the output, one thread": lambda: fill(1),
                "filling the output, all threads": lambda: fill(os.cpu_count() or 1),
            }
        ),
    )
    # NumPy reports its arrays to tracemalloc; the core allocates only kilobytes besides.
    tracemalloc.start()
    size = ours().q.nbytes
    print(f"  peak memory: {tracemalloc.get_traced_memory()[1] / size:.2f} times the output")
    tracemalloc.stop()


def main() -> None:
    print(f"{u5.instruction_set()}, {os.cpu_count()} cores, NumPy {np.__version__}")
    random = np.random.default_rng(1)
    q5, k = np.exp(random.uniform(np.log(0.004), np.log(0.14), ROWS)), random.uniform(-1, 1, ROWS)
    target = u5.logquad.predict(q5).indicator("q(28d,5y)")
    compare("predict, a million", lambda: u5.logquad.predict(q5, k), lambda: numpy_predict(q5, k))
    compare(
        "solve from q(28d,5y), a million",
        lambda: u5.logquad.solve({"q(28d,5y)": target}),
        lambda: numpy_solve(target),
    )

    assert math.isclose(
        u5.logquad.solve({"q(28d,5y)": 0.00804}).q5, scipy_solve(0.00804), rel_tol=1e-10
    )
    report(
        "solve from q(28d,5y), one",
        best_times(
            {
                "underfive": lambda: u5.logquad.solve({"q(28d,5y)": 0.00804}),
                "SciPy brentq": lambda: scipy_solve(0.00804),
            },
            calls=2000,
        ),
    )

    drawn = u5.logquad.predict(q5, 0.5 * k)
    rates = {name: drawn.indicator(name) for name in ("nmr", "imr", "u5mr")}
    report(
        "solve from NMR, IMR and U5MR, a million",
        best_times(
            {
                "underfive": lambda: u5.logquad.solve(rates, match="u5mr"),
                "underfive, conditional": lambda: u5.logquad.solve(rates, method="conditional"),
            },
            rounds=2,
        ),
    )


if __name__ == "__main__":
    main()
