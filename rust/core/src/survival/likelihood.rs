//! The weighted log-likelihood (Appendix C.2), with exact derivatives.
//!
//! A child adds -A, the hazard it is known to have survived. A death also adds ln(1 - exp(-B)),
//! with B the hazard over its interval, or the log hazard if its age is exact. A and B are sums of
//! terms, each a cumulative hazard at one age in one period, so each such node is evaluated once.

mod checks;

use std::ops::Range;

use smallvec::SmallVec;

use super::families::{Family, Jet, jet_length};
use super::numbered::Numbered;
use super::sample::Sample;
use crate::Error;
use crate::linalg::{add_scaled, dot};
use crate::optimize::Expansion;

/// A flank's hazard is that of the period beside it times exp(d). A normal prior on d, of this
/// standard deviation, keeps a short and sparse flank from breaking the fit.
const FLANK_SPREAD: f64 = 0.5;
const FLANKS: usize = 2;
/// Scores summed at a time, in registers.
const PACK: usize = 8;

/// Where each parameter lies in the one vector that is optimised: first those of the family, then
/// the covariates' coefficients, and last the log hazard ratios of the two flanks.
#[derive(Clone, Debug)]
pub struct Layout {
    /// For each period, the places of the family's parameters.
    pub periods: Vec<Vec<usize>>,
    /// The places of the covariates' coefficients and of the flanks.
    pub effects: Range<usize>,
}

impl Layout {
    /// With `shared_shape`, only the family's first parameter, its level, differs by period.
    pub fn new(parameters: usize, periods: usize, covariates: usize, shared_shape: bool) -> Self {
        let place = |period: usize, j: usize| match (shared_shape, j) {
            (false, _) => period * parameters + j,
            (true, 0) => period,
            (true, _) => periods + j - 1,
        };
        let first = place(periods - 1, parameters - 1) + 1;
        Self {
            periods: (0..periods)
                .map(|period| (0..parameters).map(|j| place(period, j)).collect())
                .collect(),
            effects: first..first + covariates + FLANKS,
        }
    }

    /// The number of parameters.
    pub fn size(&self) -> usize {
        self.effects.end
    }

    /// The places of the log hazard ratios before the first period and after the last.
    pub fn flanks(&self) -> Range<usize> {
        self.size() - FLANKS..self.size()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    period: u32,
    age_bits: u64,
    /// The hazard itself, for an exact death, in place of the cumulative hazard.
    instant: bool,
}

/// A node times the hazard ratio of a factor, which is a pattern of covariates in or out of a flank.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Term {
    node: u32,
    factor: u32,
    sign: i8,
}

/// A death seldom crosses more than one edge, which makes four terms.
type Death = SmallVec<[Term; 4]>;

struct CellTerms {
    survived: Range<usize>,
    death: Option<u32>,
}

/// The log-likelihood of a sample, ready for any family.
pub struct Likelihood<'a> {
    sample: &'a Sample,
    nodes: Vec<Node>,
    /// The covariates and flank indicators of each factor.
    factors: Vec<Vec<f64>>,
    cells: Vec<CellTerms>,
    cell_terms: Vec<Term>,
    exposure: Vec<(Term, f64)>,
    deaths: Vec<(Death, f64)>,
    pub(super) covariates: usize,
}

