"""`read_births`, and its policy for each kind of faulty record."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask, as_frame, is_table
from underfive._plumbing.notes import Note
from underfive.births import (
    calendars,
    children,
    coding,
    cohorts,
    completeness,
    deaths,
    ipums,
    layouts,
    origins,
    rounds,
    sampling,
)
from underfive.births.dates import Dates
from underfive.births.model import Births
from underfive.births.rows import Rows
from underfive.errors import FileError, InputError
from underfive.files.cells.columns import refuse
from underfive.files.formats.records import refuse_layout
from underfive.files.formats.sources import Source
from underfive.files.options import TableOptions, Where
from underfive.files.tables.restated_source import restated_source
from underfive.files.tables.survey_files import open_source
from underfive.periods import year_of
from underfive.typing import StrPath

#: What every method for surveys takes.
BirthsLike: TypeAlias = Births | pd.DataFrame | StrPath
MissingAge = Literal["impute", "drop", "error"]
#: More impossible ages than both of these mean a wrong column or unit, not slips.
_FEW_FAULTS, _FAULTY_SHARE = 10, 0.05
#: Of the many files in a download, those that hold the births.
SURVEY_MEMBERS = r"bh\.\w+|[a-z]{2}br\w\wfl\.\w+"
_LIVE = ("live birth", "born alive", "live", "naissance vivante", "nacido vivo")
_PLAUSIBLE_YEARS = (1950, 2060)


def read_births(
    source: BirthsLike,
    *,
    columns: Mapping[str, str] | None = None,
    cluster: sampling.Names = None,
    strata: sampling.Names = None,
    weight: str | None = None,
    missing_age: MissingAge = "impute",
    member: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    age_unit: str | None = None,
    separator: str | None = None,
    header: int | tuple[int, int] | None = None,
    where: Where | None = None,
    meanings: Mapping[str, str] | None = None,
) -> Births:
    """Read DHS, MICS or IPUMS-DHS birth histories, or any table whose `columns` are mapped.

    Args:
        source: A path, a pandas, Polars or Arrow table, or births already read.
        columns: The column of each role, as in {"birth": "dob", "died": "dead"}.
        cluster: The columns of clusters, in place of the layout's.
        strata: The columns of strata, in place of the layout's.
        weight: The column of sampling weights, in place of the layout's.
        missing_age: A death with no age gets that of another death ("impute"), or is left out
            ("drop") or refused ("error"). It never becomes a survivor.
        member: The file to read in a zip.
        sheet: The sheet of a workbook, or the data frame of an R file.
        encoding: That of a text file, where it is guessed wrongly.
        decimal: The decimal mark of a text file, where the file does not show it.
        date_order: Settles dates that the file does not: "dmy", "mdy" or "ymd"; or for counts of
            days "excel", "stata" or "r".
        age_unit: Makes the roles entry and exit ages in "days", "weeks", "months" or "years".
        separator: The character between the cells of a text file, or "tab" or "space".
        header: The line, or the row of a sheet, that names the columns, counted from 1. For a
            header of several lines, the first and the last.
        where: Keeps only the rows that have, in each of these columns, that text, code or label,
            or one of a list of them: `{"v000": "NG7"}`. The others are neither counted nor checked,
            so for a subgroup's standard errors use `by` instead.
        meanings: What titles, labels and codes mean: `{"Vivo": "yes", "SEXO:1": "male"}`. A key
            such as "SEXO:1" is for that column alone.

    Returns:
        The children. Their `notes` and `counts` say all that was assumed or left out.

    Examples:
        >>> import underfive as u5
        >>> births = u5.read_births(u5.simulate.survey(5000))  # or a path, such as "ZZBR62DT.ZIP"
        >>> births.counts["kept"]
        5000
    """
    options = TableOptions.of(
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        separator=separator,
        header=header,
        where=where,
        meanings=meanings,
    )
    if isinstance(source, Births):
        if options.separator or options.header or options.where or options.meanings:
            raise InputError(
                "These births are already read. Give separator, header, where and meanings with "
                "the source."
            )
        if columns or weight or date_order or age_unit:
            raise InputError(
                "These births are already read. Give columns and weight with the source."
            )
        return (
            source
            if cluster is None and strata is None
            else source.with_design(cluster=cluster, strata=strata)
        )
    if missing_age not in ("impute", "drop", "error"):
        raise InputError(f"missing_age must be impute, drop or error, not {missing_age!r}.")
    if age_unit is not None and age_unit not in cohorts.UNITS:
        raise InputError(f"age_unit must be one of {', '.join(cohorts.UNITS)}, not {age_unit!r}.")
    if isinstance(source, str | PathLike):
        table = open_source(Path(source).expanduser(), options, member, SURVEY_MEMBERS)
    elif is_table(source):
        refuse_layout(options, "`source`", "a table in memory")
        table = restated_source(Source(as_frame(source, "births")), options)
    else:
        raise InputError(f"births must be a path or a DataFrame, not {type(source).__name__}.")
    mapping = {**(columns or {}), **({"weight": weight} if weight else {})}
    return _Reading(table, mapping, cluster, strata, date_order, age_unit).finish(missing_age)


class _Reading:
    """One pass from a source to `Births`, keeping account of every child."""

    def __init__(
        self,
        source: Source,
        mapping: Mapping[str, str],
        cluster: sampling.Names,
        strata: sampling.Names,
        date_order: str | None,
        age_unit: str | None,
    ) -> None:
        self.layout, self.roles = layouts.recognise(source, mapping)
        self.origins = origins.columns(source, self.layout)
        source.expect([*layouts.likely_columns(source, self.layout, self.roles), *self.origins])
        self.rows, self.notes = Rows(source), list[Note]()
        self.age_unit, self.names_samples = age_unit, "sample" in mapping
        if "birth" not in self.roles and not age_unit:
            raise InputError(
                f"No date of birth is mapped. Map the role birth (--column). {children.ASK_UNIT}"
            )
        dated = layouts.ROLES[: 1 if age_unit else 5]
        self.dates = Dates(
            date_order, [self.roles[r] for r in dated if r in self.roles], self.notes
        )
        birth, local = self.roles.get("birth", ""), list[str]()
        if self.layout.name == "IPUMS-DHS" and self.roles["interview"].lower() in ipums.INTERVIEWS:
            local = [
                n
                for n in ipums.BIRTHS + ipums.INTERVIEWS
                if source.find(n) or layouts.slots(source, n)
            ]
            local = local if any("_" in name for name in local) else []
        if birth and source.find(birth) is None:
            self.rows = Rows(source, tuple(sorted(layouts.slots(source, birth))))
            filled = self.rows.read([name for name in local if name in ipums.BIRTHS] or [birth])
            codes = np.array([self.dates.read(filled, str(name))[0] for name in filled])
            # IPUMS fills the slots that a woman does not use with 9999.
            most = 9999 if self.layout.name == "IPUMS-DHS" else np.inf
            self.rows = self.rows.keep(np.asarray((codes < most).any(axis=0)))
        clusters = sampling.Choice.of(
            self.roles.pop("cluster", cluster), self.layout.clusters, self.rows
        )
        if not clusters.insists and "mother" in self.roles:
            clusters.options.append([self.roles["mother"]])
        self.choices = (
            clusters,
            sampling.Choice.of(self.roles.pop("strata", strata), self.layout.strata, self.rows),
        )
        design = [name for choice in self.choices for option in choice.options for name in option]
        self.frame = self.rows.read(dict.fromkeys([*self.roles.values(), *design, *self.origins]))
        if self.frame.empty:
            raise FileError(f"{source.name} holds no births.")
        if local:
            pair = ipums.gregorian(self.rows.read(local), self.notes)
            self.frame = self.frame.assign(**{birth: pair[0], self.roles["interview"]: pair[1]})
        self.keep = np.ones(len(self.frame), dtype=bool)
        self.counts = {"read": len(self.frame)}

    def count(self, name: str, found: Mask, what: str, policy: str) -> None:
        number = self.counts[name] = int(found.sum())
        if number:
            one, plural = number == 1, what.replace("(s)", "s")
            subject = f"1 {what.replace('(s)', '')} was" if one else f"{number:,} {plural} were"
            self.notes.append(Note(name, f"{subject} {policy}."))

    def leave_out(self, name: str, found: Mask, what: str, effect: str = "") -> None:
        self.count(name, found & self.keep, what, f"left out{effect}")
        self.keep &= ~found
        if not self.keep.any():
            raise FileError(f"{self.rows.source.name} has no usable births. {' '.join(self.notes)}")

    def discard(self, name: str, found: Mask, what: str) -> None:
        """Leave rows out before their other cells are read, which then cannot refuse the file."""
        self.leave_out(name, found, what)
        if found.any():
            self.frame, self.rows = self.frame[self.keep], self.rows.keep(self.keep)
            self.keep = self.keep[self.keep]

    def timeline(self) -> children.Timeline:
        """Of the rows that can be used at all."""
        roles = self.roles
        if "outcome" in roles:
            outcome = coding.decode(
                self.frame, roles["outcome"], lambda label: 1 if label in _LIVE else 2
            )
            # Every live birth has a code of survival, also where the outcome is blank.
            alive = self.frame[roles.get("alive", roles["outcome"])]
            other = (outcome > 1) | (np.isnan(outcome) & coding.restore(alive).isna().to_numpy())
            self.discard("not_live_births", other, "pregnancy record(s) with no live birth")
        self.discard("no_weight", ~(self.weights() > 0), "birth(s) of zero or missing weight")
        if "birth" in roles:
            birth = self.dates.read(self.frame, roles["birth"])[0]
            undated = np.isnan(birth) | ((birth >= 9990) & (birth <= 9999))
            self.discard("no_birth_date", undated, "birth(s) with no date")
        if self.age_unit:
            return cohorts.timeline(self.frame, roles, self.dates, self.age_unit, self.notes)
        time = children.timeline(self.frame, roles, self.dates)
        late = time.birth > time.interview
        self.discard("after_interview", late, "birth(s) after the interview")
        return children.timeline(self.frame, roles, self.dates) if late.any() else time

    def finish(self, missing_age: MissingAge) -> Births:
        time = self.timeline()
        frame, roles = self.frame, self.roles
        sample, sample_column = self.samples(time.interview)
        birth, interview = self.gregorian(time, sample)
        if "weight" not in roles:
            self.notes.append(
                Note("no_weights", "No weights were mapped, so every birth counts the same.")
            )
        if not roles.keys() & {"alive", "died", "death_date"}:
            self.notes.append(
                Note(
                    "no_survival_column",
                    "No column says who is alive, so the children with an age at death are taken "
                    "as dead. A death whose age is blank would be missed.",
                )
            )
        died, weight = children.died(frame, roles, self.layout, time.ages), self.weights()
        died = self.deaths_observed(time, died)
        repeats = completeness.duplicates(frame, roles, self.layout, sample)
        self.leave_out("duplicates", repeats, "repeat(s) of a mother's birth")
        fields = self.follow_up(time, died) | self.ages_at_death(time, died, sample, missing_age)
        sex = (
            coding.small_codes(frame, roles["sex"], coding.SEX.get)
            if "sex" in roles
            else np.zeros(len(frame))
        )
        fields |= {
            "birth": birth,
            "interview": interview,
            "died": died,
            "weight": weight,
            "sample": sample,
            "sex": (sex == 1) + np.int8(2) * (sex == 2),
        }
        if not self.keep.all():
            fields = {name: values[self.keep] for name, values in fields.items()}
            fields["sample"] = sampling.cross(np.zeros(1), fields["sample"])
            frame, self.rows = frame[self.keep], self.rows.keep(self.keep)
        # The caller's own columns must be neither frozen nor shared.
        fields = {
            name: a if a.flags.owndata or not a.strides[0] else a.copy()
            for name, a in fields.items()
        }
        if not self.age_unit:
            self.check_complete(fields["interview"] - fields["birth"], fields["sample"])
        surveys = frame[roles["sample"]] if "sample" in roles else None
        is_divided = sample_column == rounds.COLUMN and not self.names_samples
        design = sampling.choose(frame, fields["sample"], *self.choices)
        return Births(
            **fields,
            cluster=design.cluster,
            stratum=design.stratum,
            sample_column=sample_column,
            countries=origins.countries(frame, self.origins, self.layout, fields["sample"]),
            dated_to="day" if time.to_the_day else "month",
            layout=self.layout.name
            + (", a row per woman" if self.rows.slots else ", a row per birth"),
            counts={**self.counts, "kept": len(frame), "deaths": int(fields["died"].sum())},
            has_dates="birth" in roles,
            _by_age=bool(self.age_unit),
            _programme=self.layout.name,
            _roles=roles,
            _rounds=rounds.names(fields["interview"], fields["sample"], surveys)
            if is_divided
            else (),
            _rows=self.rows,
            _choices=self.choices,
            _sampling=design,
            _weight_name=roles.get("weight", "none"),
            _notes=(*self.rows.source.notes, *self.notes),
        )

    def samples(self, interview: Floats) -> tuple[sampling.Codes, str | None]:
        one, column = np.zeros(len(self.frame), dtype=np.int32), self.roles.get("sample")
        codes = one if column is None else sampling.cross(one, self.frame[column])
        if self.layout.roles and not self.names_samples:
            cluster = partial(rounds.cluster_numbers, self.rows, self.layout.clusters)
            if (divided := rounds.find(interview, codes, cluster)) is not codes:
                self.notes.append(
                    Note(
                        "rounds_kept_apart",
                        f"The dates of interview show {divided.max() + 1} survey rounds, which "
                        f"are kept apart as {rounds.COLUMN}. To divide them otherwise, map the "
                        "role sample.",
                    )
                )
                return divided, rounds.COLUMN
        if codes.any():
            self.notes.append(
                Note("samples_kept_apart", f"{codes.max() + 1} samples are kept apart by {column}.")
            )
        elif self.layout.roles and np.ptp(interview) > 36:
            self.notes.append(
                Note(
                    "long_fieldwork",
                    "The interviews span more than three years. If surveys are pooled here, name "
                    "the column that tells them apart as the role sample (--column sample=NAME).",
                )
            )
        return codes, column if codes.any() else None

    def gregorian(self, time: children.Timeline, sample: sampling.Codes) -> tuple[Floats, Floats]:
        birth, interview = time.birth, time.interview
        if self.layout.name == "DHS" and (column := self.rows.source.find("v000")):
            surveys = self.frame[column] if column in self.frame else self.rows.column(column)
            for code in range(sample.max() + 1):
                own = sample == code
                months, calendar = calendars.shift(
                    str(surveys.iloc[int(own.argmax())]), interview[own]
                )
                if months:
                    birth, interview = birth + months * own, interview + months * own
                    self.notes.append(
                        Note(
                            "calendar_converted",
                            f"The dates are in the {calendar} calendar, and were moved by "
                            f"{months:+} months to the Gregorian one.",
                        )
                    )
        first, last = year_of(interview.min()), year_of(interview.max())
        # Parish registers are old, but their dates are not month codes.
        earliest = -np.inf if time.to_the_day else _PLAUSIBLE_YEARS[0]
        if not earliest <= first <= last <= _PLAUSIBLE_YEARS[1]:
            self.notes.append(
                Note(
                    "calendar_unknown",
                    f"The interviews fall in {first:.0f} to {last:.0f}. If the calendar is local, "
                    "use years before the interview, since calendar periods would be wrong.",
                )
            )
        return birth, interview

    def weights(self) -> Floats:
        column = self.roles.get("weight")
        if column is None and self.layout.roles:
            raise InputError(
                f"{self.rows.source.name} has no {self.layout.roles['weight']}, and unweighted "
                "rates would be wrong. Name the column of weights with `weight` (--weight)."
            )
        if column is None:
            return np.ones(len(self.frame))
        weight = coding.small_codes(self.frame, column)
        refuse(self.frame, column, (weight < 0) | np.isinf(weight), "is not a weight")
        scale = self.layout.weight_scale if column.lower() == "v005" else 1.0
        scaled: Floats = np.multiply(weight, scale, dtype=np.float64)
        return scaled

    def deaths_observed(self, time: children.Timeline, died: Mask) -> Mask:
        """A child known to have died after observation ended was alive at its end."""
        if time.end_of_life is None:
            return died
        later = died & (time.end_of_life > time.interview)
        if "death_date" not in self.roles:
            # An exit dates only the deaths that have no other age.
            reported, months = children.reported_ages(self.frame, self.roles, died)
            later[died] &= np.isnan(reported) & np.isnan(months)
        self.count(
            "died_after_observation",
            later,
            "death(s) dated after the interview",
            "counted as survival to the interview",
        )
        return died & ~later

    def follow_up(self, time: children.Timeline, died: Mask) -> dict[str, Any]:
        entry, leaving = np.broadcast_to(0.0, len(died)), np.broadcast_to(np.inf, len(died))
        if "entry" in time.ages:
            entry = np.fmax(time.ages["entry"], 0.0)
        for role in ("exit", "death_date"):
            if role in time.ages:
                refuse(
                    self.frame,
                    self.roles[role],
                    time.ages[role] < entry,
                    "is before birth or entry"
                    + f". {children.ASK_UNIT}"
                    * (role == "exit" and not self.age_unit and not time.to_the_day),
                )
        if "exit" in time.ages:
            leaving = np.where(died | np.isnan(time.ages["exit"]), np.inf, time.ages["exit"])
        return {"entry": entry, "exit": leaving}

    def ages_at_death(
        self, time: children.Timeline, died: Mask, sample: sampling.Codes, missing_age: MissingAge
    ) -> dict[str, Any]:
        spread = partial(deaths.spread, died)
        found = deaths.read_deaths(self.frame, self.roles, self.layout, time, died)
        lower, upper, months, unit, number, imputed, limit = found
        late_death = lower >= limit
        if late_death.sum() > max(_FEW_FAULTS, _FAULTY_SHARE * len(lower)):
            raise InputError(
                f"{late_death.sum():,} of {len(lower):,} deaths are at an age not reached by the "
                "interview. Check that ages at death are in months."
            )
        self.count(
            "death_after_interview",
            late_death & self.keep[died],
            "death(s) at an age not yet reached",
            "taken to have no age",
        )
        unknown = (np.isnan(lower) | late_death) & self.keep[died]
        for code in np.unique(sample[died][unknown]):
            own = (sample[died] == code) & self.keep[died]
            if unknown[own].all() and missing_age != "error":
                raise InputError(
                    f"None of the {own.sum():,} deaths{' of one sample' * bool(sample.any())} has "
                    "a usable age, so no rate can be estimated. Map the column that holds it as "
                    "age_at_death, reported_age or death_date (--column), or get a file with one."
                )
        if missing_age == "error":
            column = self.roles.get("age_at_death") or next(iter(self.roles.values()))
            refuse(
                self.frame, column, spread(unknown, False), "belongs to a death with no usable age"
            )
        if missing_age == "drop":
            self.leave_out(
                "no_age_at_death",
                spread(unknown, False),
                "death(s) with no age",
                ", which lowers the rates",
            )
        else:
            self.count(
                "no_age_at_death", unknown, "death(s) with no age", "given that of another death"
            )
            donors, own_sample = ~unknown & self.keep[died], sample[died]
            deaths.impute(np.flatnonzero(unknown), donors, own_sample, found)
        imputed |= unknown
        if "flag" in self.roles:
            flag = coding.decode(
                self.frame, self.roles["flag"], lambda label: 8 if "imputed" in label else 0
            )
            imputed |= flag[died] >= 7
        return {
            "age_at_death": spread(months, np.nan),
            "death_lower": spread(lower, np.nan),
            "death_upper": spread(upper, np.nan),
            "reported_unit": spread(unit, 0),
            "reported_number": spread(number, -1),
            "imputed": spread(imputed, False),
        }

    def check_complete(self, age: Floats, sample: sampling.Codes) -> None:
        if self.layout.roles:
            completeness.refuse_recent_only(age, sample, self.rows.source.name)
        index = self.roles.get("index")
        self.notes += completeness.notes(age, self.frame[index] if index else None)
