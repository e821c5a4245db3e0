//! Breaks a sample's likelihood into terms, once, before any family or parameter is known.

use std::ops::Range;

use smallvec::SmallVec;

use crate::Error;
use crate::survival::cell::Cell;
use crate::survival::numbering::Numbering;
use crate::survival::sample::Sample;
use crate::survival::window::{Stretch, Window};

/// A death seldom crosses more than one edge, which makes this many terms.
pub(super) const USUAL_TERMS: usize = 4;

// Room is made for so many of each at first. More are added as they come.
const EXPECTED_NODES: usize = 400;
const EXPECTED_PROFILES: usize = 3;
const EXPECTED_DEATHS: usize = 200;
const EXPECTED_TERMS_PER_CELL: usize = 3;

/// One age in one period, at which the family is evaluated.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub period: u32,
    /// The age as its bits, which can be hashed.
    age_bits: u64,
    /// Whether the hazard itself is wanted, for an exact death, and not the cumulative hazard.
    pub instant: bool,
}

impl Node {
    pub fn age(&self) -> f64 {
        f64::from_bits(self.age_bits)
    }
}

/// All that sets a child's hazard ratio: its covariates, and whether it is in a flank.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Profile {
    pattern: u32,
    before_periods: bool,
    after_periods: bool,
}

/// Without covariates nearly every term has this profile. It is numbered first, so that it needs
/// no look-up.
const USUAL_PROFILE: Profile = Profile {
    pattern: 0,
    before_periods: false,
    after_periods: false,
};
const USUAL_PROFILE_NUMBER: u32 = 0;

/// Plus or minus a node, times the hazard ratio of a profile. Both are given by their numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Term {
    pub node: u32,
    pub profile: u32,
    pub sign: i8,
}

/// A term with its coefficient in a sum.
#[derive(Clone, Copy)]
pub(super) struct WeightedTerm {
    pub term: Term,
    pub weight: f64,
}

type DeathTerms = SmallVec<[Term; USUAL_TERMS]>;

/// All the deaths that have the same hazard B.
pub(super) struct Death {
    /// The terms that add up to B.
    pub terms: DeathTerms,
    /// The total weight of these deaths.
    pub weight: f64,
}

/// Where the terms of one cell are.
pub(super) struct CellTerms {
    /// The range of `Terms::survived` that adds up to the hazard A.
    survived: Range<usize>,
    /// The cell's index in `Terms::deaths`, if it died within the window.
    pub death: Option<u32>,
}

/// The terms of a sample's likelihood, both cell by cell and added up over the cells.
pub(super) struct Terms {
    pub nodes: Vec<Node>,
    /// For each profile, the values that the effects multiply: covariates, then flank indicators.
    pub profiles: Vec<Vec<f64>>,
    /// An entry for each cell of the sample.
    pub cells: Vec<CellTerms>,
    /// The terms of every cell's A, one cell after another.
    survived: Vec<Term>,
    /// The weighted sum of A over all cells, with like terms merged.
    pub exposure: Vec<WeightedTerm>,
    pub deaths: Vec<Death>,
}

impl Terms {
    /// Lists the terms of a sample. `patterns` has a row of `covariates` values for each pattern.
    pub fn new(sample: &Sample, patterns: &[f64], covariates: usize) -> Result<Self, Error> {
        let pattern_start = |pattern: u32| pattern as usize * covariates;
        let is_unknown =
            |cell: &Cell| pattern_start(cell.pattern).saturating_add(covariates) > patterns.len();
        if sample.cells.iter().any(is_unknown) {
            return Err(Error::Inputs("a record's pattern of covariates is unknown"));
        }

        let window = Window::new(sample);
        let mut lister = TermLister::new(sample);
        let cells: Vec<CellTerms> = (sample.cells.iter())
            .map(|cell| lister.list_cell(window.clip(cell)))
            .collect();

        let effect_values = |profile: &Profile| {
            let mut values = patterns[pattern_start(profile.pattern)..][..covariates].to_vec();
            values.push(f64::from(profile.before_periods));
            values.push(f64::from(profile.after_periods));
            values
        };
        Ok(Self {
            exposure: lister.total_exposure(&cells),
            deaths: total_deaths(lister.deaths.values, &cells, &sample.cell_weights),
            profiles: lister.profiles.values.iter().map(effect_values).collect(),
            nodes: lister.nodes.values,
            survived: lister.terms,
            cells,
        })
    }

    /// Returns the terms that add up to the hazard A that a cell survived.
    #[inline]
    pub fn survived_by(&self, cell: &CellTerms) -> &[Term] {
        &self.survived[cell.survived.clone()]
    }

    /// Returns the node of a term.
    #[inline(always)]
    pub fn node_of(&self, term: Term) -> &Node {
        &self.nodes[term.node as usize]
    }

    /// Returns the values that the effects multiply in a term's log hazard ratio.
    #[inline(always)]
    pub fn profile_of(&self, term: Term) -> &[f64] {
        &self.profiles[term.profile as usize]
    }
}

