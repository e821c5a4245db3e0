//! Works out which ages of each life fall in which period.

use super::LAST_AGE;
use super::cell::Cell;
use super::sample::Sample;

/// The ages from `from` up to, but not including, `to`.
#[derive(Clone, Copy)]
pub(super) struct AgeSpan {
    pub from: f64,
    pub to: f64,
}

/// A period, or the time on one side of all the periods. Stretches compare in order of time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stretch {
    Before,
    Period(usize),
    After,
}

/// The ages [`from`, `to`) that a child spends in one stretch of time.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub stretch: Stretch,
    pub from: f64,
    pub to: f64,
}

/// What the data say about one period.
#[derive(Clone, Copy, Debug)]
pub struct Coverage {
    /// The unweighted number of deaths. A death that may lie in several periods is shared between
    /// them by the length of its interval.
    pub deaths: f64,
    /// The youngest and oldest ages observed. The first exceeds the second if there are none.
    pub ages: [f64; 2],
}

impl Sample {
    /// Splits the ages [`from`, `to`) of a child born at `birth` where they cross the edges.
    ///
    /// Equal ages give one piece of no length.
    #[inline]
    pub(super) fn pieces(&self, birth: f64, from: f64, to: f64) -> impl Iterator<Item = Piece> {
        let mut edges_passed = self.edges.partition_point(|edge| edge - birth <= from);
        let mut next_start = Some(from);
        std::iter::from_fn(move || {
            let start = next_start?;
            let stretch_end = match self.edges.get(edges_passed) {
                Some(edge) => edge - birth,
                None => to,
            };
            let piece = Piece {
                stretch: self.stretch_after(edges_passed),
                from: start,
                to: stretch_end.min(to),
            };
            next_start = (stretch_end < to).then_some(stretch_end);
            edges_passed += 1;
            Some(piece)
        })
    }

    /// Returns the stretch that a child is in once it has passed so many edges.
    #[inline]
    fn stretch_after(&self, edges_passed: usize) -> Stretch {
        if edges_passed == 0 {
            Stretch::Before
        } else if edges_passed < self.edges.len() {
            Stretch::Period(edges_passed - 1)
        } else {
            Stretch::After
        }
    }

    /// Returns the period itself, or for a flank the period beside it.
    #[inline]
    pub(super) fn nearest_period(&self, stretch: Stretch) -> usize {
        match stretch {
            Stretch::Before => 0,
            Stretch::Period(period) => period,
            Stretch::After => self.periods() - 1,
        }
    }

    /// Returns the deaths and the range of ages that are observed in each period.
    pub(super) fn count_coverage(&self) -> Vec<Coverage> {
        let nothing_observed = Coverage {
            deaths: 0.0,
            ages: [LAST_AGE, 0.0],
        };
        let mut coverage = vec![nothing_observed; self.periods()];
        for (cell, &records) in self.cells.iter().zip(&self.record_counts) {
            self.cover_ages(cell, &mut coverage);
            if cell.died() {
                self.cover_deaths(cell, records, &mut coverage);
            }
        }
        coverage
    }

    /// Widens each period's range of ages to hold those that a cell spends in it.
    fn cover_ages(&self, cell: &Cell, coverage: &mut [Coverage]) {
        for piece in self.pieces(cell.birth, cell.entry, cell.exit_age()) {
            if let Stretch::Period(period) = piece.stretch
                && piece.from < piece.to
            {
                let [youngest, oldest] = coverage[period].ages;
                coverage[period].ages = [youngest.min(piece.from), oldest.max(piece.to)];
            }
        }
    }

    /// Adds a cell's deaths to each period, by its share of their interval.
    fn cover_deaths(&self, cell: &Cell, deaths: f64, coverage: &mut [Coverage]) {
        let interval_length = cell.upper - cell.lower;
        for piece in self.pieces(cell.birth, cell.lower, cell.upper) {
            let Stretch::Period(period) = piece.stretch else {
                continue;
            };
            let share = if interval_length > 0.0 {
                (piece.to - piece.from) / interval_length
            } else {
                1.0
            };
            coverage[period].deaths += deaths * share;
        }
    }
}

