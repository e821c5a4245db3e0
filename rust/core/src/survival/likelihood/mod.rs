//! The weighted log-likelihood (Appendix C.2), with exact derivatives.
//!
//! A child adds -A, where A is the hazard that it is known to have survived. A death also adds
//! ln(1 - exp(-B)), with B the hazard over its interval, or the log hazard if its age is exact.
//!
//! A and B are sums of *terms*. A term is plus or minus a *node*, which is the cumulative hazard at
//! one age in one period, times the hazard ratio of a *profile*, which is a pattern of covariates
//! in or out of a flank. Many children share each node, and it is evaluated only once.

mod departures;
mod evaluation;
mod terms;

use evaluation::Evaluation;
use terms::{Terms, USUAL_TERMS, WeightedTerm};

use super::families::Family;
use super::layout::{FLANKS, Layout};
use super::sample::Sample;
use crate::Error;
use crate::linalg::{add_scaled, dot};
use crate::optimize::Expansion;

/// A flank's hazard is that of the period beside it times exp(d). A normal prior on d, of this
/// standard deviation, keeps a short and sparse flank from breaking the fit.
const FLANK_PRIOR_SD: f64 = 0.5;
/// The scores of this many parameters are summed at a time, in registers.
const PACK: usize = 8;

/// The log-likelihood of a sample, ready for any family.
pub struct Likelihood<'a> {
    sample: &'a Sample,
    terms: Terms,
    pub(super) covariate_count: usize,
}

impl<'a> Likelihood<'a> {
    /// Prepares the likelihood of a sample.
    ///
    /// `patterns` has a row of `covariates` values for each pattern of the records. A period
    /// with no death at all has no hazard, and so adds nothing.
    pub fn new(sample: &'a Sample, patterns: &[f64], covariates: usize) -> Result<Self, Error> {
        Ok(Self {
            sample,
            terms: Terms::new(sample, patterns, covariates)?,
            covariate_count: covariates,
        })
    }

    pub(super) fn sample(&self) -> &Sample {
        self.sample
    }

    /// Returns the number of log hazard ratios: one for each covariate and each flank.
    pub(super) fn effect_count(&self) -> usize {
        self.covariate_count + FLANKS
    }

    /// Returns the log of the flanks' prior, which [`Self::expand`] includes.
    pub(super) fn log_flank_prior(layout: &Layout, point: &[f64]) -> f64 {
        let log_ratios = &point[layout.flanks()];
        -0.5 * dot(log_ratios, log_ratios) / FLANK_PRIOR_SD.powi(2)
    }

    /// Returns the log-likelihood and its derivatives at `point`, for weights that average one.
    ///
    /// A death of weight w adds w f(B). By the chain rule its Hessian is w f″ ∇B ∇Bᵀ + w f′ ∇²B.
    /// The first of these gives the convex part of the information. The second, and the gradient,
    /// are those of a weighted sum of terms, as are all the derivatives of -A.
    pub fn expand(&self, family: &dyn Family, layout: &Layout, point: &[f64]) -> Expansion {
        let evaluation = Evaluation::new(&self.terms, family, layout, point);
        let Terms {
            exposure, deaths, ..
        } = &self.terms;
        let mut expansion = Expansion::zeros(layout.size());

        let mut linear_terms = Vec::with_capacity(exposure.len() + USUAL_TERMS * deaths.len());
        linear_terms.extend(exposure.iter().map(|survived| WeightedTerm {
            term: survived.term,
            weight: -survived.weight,
        }));
        expansion.value = linear_terms
            .iter()
            .map(|linear| linear.weight * evaluation.value(linear.term))
            .sum();

        let mut hazard_gradient = vec![0.0; layout.size()];
        for death in deaths {
            let loglik = evaluation.death_loglik(death);
            expansion.value += death.weight * loglik.value;
            let weight = death.weight * loglik.slope;
            linear_terms.extend(
                death
                    .terms
                    .iter()
                    .map(|&term| WeightedTerm { term, weight }),
            );
            evaluation.write_death_gradient(death, &mut hazard_gradient);
            let scale = -death.weight * loglik.curvature;
            add_outer_product(&mut expansion.convex_part, scale, &hazard_gradient);
        }

        add_flank_prior(layout, point, &mut expansion);
        expansion
            .information
            .copy_from_slice(&expansion.convex_part);
        evaluation.add_derivatives(&linear_terms, &mut expansion);
        expansion
    }