/// Lists the terms of one cell after another, numbering nodes, profiles and deaths as they come.
struct TermLister<'a> {
    sample: &'a Sample,
    nodes: Numbering<Node>,
    profiles: Numbering<Profile>,
    deaths: Numbering<DeathTerms>,
    /// The terms of A of the cells so far.
    terms: Vec<Term>,
}

impl<'a> TermLister<'a> {
    fn new(sample: &'a Sample) -> Self {
        let mut profiles = Numbering::with_capacity(EXPECTED_PROFILES);
        profiles.number(USUAL_PROFILE);
        Self {
            sample,
            nodes: Numbering::with_capacity(EXPECTED_NODES),
            profiles,
            deaths: Numbering::with_capacity(EXPECTED_DEATHS),
            terms: Vec::with_capacity(EXPECTED_TERMS_PER_CELL * sample.cells.len()),
        }
    }

    /// Lists the terms of a cell that is cut to the window. `None` is a cell wholly outside it.
    #[inline(always)]
    fn list_cell(&mut self, cell: Option<Cell>) -> CellTerms {
        let first_term = self.terms.len();
        let mut death = None;
        if let Some(cell) = cell {
            if cell.entry < cell.lower {
                self.push_hazard(&cell, cell.entry, cell.lower);
            }
            if cell.died() {
                death = self.number_death(&cell);
            }
        }
        CellTerms {
            survived: first_term..self.terms.len(),
            death,
        }
    }

    /// Returns the number of a cell's death among the distinct ones, unless it has no terms.
    fn number_death(&mut self, cell: &Cell) -> Option<u32> {
        // The end of the list serves as scratch space for the terms of B.
        let first_term = self.terms.len();
        self.push_hazard(cell, cell.lower, cell.upper);
        if self.terms.len() == first_term {
            return None;
        }
        let death_terms = DeathTerms::from_slice(&self.terms[first_term..]);
        self.terms.truncate(first_term);
        Some(self.deaths.number(death_terms))
    }

    /// Appends the terms of a cell's hazard over the ages [`from`, `to`).
    ///
    /// Each piece gives H(its end) - H(its start). Equal ages give the hazard at that age.
    fn push_hazard(&mut self, cell: &Cell, from: f64, to: f64) {
        let sample = self.sample;
        let instant = from == to;
        for piece in sample.pieces(cell.birth, from, to) {
            let period = sample.nearest_period(piece.stretch);
            if sample.coverage[period].deaths == 0.0 {
                continue;
            }
            let profile = self.number_profile(Profile {
                pattern: cell.pattern,
                before_periods: piece.stretch == Stretch::Before,
                after_periods: piece.stretch == Stretch::After,
            });
            let node_at = |age: f64| Node {
                period: period as u32,
                age_bits: age.to_bits(),
                instant,
            };
            self.push_term(node_at(piece.to), profile, 1);
            // H is zero at birth.
            if piece.from > 0.0 && !instant {
                self.push_term(node_at(piece.from), profile, -1);
            }
        }
    }

    #[inline(always)]
    fn push_term(&mut self, node: Node, profile: u32, sign: i8) {
        let node = self.nodes.number(node);
        self.terms.push(Term {
            node,
            profile,
            sign,
        });
    }

    #[inline(always)]
    fn number_profile(&mut self, profile: Profile) -> u32 {
        if profile == USUAL_PROFILE {
            USUAL_PROFILE_NUMBER
        } else {
            self.profiles.number(profile)
        }
    }

    /// Returns the weighted sum of the cells' A, with one term for each node and profile.
    fn total_exposure(&self, cells: &[CellTerms]) -> Vec<WeightedTerm> {
        // The totals of the usual profile come first, by node, and need no look-up.
        let node_count = self.nodes.values.len();
        let mut totals = vec![0.0; node_count];
        let mut other_terms = Numbering::with_capacity(0);
        for (cell, weight) in cells.iter().zip(&self.sample.cell_weights) {
            for term in &self.terms[cell.survived.clone()] {
                let mut index = term.node as usize;
                if term.profile != USUAL_PROFILE_NUMBER {
                    index = node_count + other_terms.number((term.node, term.profile)) as usize;
                    totals.resize(node_count + other_terms.values.len(), 0.0);
                }
                totals[index] += f64::from(term.sign) * weight;
            }
        }

        let usual_terms = (0..node_count as u32).map(|node| (node, USUAL_PROFILE_NUMBER));
        let mut exposure = Vec::with_capacity(totals.len());
        for ((node, profile), weight) in usual_terms.chain(other_terms.values).zip(totals) {
            if weight != 0.0 {
                let term = Term {
                    node,
                    profile,
                    sign: 1,
                };
                exposure.push(WeightedTerm { term, weight });
            }
        }
        exposure
    }
}

/// Gives each distinct death the total weight of its cells.
fn total_deaths(distinct: Vec<DeathTerms>, cells: &[CellTerms], weights: &[f64]) -> Vec<Death> {
    let mut deaths: Vec<Death> = distinct
        .into_iter()
        .map(|terms| Death { terms, weight: 0.0 })
        .collect();
    for (cell, weight) in cells.iter().zip(weights) {
        if let Some(death) = cell.death {
            deaths[death as usize].weight += weight;
        }
    }
    deaths
}
