"""Rates as they were read, with what a method or a command needs to know of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.rates.description import Reading


class RatesSummary(NamedTuple):
    """What a frame of rates carries of its reading. A frame made by the user has the defaults."""

    layout: str = "plain"
    publisher: str | None = None
    #: The columns that name a row's population, year and sex.
    keys: tuple[str, ...] = ()
    #: By rate, what the file's values were divided by.
    scales: Mapping[str, float] = {}
    is_scale_stated: bool = False
    is_sex_stated: bool = False
    definitions: Mapping[str, str] = {}
    divided_areas: tuple[str, ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "RatesSummary":
        # pandas copies `attrs` deeply in every operation, and a summary is never changed.
        return self


@dataclass(frozen=True)
class Rates:
    """A row for each population, with its rates as probabilities."""

    table: pd.DataFrame
    summary: RatesSummary
    #: One for each sheet or file that gave some of the rates.
    readings: tuple[Reading, ...]
    notes: tuple[Note, ...]

    def noting(self, *notes: Note) -> "Rates":
        """Returns the same rates with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def to_frame(self) -> pd.DataFrame:
        """Returns the table as `read_rates` gives it, carrying its notes, layout and summary."""
        origin = self.readings[0].origin
        # Columns that were carried as text may yet be read as numbers, with the file's mark.
        origin = Origin(
            origin.source, decimal=origin.decimal, decimal_evidence=origin.decimal_evidence
        )
        frame = with_origin(self.table.copy(deep=False), origin, dict.fromkeys(self.notes))
        return with_summary(frame, self.summary)


def with_summary(frame: pd.DataFrame, summary: RatesSummary) -> pd.DataFrame:
    """Makes a frame of rates carry its summary and its layout, and returns it."""
    frame.attrs |= {"layout": summary.layout, "summary": summary}
    return frame


def summary_of(frame: pd.DataFrame) -> RatesSummary:
    """Returns the summary that a frame from `read_rates` carries."""
    summary = frame.attrs.get("summary")
    if isinstance(summary, RatesSummary):
        return summary
    return RatesSummary(layout=frame.attrs.get("layout", "plain"))
