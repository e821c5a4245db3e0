"""The same curves with and without the heaping window (Appendix E)."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from underfive._plumbing.results import Result
from underfive.births import BirthsLike, read_births
from underfive.errors import InputError
from underfive.survival.curves import DEFAULT_INDICATORS, Curves, plot_ages
from underfive.survival.fitting import fit
from underfive.survival.logquadratic import NAME as LOGQUAD
from underfive.survival.logquadratic import fit_logquad
from underfive.survival.nonparametric import turnbull
from underfive.survival.records import Heaping, Records, heaping_windows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HeapingEffect(Result):
    """What allowing for heaping does to the curves.

    Attributes:
        with_window: The curves with deaths in the window widened to all of it.
        without_window: The curves from ages at death as reported.
    """

    with_window: Curves
    without_window: Curves

    @property
    def description(self) -> str:
        """The method, periods, window and design, in a few lines."""
        return f"With and without the heaping window\n{self.with_window.description}"

    def table(self, names: Iterable[str] = DEFAULT_INDICATORS) -> pd.DataFrame:
        """The indicators of both fits.

        Args:
            names: Indicators, as for `Curves.indicators`.

        Returns:
            Their rows in pairs, with the column `window` true and then false.
        """
        listed = [names] if isinstance(names, str) else list(names)
        on, off = (each.indicators(listed) for each in (self.with_window, self.without_window))
        for frame, window in ((on, True), (off, False)):
            frame.insert(list(frame).index("indicator") + 1, "window", window)
        return pd.concat([on, off]).sort_index(kind="stable", ignore_index=True)

    def notes(self) -> list[str]:
        """What was assumed, and the meaning of the flags present.

        Returns:
            Sentences to print beside the results.
        """
        on, off = self.with_window.notes(), self.without_window.notes()
        return [*on, *(f"Without the window: {note}" for note in off if note not in on)]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        period: str | None = None,
        subgroup: int = 0,
        log_age: bool = False,
    ) -> "Axes":
        """Both curves of one period, with the window shaded.

        Args:
            ax: Where to draw. By default, a new figure.
            period: Its label. By default, the latest.
            subgroup: Its place among the subgroups, from 0.
            log_age: Put age on a log scale.

        Returns:
            The axes.
        """
        from underfive import plots

        place, title = self.with_window._panel(period, subgroup)
        series = []
        for name, each in (("With", self.with_window), ("Without", self.without_window)):
            imr = each.indicators(["imr"]).iloc[place]
            value = f"{1000 * imr['estimate']:.1f}" if imr.get("identified", True) else "not fixed"
            curve = each._series(plot_ages(log_age))[place][1]
            series.append((f"{name} the window: IMR {value}", curve))
        ax = plots.curves(ax, series, f"Heaping in the shaded ages, {title}", log_age)
        return plots.shade_windows(ax, self.with_window._outline.windows)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [*self.description.splitlines(), *self.notes()]
        return lines, self.table().drop(columns="reference_year")


def heaping_effect(
    births: BirthsLike,
    family: str = "auto",
    periods: Iterable[int | str] | None = None,
    by: str | Sequence[str] | None = None,
    *,
    heaping: Heaping | None = True,
    **options: Any,
) -> HeapingEffect:
    """Fit the curves twice, with the heaping window and without.

    Args:
        births: Birth histories, or a path to them.
        family: As for `fit`, or "turnbull" or "logquad". "auto" chooses anew for each fit.
        periods: The edges of calendar periods, as for `fit`.
        by: Columns or named groups that make subgroups.
        heaping: The windows to try. By default, the paper's [6m, 18m).
        **options: Other arguments of `fit`, `turnbull` or `fit_logquad`.

    Returns:
        Both fits, with a table and a plot that set them side by side.

    Examples:
        >>> import underfive as u5
        >>> births = u5.simulate.survey(heaping=0.3)
        >>> effect = u5.survival.heaping_effect(births, "spline", [2010, 2020])
        >>> effect.table(["imr"])["window"].tolist()
        [True, False]
    """
    windows = heaping_windows(True if heaping is None else heaping)
    if not windows or isinstance(births, Records):
        raise InputError(
            "To see what a heaping window does, give birth histories rather than prepared records, "
            "and leave the window on."
        )
    survey = read_births(births)
    options |= {"periods": periods, "by": by}
    options = {n: list(v) if isinstance(v, Iterator) else v for n, v in options.items()}
    method: Any = {"turnbull": turnbull, LOGQUAD: fit_logquad}.get(
        family, partial(fit, family=family)
    )
    on, off = (method(survey, heaping=each, **options) for each in (windows, False))
    return HeapingEffect(with_window=on, without_window=off)