impl<'a> Likelihood<'a> {
    /// `patterns` has a row of `covariates` values for each pattern of the records. A period
    /// with no death at all has no hazard, and so adds nothing.
    pub fn new(sample: &'a Sample, patterns: &[f64], covariates: usize) -> Result<Self, Error> {
        let row = |pattern: u32| {
            patterns
                .get(pattern as usize * covariates..)?
                .get(..covariates)
        };
        if sample.cells.iter().any(|cell| row(cell.pattern).is_none()) {
            return Err(Error::Inputs("a record's pattern of covariates is unknown"));
        }
        let (coverage, count) = (&sample.coverage, sample.cells.len());
        let (mut nodes, mut factors) = (Numbered::with_capacity(400), Numbered::with_capacity(3));
        // Without covariates nearly every term has this first factor, which needs no look-up.
        let usual = (0, [false; FLANKS]);
        factors.number(usual);
        let mut add = |terms: &mut Vec<Term>, birth: f64, pattern: u32, from: f64, to: f64| {
            for piece in sample.pieces(birth, from, to) {
                let period = piece.stretch.clamp(1, sample.periods()) - 1;
                if coverage[period].deaths == 0.0 {
                    continue;
                }
                let flanks = [piece.stretch == 0, piece.stretch > sample.periods()];
                let key = (pattern, flanks);
                let factor = if key == usual { 0 } else { factors.number(key) };
                let instant = from == to;
                for (age, sign) in [(piece.to, 1), (piece.from, -1)] {
                    if sign == 1 || (age > 0.0 && !instant) {
                        let node = nodes.number(Node {
                            period: period as u32,
                            age_bits: age.to_bits(),
                            instant,
                        });
                        terms.push(Term { node, factor, sign });
                    }
                }
            }
        };
        let (mut cells, mut cell_terms, mut deaths) = (
            Vec::with_capacity(count),
            Vec::with_capacity(3 * count),
            Numbered::with_capacity(200),
        );
        for cell in sample.cells_in_window() {
            let (first, mut death) = (cell_terms.len(), None);
            if let Some(cell) = cell {
                let (birth, pattern) = (cell.birth, cell.pattern);
                if cell.entry < cell.lower {
                    add(&mut cell_terms, birth, pattern, cell.entry, cell.lower);
                }
                let survived = cell_terms.len();
                if cell.died() {
                    add(&mut cell_terms, birth, pattern, cell.lower, cell.upper);
                }
                if cell_terms.len() > survived {
                    death = Some(deaths.number(Death::from_slice(&cell_terms[survived..])));
                    cell_terms.truncate(survived);
                }
            }
            cells.push(CellTerms {
                survived: first..cell_terms.len(),
                death,
            });
        }

        let mut deaths: Vec<_> = deaths.values.into_iter().map(|d| (d, 0.0)).collect();
        // The totals of the first factor come first, by node.
        let mut distinct = Numbered::with_capacity(0);
        let mut totals = vec![0.0; nodes.values.len()];
        for (cell, weight) in cells.iter().zip(&sample.weight) {
            for term in &cell_terms[cell.survived.clone()] {
                let mut place = term.node as usize;
                if term.factor > 0 {
                    place = nodes.values.len() + distinct.number((term.node, term.factor)) as usize;
                    totals.resize(nodes.values.len() + distinct.values.len(), 0.0);
                }
                totals[place] += f64::from(term.sign) * weight;
            }
            if let Some(death) = cell.death {
                deaths[death as usize].1 += weight;
            }
        }
        let terms = (0..nodes.values.len() as u32)
            .map(|node| (node, 0))
            .chain(distinct.values);
        let terms = terms.map(|(node, factor)| Term {
            node,
            factor,
            sign: 1,
        });
        let values = |&(pattern, flanks): &(u32, [bool; FLANKS])| {
            let own = row(pattern).into_iter().flatten().copied();
            own.chain(flanks.map(f64::from)).collect()
        };
        Ok(Self {
            sample,
            nodes: nodes.values,
            factors: factors.values.iter().map(values).collect(),
            cells,
            cell_terms,
            exposure: terms.zip(totals).filter(|own| own.1 != 0.0).collect(),
            deaths,
            covariates,
        })
    }

    pub(super) fn sample(&self) -> &Sample {
        self.sample
    }

    /// The log of the flanks' prior, which `expand` includes.
    pub(super) fn prior(layout: &Layout, point: &[f64]) -> f64 {
        let flanks = &point[layout.flanks()];
        -0.5 * dot(flanks, flanks) / FLANK_SPREAD.powi(2)
    }

