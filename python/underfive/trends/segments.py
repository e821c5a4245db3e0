"""Splits cumulative hazards that have gaps into the parts that they do determine.

A source may give only some of NMR, IMR and U5MR. A **segment** is the run of spans between one rate
that it gives and the next. With all three rates, each span is a segment. With only NMR and U5MR,
the segments are the first span, and the last two together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, Indices, Mask
from underfive._spacetime.spans import SPAN_COUNT, span_hazards


class Segments(NamedTuple):
    """Segments, as arrays with one element for each."""

    #: The year, or row of a table, that the segment belongs to.
    record: Indices
    first_span: Indices
    last_span: Indices
    #: The sum of the hazards of its spans.
    hazard: Floats

    def covers_span(self) -> Mask:
        """Returns whether each segment includes each span, shaped (segments, spans)."""
        spans = np.arange(SPAN_COUNT)
        return (spans >= self.first_span[:, None]) & (spans <= self.last_span[:, None])

    def by_ages(self) -> Iterator[tuple[slice, Mask]]:
        """Yields each run of spans that occurs, and which of the segments are of that run."""
        codes = SPAN_COUNT * self.first_span + self.last_span
        for code in np.unique(codes):
            first_span, last_span = divmod(code, SPAN_COUNT)
            yield slice(first_span, last_span + 1), codes == code


def find_segments(cumulative: Floats, keep_zeros: Mask | bool = False) -> Segments:
    """Returns the segments of cumulative hazards shaped (spans, records), with NaN for gaps.

    A rate that does not exceed the one before it counts as a gap. In the records that `keep_zeros`
    marks, a rate that equals the one before it ends a segment whose hazard is zero.
    """
    record_count = cumulative.shape[1]
    # Where each record's next segment starts.
    next_span = np.zeros(record_count, np.intp)
    hazard_so_far = np.zeros(record_count)

    segments_by_last_span = []
    for span, hazard_to_span in enumerate(cumulative):
        has_risen = hazard_to_span > hazard_so_far
        is_kept_zero = keep_zeros & (hazard_to_span == hazard_so_far)
        records = np.flatnonzero(has_risen | is_kept_zero)
        segments_by_last_span.append(
            Segments(
                record=records,
                first_span=next_span[records],
                last_span=np.full(len(records), span),
                hazard=hazard_to_span[records] - hazard_so_far[records],
            )
        )
        next_span[records] = span + 1
        hazard_so_far[records] = hazard_to_span[records]

    fields = zip(*segments_by_last_span, strict=True)
    return Segments._make(np.concatenate(arrays) for arrays in fields)


def scale_to_match(hazards: Floats, cumulative: Floats) -> Floats:
    """Returns the hazards, scaled within each segment so that they give the known rates exactly.

    Args:
        hazards: Shaped (spans, years, draws).
        cumulative: The cumulative hazards to match, shaped (spans, years), with NaN for gaps.
    """
    scaled = hazards.copy()
    segments = find_segments(cumulative)
    for spans, is_selected in segments.by_ages():
        years = segments.record[is_selected]
        unscaled = hazards[spans, years]
        factors = segments.hazard[is_selected, None] / unscaled.sum(axis=0)
        scaled[spans, years] = unscaled * factors
    # What a crisis adds can be nothing in some span.
    scaled[span_hazards(cumulative) == 0] = 0
    return scaled