/// The time in which children count towards the likelihood: the periods, and enough of the flanks.
///
/// A death whose interval crosses the first or last edge may lie on either side. Clipping it to the
/// period would overstate mortality, so every child of such an age at the edge, dead or not, is
/// followed outwards to the nearest age that no interval of death contains.
pub(super) struct Window {
    first_edge: f64,
    last_edge: f64,
    /// Whether the interval of any death crosses that edge.
    first_edge_is_crossed: bool,
    last_edge_is_crossed: bool,
    /// The intervals of all deaths, joined where they overlap, in order of age.
    death_spans: Vec<AgeSpan>,
    /// No child is followed back beyond this date, which is that of the earliest possible death.
    /// Records prepared from some date on hold survivors of earlier times, but not their deaths.
    earliest_date: f64,
}

impl Window {
    /// Returns the window of a sample's periods.
    pub fn new(sample: &Sample) -> Self {
        let mut window = Self {
            first_edge: sample.first_edge(),
            last_edge: sample.last_edge(),
            first_edge_is_crossed: false,
            last_edge_is_crossed: false,
            death_spans: Vec::new(),
            earliest_date: sample.first_edge(),
        };
        let mut intervals = Vec::new();
        for death in sample.cells.iter().filter(|cell| cell.died()) {
            window.first_edge_is_crossed |= interval_crosses(death, window.first_edge);
            window.last_edge_is_crossed |= interval_crosses(death, window.last_edge);
            window.earliest_date = window.earliest_date.min(death.birth + death.lower);
            intervals.push(AgeSpan {
                from: death.lower,
                to: death.upper,
            });
        }
        window.death_spans = join_overlapping(intervals);
        window
    }

    /// Returns the cell cut to the window, or `None` if nothing of it is left.
    #[inline]
    pub fn clip(&self, cell: &Cell) -> Option<Cell> {
        let followed = self.ages_followed(cell.birth);
        let entry = cell.entry.max(followed.from);
        if cell.died() && cell.lower < followed.to {
            let dies_exactly_at_entry = cell.lower == cell.upper && cell.upper == entry;
            let death = Cell {
                entry,
                lower: cell.lower.max(entry),
                ..*cell
            };
            (cell.upper > entry || dies_exactly_at_entry).then_some(death)
        } else {
            let survivor = Cell {
                entry,
                lower: cell.lower.min(followed.to),
                upper: f64::INFINITY,
                ..*cell
            };
            (survivor.entry < survivor.lower).then_some(survivor)
        }
    }

    /// Returns the ages at which a child born at `birth` is within the window.
    #[inline]
    fn ages_followed(&self, birth: f64) -> AgeSpan {
        let mut from = self.first_edge - birth;
        if self.first_edge_is_crossed {
            if let Some(span) = self.death_span_around(from) {
                from = span.from;
            }
            from = from.max(self.earliest_date - birth);
        }
        let mut to = self.last_edge - birth;
        if self.last_edge_is_crossed
            && let Some(span) = self.death_span_around(to)
        {
            to = span.to;
        }
        AgeSpan { from, to }
    }

    /// Returns the span of deaths that has `age` strictly inside it, if there is one.
    #[inline]
    fn death_span_around(&self, age: f64) -> Option<&AgeSpan> {
        let first_to_end_later = self.death_spans.partition_point(|span| span.to <= age);
        let span = self.death_spans.get(first_to_end_later)?;
        (span.from < age).then_some(span)
    }
}

/// Returns whether a death may lie on either side of a date.
fn interval_crosses(death: &Cell, date: f64) -> bool {
    let age = date - death.birth;
    death.lower < age && age < death.upper
}

/// Joins spans that overlap, and drops those of no length. Spans that only touch stay apart.
fn join_overlapping(mut spans: Vec<AgeSpan>) -> Vec<AgeSpan> {
    spans.sort_unstable_by(|a, b| a.from.total_cmp(&b.from));
    let mut joined: Vec<AgeSpan> = Vec::new();
    for span in spans.into_iter().filter(|span| span.from < span.to) {
        match joined.last_mut() {
            Some(last) if span.from < last.to => last.to = last.to.max(span.to),
            _ => joined.push(span),
        }
    }
    joined
}