    /// The log-likelihood and its derivatives, for weights that average one.
    pub fn expand(&self, family: &dyn Family, layout: &Layout, point: &[f64]) -> Expansion {
        let at = Point::new(self, family, layout, point);
        let size = layout.size();
        let mut out = Expansion::zeros(size);
        // To first order the log-likelihood is linear in the terms; these are their coefficients.
        let mut linear = Vec::with_capacity(self.exposure.len() + 4 * self.deaths.len());
        linear.extend(self.exposure.iter().map(|&(t, w)| (t, -w)));
        out.value = linear.iter().map(|&(t, w)| w * at.value(t)).sum();
        let mut slope = vec![0.0; size];
        for (terms, weight) in &self.deaths {
            let [value, first, second] = at.death(terms);
            out.value += weight * value;
            linear.extend(terms.iter().map(|&term| (term, weight * first)));
            slope.fill(0.0);
            for &term in terms {
                at.add_gradient(term, 1.0, &mut slope);
            }
            // Most deaths touch the parameters of one period alone.
            let start = slope.iter().position(|&own| own != 0.0).unwrap_or(0);
            let end = slope
                .iter()
                .rposition(|&own| own != 0.0)
                .map_or(0, |last| last + 1);
            for i in (start..end).filter(|&i| slope[i] != 0.0) {
                let row = &mut out.convex_part[i * size + start..];
                add_scaled(row, -weight * second * slope[i], &slope[start..end]);
            }
        }
        out.value += Self::prior(layout, point);
        for j in layout.flanks() {
            out.gradient[j] -= point[j] / FLANK_SPREAD.powi(2);
            out.convex_part[j * size + j] += FLANK_SPREAD.powi(-2);
        }
        out.information.copy_from_slice(&out.convex_part);
        at.add_linear(&linear, &mut out);
        out
    }

    /// The weighted scores added up by cluster, a row each.
    pub fn scores(&self, family: &dyn Family, layout: &Layout, point: &[f64]) -> Vec<f64> {
        let (at, size) = (Point::new(self, family, layout, point), layout.size());
        let slope = |(terms, _): &(Death, f64)| at.death(terms)[1];
        let slopes: Vec<f64> = self.deaths.iter().map(slope).collect();
        let width = size.next_multiple_of(PACK);
        let mut by_cell = vec![0.0; self.cells.len() * width];
        for (cell, score) in self.cells.iter().zip(by_cell.chunks_mut(width)) {
            for &term in &self.cell_terms[cell.survived.clone()] {
                at.add_gradient(term, -1.0, score);
            }
            if let Some(death) = cell.death {
                for &term in &self.deaths[death as usize].0 {
                    at.add_gradient(term, slopes[death as usize], score);
                }
            }
        }
        let (packs, _) = by_cell.as_chunks::<PACK>();
        let mut totals = vec![0.0; self.sample.clusters * size];
        for (cluster, weight, cells) in self.sample.runs() {
            for (pack, total) in totals[cluster * size..][..size]
                .chunks_mut(PACK)
                .enumerate()
            {
                let mut sum = [0.0; PACK];
                for &cell in cells {
                    add_scaled(&mut sum, 1.0, &packs[cell as usize * (width / PACK) + pack]);
                }
                add_scaled(total, weight, &sum);
            }
        }
        totals
    }
}

/// Every node and hazard ratio at one value of the parameters.
struct Point<'a> {
    likelihood: &'a Likelihood<'a>,
    layout: &'a Layout,
    /// Each node's jet in the family's `size` parameters, one after the other.
    jets: Vec<f64>,
    size: usize,
    ratios: Vec<f64>,
}

impl<'a> Point<'a> {
    fn new(
        likelihood: &'a Likelihood,
        family: &dyn Family,
        layout: &'a Layout,
        point: &[f64],
    ) -> Self {
        let gather = |places: &Vec<usize>| places.iter().map(|&j| point[j]).collect();
        let parameters: Vec<Vec<f64>> = layout.periods.iter().map(gather).collect();
        let size = layout.periods[0].len();
        let mut jets = vec![0.0; likelihood.nodes.len() * jet_length(size)];
        for (node, jet) in likelihood
            .nodes
            .iter()
            .zip(jets.chunks_exact_mut(jet_length(size)))
        {
            let own = &parameters[node.period as usize];
            family.write(own, f64::from_bits(node.age_bits), node.instant, jet);
        }
        let ratio = |values: &Vec<f64>| dot(values, &point[layout.effects.clone()]).exp();
        Self {
            likelihood,
            layout,
            jets,
            size,
            ratios: likelihood.factors.iter().map(ratio).collect(),
        }
    }

