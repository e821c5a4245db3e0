//! From starting values to the maximum of the likelihood.

use super::LAST_AGE;
use super::families::{Family, Rough};
use super::likelihood::{Layout, Likelihood};
use super::sample::Sample;
use crate::linalg::Cholesky;
use crate::optimize::{Maximum, maximize};
use crate::{Error, threads};

/// Hazard ratios beyond exp(this) mean that a covariate separates the dead from the living.
const LARGEST_EFFECT: f64 = 15.0;

/// Vectors have a value per parameter of `layout`, and matrices are row-major.
pub struct Fit {
    /// Where each parameter lies.
    pub layout: Layout,
    /// The parameters at the maximum.
    pub estimate: Vec<f64>,
    /// For weights that average one.
    pub loglik: f64,
    /// The steps of the last search.
    pub iterations: usize,
    /// What one more Newton step would gain; next to nothing at a maximum.
    pub remaining: Vec<f64>,
    /// Whether the parameter was estimated, and did not stop at a bound.
    pub free: Vec<bool>,
    /// Whether the parameter stopped at a bound.
    pub at_bound: Vec<bool>,
    /// Minus the Hessian.
    pub information: Vec<f64>,
    /// Zero for parameters that are not free, or that the others make redundant.
    pub inverse_information: Vec<f64>,
    /// The weighted scores, a row per cluster.
    pub scores: Vec<f64>,
    /// By period: see [`Likelihood::departures`].
    pub departures: Vec<f64>,
}

/// Fits one family. With `shared_shape`, only its level differs by period.
pub fn fit(likelihood: &Likelihood, family: &dyn Family, shared_shape: bool) -> Fit {
    let sample = likelihood.sample();
    let deaths: Vec<f64> = sample.coverage.iter().map(|c| c.deaths).collect();
    let search = Search {
        likelihood,
        family,
        deaths: &deaths,
    };
    let layout = search.layout(shared_shape);
    let bounds = search.bounds(&layout, shared_shape);
    let from = |start: Vec<f64>| {
        let mut own = vec![start; deaths.len()];
        let mut effects = vec![0.0; layout.effects.len()];
        // Thin periods find their way more surely from a shape that all the periods fit.
        if !shared_shape && deaths.len() > 1 && own[0].len() > 2 && !family.level_is_redundant() {
            let common = search.layout(true);
            let found = search.run(&common, &search.bounds(&common, true), &own, &effects);
            let gather = |places: &Vec<usize>| places.iter().map(|&j| found.point[j]).collect();
            own = common.periods.iter().map(gather).collect();
            effects = found.point[common.effects].to_vec();
        }
        search.run(&layout, &bounds, &own, &effects)
    };
    let best = from(family.start(&rough(sample)));

    let size = layout.size();
    let open = |j: usize| bounds[j][0] < bounds[j][1];
    let at_bound: Vec<bool> = (0..size)
        .map(|j| open(j) && bounds[j].contains(&best.point[j]))
        .collect();
    let free: Vec<bool> = (0..size).map(|j| open(j) && !at_bound[j]).collect();
    let inverse_information = inverse(&best.expansion.information, &free);
    Fit {
        departures: likelihood.departures(family, &layout, &best.point, &inverse_information),
        loglik: best.expansion.value - Likelihood::prior(&layout, &best.point),
        inverse_information,
        information: best.expansion.information,
        scores: likelihood.scores(family, &layout, &best.point),
        layout,
        estimate: best.point,
        iterations: best.iterations,
        remaining: best.remaining,
        free,
        at_bound,
    }
}

/// The maximum alone, from the estimate `start` of a like sample.
pub(super) fn refit(
    likelihood: &Likelihood,
    family: &dyn Family,
    shared_shape: bool,
    start: &[f64],
) -> Result<(Layout, Vec<f64>), Error> {
    let coverage = &likelihood.sample().coverage;
    let search = Search {
        likelihood,
        family,
        deaths: &coverage.iter().map(|c| c.deaths).collect::<Vec<_>>(),
    };
    let layout = search.layout(shared_shape);
    crate::error::check_length("estimate", start.len(), layout.size())?;
    let objective = |point: &[f64]| likelihood.expand(family, &layout, point);
    let found = maximize(
        objective,
        start.to_vec(),
        &search.bounds(&layout, shared_shape),
    );
    Ok((layout, found.point))
}