    /// Returns the weighted scores added up by cluster, a row for each cluster.
    pub fn scores(&self, family: &dyn Family, layout: &Layout, point: &[f64]) -> Vec<f64> {
        let evaluation = Evaluation::new(&self.terms, family, layout, point);
        let size = layout.size();
        let packs_per_cell = size.div_ceil(PACK);
        let cell_scores = self.cell_scores(&evaluation, packs_per_cell * PACK);
        let (packs, _) = cell_scores.as_chunks::<PACK>();

        let mut cluster_scores = vec![0.0; self.sample.cluster_count * size];
        for run in self.sample.runs() {
            let cluster_row = &mut cluster_scores[run.cluster * size..][..size];
            for (pack, cluster_pack) in cluster_row.chunks_mut(PACK).enumerate() {
                let mut sum = [0.0; PACK];
                for &cell in run.cells {
                    add_scaled(&mut sum, 1.0, &packs[cell as usize * packs_per_cell + pack]);
                }
                add_scaled(cluster_pack, run.weight, &sum);
            }
        }
        cluster_scores
    }

    /// Returns the score of one child of each cell, in rows padded with zeros to `row_length`.
    fn cell_scores(&self, evaluation: &Evaluation, row_length: usize) -> Vec<f64> {
        let Terms { cells, deaths, .. } = &self.terms;
        let death_slopes: Vec<f64> = deaths
            .iter()
            .map(|death| evaluation.death_loglik(death).slope)
            .collect();
        let mut scores = vec![0.0; cells.len() * row_length];
        for (cell, score) in cells.iter().zip(scores.chunks_mut(row_length)) {
            for &term in self.terms.survived_by(cell) {
                evaluation.add_gradient(term, -1.0, score);
            }
            if let Some(death) = cell.death {
                for &term in &deaths[death as usize].terms {
                    evaluation.add_gradient(term, death_slopes[death as usize], score);
                }
            }
        }
        scores
    }

    /// Returns the weighted log-likelihood of each cluster.
    pub fn by_cluster(&self, family: &dyn Family, layout: &Layout, point: &[f64]) -> Vec<f64> {
        let evaluation = Evaluation::new(&self.terms, family, layout, point);
        let cell_logliks = self.cell_logliks(&evaluation);
        let mut cluster_logliks = vec![0.0; self.sample.cluster_count];
        for run in self.sample.runs() {
            let logliks = run.cells.iter().map(|&cell| cell_logliks[cell as usize]);
            cluster_logliks[run.cluster] += run.weight * logliks.sum::<f64>();
        }
        cluster_logliks
    }

    /// Returns the log-likelihood of one child of each cell.
    fn cell_logliks(&self, evaluation: &Evaluation) -> Vec<f64> {
        let Terms { cells, deaths, .. } = &self.terms;
        let death_logliks: Vec<f64> = deaths
            .iter()
            .map(|death| evaluation.death_loglik(death).value)
            .collect();
        let mut logliks = Vec::with_capacity(cells.len());
        for cell in cells {
            let hazard_survived = evaluation.sum(self.terms.survived_by(cell));
            let death_loglik = cell
                .death
                .map_or(0.0, |death| death_logliks[death as usize]);
            logliks.push(death_loglik - hazard_survived);
        }
        logliks
    }
}

/// Adds the flanks' prior to the value, the gradient and the convex part of the information.
fn add_flank_prior(layout: &Layout, point: &[f64], expansion: &mut Expansion) {
    expansion.value += Likelihood::log_flank_prior(layout, point);
    for flank in layout.flanks() {
        expansion.gradient[flank] -= point[flank] / FLANK_PRIOR_SD.powi(2);
        expansion.convex_part[flank * layout.size() + flank] += FLANK_PRIOR_SD.powi(-2);
    }
}

/// Adds `scale` v vᵀ to a square matrix.
///
/// Most deaths touch the parameters of one period alone, so the zeros of v are skipped.
#[inline]
fn add_outer_product(matrix: &mut [f64], scale: f64, vector: &[f64]) {
    let is_nonzero = |&entry: &f64| entry != 0.0;
    let Some(first) = vector.iter().position(is_nonzero) else {
        return;
    };
    let last = vector.iter().rposition(is_nonzero).unwrap_or(first);
    let nonzero_span = &vector[first..=last];
    for (offset, &entry) in nonzero_span.iter().enumerate() {
        if entry != 0.0 {
            let row = &mut matrix[(first + offset) * vector.len() + first..];
            add_scaled(row, scale * entry, nonzero_span);
        }
    }
}

/// What one death adds to the log-likelihood, with its derivatives in the hazard B.
#[derive(Clone, Copy)]
pub(super) struct DeathLoglik {
    pub value: f64,
    /// The first derivative.
    pub slope: f64,
    /// The second derivative.
    pub curvature: f64,
}

impl DeathLoglik {
    /// Returns ln(1 - exp(-B)), for a death in an interval whose cumulative hazard is B.
    pub fn in_interval(hazard: f64) -> Self {
        let probability = -(-hazard).exp_m1();
        let slope = (1.0 - probability) / probability;
        Self {
            value: probability.ln(),
            slope,
            curvature: -slope / probability,
        }
    }

    /// Returns ln B, for a death at an exact age where the hazard is B.
    fn at_exact_age(hazard: f64) -> Self {
        Self {
            value: hazard.ln(),
            slope: hazard.recip(),
            curvature: -hazard.powi(-2),
        }
    }
}