    #[inline(always)]
    fn jet(&self, node: usize) -> Jet<&[f64]> {
        let length = jet_length(self.size);
        Jet::new(self.size, &self.jets[node * length..][..length])
    }

    fn multiplier(&self, term: Term) -> f64 {
        f64::from(term.sign) * self.ratios[term.factor as usize]
    }

    fn value(&self, term: Term) -> f64 {
        self.multiplier(term) * self.jet(term.node as usize).value()
    }

    fn places(&self, node: usize) -> &[usize] {
        &self.layout.periods[self.likelihood.nodes[node].period as usize]
    }

    /// What a death adds, with its first and second derivatives in the sum of its terms.
    fn death(&self, terms: &[Term]) -> [f64; 3] {
        let hazard: f64 = terms.iter().map(|&term| self.value(term)).sum();
        if self.likelihood.nodes[terms[0].node as usize].instant {
            [hazard.ln(), hazard.recip(), -hazard.powi(-2)]
        } else {
            log_probability(hazard)
        }
    }

    #[inline(always)]
    fn add_gradient(&self, term: Term, scale: f64, out: &mut [f64]) {
        let (jet, scale) = (self.jet(term.node as usize), scale * self.multiplier(term));
        for (&j, slope) in self.places(term.node as usize).iter().zip(jet.gradient()) {
            out[j] += scale * slope;
        }
        let values = &self.likelihood.factors[term.factor as usize];
        add_scaled(
            &mut out[self.layout.effects.start..],
            scale * jet.value(),
            values,
        );
    }

    /// Adds the gradient and information of a weighted sum of terms.
    fn add_linear(&self, terms: &[(Term, f64)], out: &mut Expansion) {
        let size = self.layout.size();
        let mut by_node = vec![0.0; self.likelihood.nodes.len()];
        for &(term, coefficient) in terms {
            let (node, scale) = (term.node as usize, coefficient * self.multiplier(term));
            by_node[node] += scale;
            let values = &self.likelihood.factors[term.factor as usize];
            for (i, &value) in self.layout.effects.clone().zip(values) {
                if value != 0.0 {
                    out.gradient[i] += scale * value * self.jet(node).value();
                    let row = &mut out.information[i * size..][..size];
                    self.add_gradient(term, -coefficient * value, row);
                    for (&j, slope) in self.places(node).iter().zip(self.jet(node).gradient()) {
                        out.information[j * size + i] -= scale * value * slope;
                    }
                }
            }
        }
        // A period's nodes are added up first, so that each entry is put in its place only once.
        let length = jet_length(self.size);
        let mut sums = vec![0.0; self.layout.periods.len() * length];
        let jets = self.jets.chunks_exact(length).zip(by_node);
        for (node, (jet, scale)) in self.likelihood.nodes.iter().zip(jets) {
            add_scaled(&mut sums[node.period as usize * length..], scale, jet);
        }
        for (places, sum) in self.layout.periods.iter().zip(sums.chunks_exact(length)) {
            let jet = Jet::new(self.size, sum);
            for (&j, slope) in places.iter().zip(jet.gradient()) {
                out.gradient[j] += slope;
            }
            for (&i, row) in places.iter().zip(jet.hessian().chunks(places.len())) {
                for (&j, curvature) in places.iter().zip(row) {
                    out.information[i * size + j] -= curvature;
                }
            }
        }
    }
}

/// ln(1 - exp(-hazard)) and its first two derivatives.
pub(super) fn log_probability(hazard: f64) -> [f64; 3] {
    let dies = -(-hazard).exp_m1();
    let first = (1.0 - dies) / dies;
    [dies.ln(), first, -first / dies]
}
