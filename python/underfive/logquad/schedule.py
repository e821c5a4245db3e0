"""The result of `predict` and `solve`."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from underfive import identities
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, frozen
from underfive._plumbing.frames import from_columns, text_array, texts, tiled
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import warn
from underfive.ages import DAYS_PER_MONTH, Age, end_days, label
from underfive.errors import ExtrapolationWarning, InputError
from underfive.indicators import Indicator, under_five
from underfive.logquad import bands, doubts, flags, uncertainty
from underfive.logquad.choice import Named
from underfive.logquad.model import Model
from underfive.logquad.problem import Mixture, Problem, in_first_group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_INDICATORS = ("enmr", "nmr", "pnmr", "imr", "cmr", "u5mr", "1a0", "4a1", "5a0")
_ROWS_SHOWN = 10


class _Grid(NamedTuple):
    cumulative: list[Indicator]
    rates: list[Indicator]
    labels: dict[str, Any]


@lru_cache(maxsize=32)
def _grid(age_days: bytes) -> _Grid:
    days = np.frombuffer(age_days)
    names = text_array([label(day) for day in days.tolist()])
    labels = {"age": names, "age_days": days, "age_months": days / DAYS_PER_MONTH}
    return _Grid(identities.cumulative_indicators(days), identities.rate_indicators(days), labels)


class Schedule(Result):
    """Mortality from birth to five, for one population or a batch.

    For one, `q`, `m`, `l` and `death_shares` have shape (ages,), and `q5`, `k`, `ok` and the like
    are plain values. A batch adds a first axis to each, and a `row` column to each frame.

    Attributes:
        q: The probability of dying between birth and each age.
        k: The shape parameter; for the conditional method, the k* that best describes the result.
    """

    q: Floats
    k: Any
    _problem: Problem
    _values: Sequence[Any]
    _bits: Any
    _any_bits: int
    _at_prior: bool
    #: Ages and q(x) that the user observed, where the inputs were taken from such a schedule.
    _observed: tuple[Floats, Floats] | None = None
    # These default here, so that the plainest solve sets none of them.
    _mixture: Mixture | None = None
    _errors: uncertainty.InputErrors | None = None
    _named: Named = ""

    @classmethod
    def _new(
        cls, problem: Problem, values: Sequence[Any], q: Floats, k: Any, bits: Any, at_prior: Any
    ) -> "Schedule":
        any_bits = bits
        if q.ndim == 2:
            any_bits = int(np.bitwise_or.reduce(frozen(bits)))
            frozen(k)
        result = cls.__new__(cls)
        result.__dict__.update(
            q=frozen(q),
            k=k,
            _problem=problem,
            _values=values,
            _bits=bits,
            _any_bits=any_bits,
            _at_prior=at_prior,
        )
        return result

    def _annotate(self, **fields: Any) -> "Schedule":
        """Completes a new result, before anyone else has it."""
        self.__dict__.update(fields)
        return self

    @property
    def model(self) -> Any:
        """The `Model`; an array with one for each row, where countries chose several."""
        if self._mixture is None or len(self._models) == 1:
            return self._problem.model
        return np.array(self._models, dtype=object)[self._mixture.which]

    @property
    def model_name(self) -> Any:
        """The name of the model that served each row."""
        names = np.array([model.name for model in self._models], dtype=object)
        return self._per_row(names[self._which])

    @property
    def method(self) -> str:
        """The method that was used: "logquad" or "conditional"."""
        return self._problem.method

    @property
    def age_days(self) -> Floats:
        """The model's ages, in days."""
        return self._problem.model.age_days

    @property
    def age_months(self) -> Floats:
        """The model's ages, in months."""
        return self.age_days / DAYS_PER_MONTH

    @property
    def q5(self) -> Any:
        """The probability of dying before five."""
        return self._per_row(self._rows[:, -1])

    @cached_property
    def m(self) -> Floats:
        """Deaths per person-year in the group that ends at each age."""
        rates = self._evaluate(identities.rate_indicators(self.age_days))
        return frozen(rates.reshape(self.q.shape))

    @property
    def l(self) -> Floats:  # noqa: E743 (life-table notation)
        """The share of births alive at each age."""
        return 1 - self.q

    @property
    def death_shares(self) -> Floats:
        """The share of under-five deaths in the group that ends at each age."""
        return identities.death_shares(self.q)

    @property
    def ok(self) -> Any:
        """Whether a schedule was found and is monotone."""
        return self._bits & flags.NOT_OK == 0

    @property
    def extrapolated(self) -> Any:
        """Whether k, q(5y) or the age of an input lies outside the model's data."""
        return self._bits & flags.EXTRAPOLATED != 0

    @property
    def flags(self) -> Any:
        """The names of all that is doubtful, separated by spaces; empty if nothing is."""
        return self._describe(lambda bits, _: flags.names(bits))

    @property
    def reason(self) -> Any:
        """The same as `flags`, in sentences."""
        return self._describe(lambda bits, model: flags.explain(bits, model, self.method))

    @property
    def rmse(self) -> Any:
        """The root of the weighted mean squared log error of the inputs."""
        counted = self._problem.weights > 0
        if not counted.any():
            return self._per_row(0 * self._rows[:, -1])
        squares = self._log_errors[:, counted] ** 2
        return self._per_row(np.sqrt(np.average(squares, 1, self._problem.weights[counted])))

    @cached_property
    def band_kind(self) -> bands.Kind | None:
        """How the 95% limits are made: "k_percentiles", "k_variance", "prediction" or `None`."""
        return bands.kind_of(self._problem, self._at_prior)

    @property
    def band_description(self) -> str:
        """The same as `band_kind`, in a sentence."""
        if self._errors is not None:
            return f"95% band: prediction interval, {uncertainty.DESCRIPTIONS[self._errors.kind]}"
        return bands.DESCRIPTIONS[self.band_kind]

    def band(self) -> tuple[Floats, Floats]:
        """The 95% limits of `q`. Where `band_kind` is `None`, this raises `InputError`.

        Returns:
            The lower limits and the upper, each of the shape of `q`.
        """
        if self.band_kind is None:
            raise InputError(self.band_description)
        _, lower, upper = self._limits(identities.cumulative_indicators(self.age_days))
        return lower.reshape(self.q.shape), upper.reshape(self.q.shape)

    def indicator(self, name: str) -> Any:
        """The value of any indicator.

        Args:
            name: Such as "nmr", "m(6m,18m)" or "1a0".

        Returns:
            A number, or one per row. A q is a probability, an m is per person-year, and an a is in
            years.
        """
        return self._per_row(self._evaluate(self._asked([under_five(name)]))[:, 0])

    def q_at(self, ages: Iterable[Age]) -> Floats:
        """q(x) at other ages, interpolated monotonically.

        Args:
            ages: Increasing labels or months, up to five years.

        Returns:
            The probability of dying by each, after a first axis for a batch.
        """
        values = self._evaluate(self._asked(identities.cumulative_indicators(end_days(ages))))
        return values if self.q.ndim == 2 else values[0]

    def indicators(self, names: Iterable[str] = DEFAULT_INDICATORS) -> pd.DataFrame:
        """Indicators with their 95% limits.

        Args:
            names: One or several, as for `indicator`.

        Returns:
            The columns indicator, definition, estimate, lower and upper. Limits are NaN where
            `band_kind` is `None`.
        """
        names = [names] if isinstance(names, str) else list(names)
        wanted = self._asked([under_five(name) for name in names])
        estimate, lower, upper = self._limits(wanted)
        labels = {"indicator": names, "definition": [str(each) for each in wanted]}
        return self._frame(labels, {"estimate": estimate, "lower": lower, "upper": upper})

    def table(self, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """The life table.

        Args:
            ages: The ends of the age groups, as labels or months. By default the model's.

        Returns:
            A row for the group that ends at each `age`, with `q` from birth and `m` per
            person-year, the 95% limits of both, `l` and `death_share`.
        """
        grid = _grid((self.age_days if ages is None else end_days(ages)).tobytes())
        if ages is not None:
            self._asked(grid.cumulative)
        q, q_lower, q_upper = self._limits(grid.cumulative)
        m, m_lower, m_upper = self._limits(grid.rates)
        shares = q.copy()
        shares[:, 1:] -= q[:, :-1]
        shares /= self._rows[:, -1:]
        values = {"q": q, "q_lower": q_lower, "q_upper": q_upper}
        values |= {"m": m, "m_lower": m_lower, "m_upper": m_upper}
        return self._frame(grid.labels, {**values, "l": 1 - q, "death_share": shares})

    def errors(self) -> pd.DataFrame:
        """Each input beside its fitted value.

        Returns:
            The columns indicator, role, observed, fitted and relative_error (fitted / observed -
            1). The role is "matched", "weighted", "measured", "implied" or "left out".
        """
        problem = self._problem
        roles = ["left out"] * len(problem.names)
        for order, index in enumerate(problem.used):
            exact = order == 0 or len(problem.used) == 2 or self.method == "conditional"
            roles[index] = "matched" if exact else "weighted"
            if self._errors is not None and self._errors.covariance[:, order, order].any():
                roles[index] = "measured"
        for each in problem.implied:
            roles[each.position] = "implied"
        return self._frame(
            {"indicator": problem.names, "role": roles},
            {
                "observed": self._inputs.copy(),
                "fitted": self._evaluate(problem.indicators),
                "relative_error": np.expm1(self._log_errors),
            },
        )

    def notes(self) -> list[str]:
        """What is doubtful, and which inputs were not matched.

        Returns:
            Sentences.
        """
        return [*map(str, self._warnings(unmatched=True)), *self._advice()]

    def plot(
        self, ax: "Axes | None" = None, *, kind: Literal["q", "m"] = "q", row: int = 0
    ) -> "Axes":
        """q(x), or m on a log scale, with its band and the observations.

        Args:
            ax: Where to draw. By default, a new figure.
            kind: "q" or "m".
            row: Which population of a batch.

        Returns:
            The axes.
        """
        from underfive import plots

        if kind not in ("q", "m"):
            raise InputError(f"kind must be 'q' or 'm', not {kind!r}.")
        one = self.row(row)
        given = dict(zip(self._problem.indicators, one._inputs[0], strict=True))
        if one._observed is not None:
            days, q = one._observed
            given = dict(zip(identities.cumulative_indicators(days), q[0], strict=True))
        title = one._title + f", row {row}" * (self.q.ndim == 2)
        return plots.schedule(ax, kind, one.table(), given, title)

    def row(self, index: int) -> "Schedule":
        """One population of a batch.

        Args:
            index: Its position, from 0.

        Returns:
            A single schedule.
        """
        if not -len(self._rows) <= index < len(self._rows):
            raise InputError(f"There is no row {index} among {len(self._rows)}.")
        k, bits = np.atleast_1d(self.k)[index], np.atleast_1d(self._bits)[index]
        values, q = self._inputs[index].tolist(), self._rows[index].copy()
        mixture = self._mixture
        problem = self._problem if mixture is None else mixture.problems[mixture.which[index]]
        one = Schedule._new(problem, values, q, float(k), int(bits), self._at_prior)
        one._annotate(_errors=self._errors and self._errors.of_rows([index]), _named=self._named)
        if self._observed is None:
            return one
        return one._with_observed(self._observed[0], self._observed[1][[index]])

    def _with_observed(self, days: Floats, q: Floats) -> "Schedule":
        return Schedule(**{**vars(self), "_observed": (days, q)})

    @property
    def _rows(self) -> Floats:
        return self.q if self.q.ndim == 2 else self.q[None]

    @property
    def _models(self) -> list[Model]:
        problems = [self._problem] if self._mixture is None else self._mixture.problems
        return [each.model for each in problems]

    @property
    def _which(self) -> Any:
        return np.zeros(len(self._rows), np.intp) if self._mixture is None else self._mixture.which

    def _by_model(self) -> Iterator[tuple[Problem, Any]]:
        """Each model's problem, with the rows that it served."""
        if self._mixture is None or len(self._models) == 1:
            return iter([(self._problem, slice(None))])
        problems, which = self._mixture
        return zip(
            problems, groups.rows_of_subgroups(which.astype(np.intp), len(problems)), strict=True
        )

    @cached_property
    def _inputs(self) -> Floats:
        if self.q.ndim == 1:
            return np.array([self._values], dtype=np.float64)
        return np.column_stack([np.broadcast_to(each, len(self._rows)) for each in self._values])

    @property
    def _log_errors(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self._evaluate(self._problem.indicators) / self._inputs)

    def _per_row(self, values: Any) -> Any:
        return values if self.q.ndim == 2 else values.item()

    def _describe(self, describe: Any) -> Any:
        where, distinct = pd.factorize(self._which.astype(np.intp) << 8 | self._bits)
        models = self._models
        texts = [describe(each & 0xFF, models[each >> 8]) for each in distinct.tolist()]
        return self._per_row(np.array(texts, dtype=object)[where])

    def _evaluate(self, indicators: Sequence[Indicator]) -> Floats:
        return identities.evaluate(self.age_days, self._rows, indicators)

    def _limits(self, indicators: Sequence[Indicator]) -> tuple[Floats, Floats, Floats]:
        arrays = self._inputs, self._rows, np.atleast_1d(self.k)
        if self._mixture is None:
            return bands.limits(self.band_kind, self._problem, *arrays, indicators, self._errors)
        found = np.empty((3, len(self._rows), len(indicators)))
        for problem, rows in self._by_model():
            inputs, q, k = (each[rows] for each in arrays)
            errors = self._errors and self._errors.of_rows(rows)
            found[:, rows] = bands.limits(self.band_kind, problem, inputs, q, k, indicators, errors)
        return found[0], found[1], found[2]

    def _asked(self, indicators: list[Indicator]) -> list[Indicator]:
        if any(in_first_group(each, self._problem.model) for each in indicators):
            message = flags.explain(flags.AGE_OUTSIDE, self._problem.model, self.method)
            warn(ExtrapolationWarning(message), depth=2)
        return indicators

    def _frame(self, labels: dict[str, Any], values: dict[str, Floats]) -> pd.DataFrame:
        """A tidy frame from labels that every row shares and values of shape (rows, labels)."""
        rows, count = len(self._rows), len(next(iter(labels.values())))
        columns: dict[str, Any] = {"row": np.arange(rows).repeat(count)} if self.q.ndim == 2 else {}
        columns |= {name: tiled(own, rows) for name, own in labels.items()}
        columns |= {name: array.ravel() for name, array in values.items()}
        if self._named == "country":
            names = [model.name for model in self._models]
            columns["model"] = texts(names, self._which.repeat(count))
            columns["method"] = tiled([self.method], rows * count)
        return from_columns(columns)

    def _warnings(self, *, unmatched: bool = False) -> list[Warning]:
        found = doubts.from_flags(self._bits, self._models, self._which, self.method)
        if unmatched and not self._problem.is_exact:
            found += doubts.from_errors(self._problem, np.expm1(self._log_errors))
        return found

    def _advice(self) -> list[str]:
        highest = [np.fmax.reduce(self._rows[rows, -1], initial=0) for _, rows in self._by_model()]
        return [
            *doubts.from_implied(self._problem),
            *doubts.advice(self._named, self._models, highest),
        ]

    @property
    def _title(self) -> str:
        model, *others = self._models
        title = f"models of {len(others) + 1} places, {model.sex}" if others else model.title
        return f"Log-quadratic {title}, method {self.method}"

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        names = self._problem.names
        given = ", ".join(names) if len(names) < 7 else f"{len(names)} inputs"
        lines = [f"{self._title}, from {given}"]
        if self.q.ndim == 1:
            lines += [f"q(5y) = {self.q5:.5g}, k = {self.k:.3f}", self.band_description]
            return lines + self.notes(), self.table().loc[:, "age":"death_share"].drop(
                columns=["age_days", "age_months"]
            )
        head = slice(_ROWS_SHOWN)
        lines.append(f"{len(self.q):,} schedules; the first {len(self.q[head])} are shown")
        summary = {"q5": self.q5[head], "k": self.k[head], "ok": self.ok[head]}
        if self._named == "country":
            summary["model"] = self.model_name[head]
        return lines + self.notes(), pd.DataFrame(summary)


def advice_on_models(schedule: Schedule) -> list[str]:
    """Returns what the schedule's models cannot vouch for, without the doubts about its rows."""
    return schedule._advice()


def was_chosen_by_country(schedule: Schedule) -> bool:
    """Returns whether it was a country that chose the schedule's models."""
    return schedule._named == "country"