/// Every family fitted to every sample, on all threads: by sample, and then by family.
pub fn fit_all(
    samples: &[&Sample],
    families: &[&dyn Family],
    (patterns, covariates): (&[f64], usize),
    shared_shape: bool,
) -> Result<Vec<Fit>, Error> {
    let likelihoods = threads::map(samples, |sample| {
        Likelihood::new(sample, patterns, covariates)
    });
    let likelihoods = likelihoods.into_iter().collect::<Result<Vec<_>, _>>()?;
    let pairs = likelihoods
        .iter()
        .flat_map(|own| families.iter().map(move |&family| (own, family)));
    Ok(threads::map(
        &pairs.collect::<Vec<_>>(),
        |&(likelihood, family)| fit(likelihood, family, shared_shape),
    ))
}

struct Search<'a> {
    likelihood: &'a Likelihood<'a>,
    family: &'a dyn Family,
    deaths: &'a [f64],
}

impl Search<'_> {
    fn layout(&self, shared_shape: bool) -> Layout {
        let (parameters, covariates) = (self.family.parameters().len(), self.likelihood.covariates);
        Layout::new(parameters, self.deaths.len(), covariates, shared_shape)
    }

    /// Parameters that no period with deaths uses are fixed at zero.
    fn bounds(&self, layout: &Layout, shared_shape: bool) -> Vec<[f64; 2]> {
        let (parameters, deaths) = (self.family.parameters(), self.deaths);
        let mut bounds = vec![[0.0; 2]; layout.size()];
        bounds[layout.effects.clone()].fill([-LARGEST_EFFECT, LARGEST_EFFECT]);
        let fullest = (0..deaths.len()).max_by(|&a, &b| deaths[a].total_cmp(&deaths[b]));
        for (period, places) in layout.periods.iter().enumerate() {
            if deaths[period] > 0.0 {
                for (&j, parameter) in places.iter().zip(&parameters) {
                    bounds[j] = parameter.bounds;
                }
                if self.family.level_is_redundant() && (!shared_shape || fullest == Some(period)) {
                    bounds[places[0]] = [0.0; 2];
                }
            }
        }
        bounds
    }

    fn run(
        &self,
        layout: &Layout,
        bounds: &[[f64; 2]],
        by_period: &[Vec<f64>],
        effects: &[f64],
    ) -> Maximum {
        let mut start = vec![0.0; layout.size()];
        for (&j, value) in (layout.periods.iter().flatten()).zip(by_period.iter().flatten()) {
            start[j] = value.clamp(bounds[j][0], bounds[j][1]);
        }
        start[layout.effects.clone()].copy_from_slice(effects);
        let objective = |point: &[f64]| self.likelihood.expand(self.family, layout, point);
        maximize(objective, start, bounds)
    }
}

fn inverse(matrix: &[f64], free: &[bool]) -> Vec<f64> {
    let size = free.len();
    let mut cholesky = Cholesky::new(size);
    cholesky.factor(|i, j| {
        if free[i] && free[j] {
            matrix[i * size + j]
        } else {
            0.0
        }
    });
    let mut inverse = vec![0.0; size * size];
    for (j, row) in inverse.chunks_mut(size).enumerate() {
        row[j] = 1.0;
        cholesky.solve(row);
    }
    inverse
}

/// Deaths over exposure in three age groups, for all periods together.
fn rough(sample: &Sample) -> Rough {
    const EDGES: [f64; 4] = [0.0, 1.0, 12.0, LAST_AGE];
    // Half a death among ten children keeps an empty group finite.
    let (mut deaths, mut children) = ([0.5; 3], [10.0; 3]);
    for (cell, weight) in sample.cells.iter().zip(&sample.weight) {
        let from = cell.entry.max(sample.edges[0] - cell.birth);
        let end = sample.edges[sample.periods()] - cell.birth;
        let leaves = if cell.died() { cell.upper } else { cell.lower };
        for (group, edge) in EDGES.windows(2).enumerate() {
            let (start, stop) = (from.max(edge[0]), end.min(edge[1]));
            children[group] += weight * (leaves.min(stop) - start).max(0.0) / (edge[1] - edge[0]);
            if cell.died() && (start..stop).contains(&(0.5 * (cell.lower + cell.upper))) {
                deaths[group] += weight;
            }
        }
    }
    let [first, second, third] = [0, 1, 2].map(|group| (deaths[group] / children[group]).min(1.0));
    Rough {
        month: first,
        year: first + second,
        five_years: first + second + third,
    }
}
