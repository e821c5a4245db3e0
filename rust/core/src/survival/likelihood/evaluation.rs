//! Evaluates the terms of a likelihood, and their derivatives, at one value of the parameters.

use super::DeathLoglik;
use super::terms::{Death, Term, Terms, WeightedTerm};
use crate::linalg::{add_scaled, dot};
use crate::optimize::Expansion;
use crate::survival::families::{Family, Jet, jet_length};
use crate::survival::layout::Layout;

/// Every node and every hazard ratio at one value of the parameters.
pub(super) struct Evaluation<'a> {
    pub terms: &'a Terms,
    pub layout: &'a Layout,
    /// The number of the family's parameters in one period.
    family_size: usize,
    /// Each node's jet in those parameters, one after the other.
    jets: Vec<f64>,
    /// The hazard ratio of each profile.
    hazard_ratios: Vec<f64>,
}

impl<'a> Evaluation<'a> {
    /// Evaluates the family at every node, for the parameters `point`.
    pub fn new(terms: &'a Terms, family: &dyn Family, layout: &'a Layout, point: &[f64]) -> Self {
        let parameters_by_period = layout.parameters_by_period(point);
        let family_size = layout.periods[0].len();
        let length = jet_length(family_size);
        let mut jets = vec![0.0; terms.nodes.len() * length];
        for (node, jet) in terms.nodes.iter().zip(jets.chunks_exact_mut(length)) {
            let parameters = &parameters_by_period[node.period as usize];
            family.write(parameters, node.age(), node.instant, jet);
        }
        let effects = &point[layout.effects.clone()];
        let hazard_ratio = |profile: &Vec<f64>| dot(profile, effects).exp();
        Self {
            terms,
            layout,
            family_size,
            jets,
            hazard_ratios: terms.profiles.iter().map(hazard_ratio).collect(),
        }
    }

    /// Returns the value and derivatives of a term's node.
    #[inline(always)]
    pub fn jet(&self, term: Term) -> Jet<&[f64]> {
        let length = jet_length(self.family_size);
        let values = &self.jets[term.node as usize * length..][..length];
        Jet::new(self.family_size, values)
    }

    /// Returns what multiplies a term's node: its sign times its hazard ratio.
    #[inline(always)]
    pub fn multiplier(&self, term: Term) -> f64 {
        f64::from(term.sign) * self.hazard_ratios[term.profile as usize]
    }

    /// Returns the value of a term.
    #[inline(always)]
    pub fn value(&self, term: Term) -> f64 {
        self.multiplier(term) * self.jet(term).value()
    }

    /// Returns the sum of some terms.
    #[inline(always)]
    pub fn sum(&self, terms: &[Term]) -> f64 {
        terms.iter().map(|&term| self.value(term)).sum()
    }

    /// Returns the indices of the family's parameters in a term's period.
    #[inline(always)]
    fn family_indices(&self, term: Term) -> &[usize] {
        &self.layout.periods[self.terms.node_of(term).period as usize]
    }

    /// Returns what one such death adds to the log-likelihood, with its derivatives in B.
    #[inline(always)]
    pub fn death_loglik(&self, death: &Death) -> DeathLoglik {
        let hazard = self.sum(&death.terms);
        if self.terms.node_of(death.terms[0]).instant {
            DeathLoglik::at_exact_age(hazard)
        } else {
            DeathLoglik::in_interval(hazard)
        }
    }

    /// Writes the gradient of a death's hazard B in all the parameters.
    #[inline(always)]
    pub fn write_death_gradient(&self, death: &Death, gradient: &mut [f64]) {
        gradient.fill(0.0);
        for &term in &death.terms {
            self.add_gradient(term, 1.0, gradient);
        }
    }

    /// Adds `weight` times the gradient of a term in all the parameters to `gradient`.
    #[inline(always)]
    pub fn add_gradient(&self, term: Term, weight: f64, gradient: &mut [f64]) {
        self.add_gradient_with_jet(term, &self.jet(term), weight, gradient);
    }

    /// Does as [`Self::add_gradient`], with `jet` in place of the term's node.
    #[inline(always)]
    pub fn add_gradient_with_jet(
        &self,
        term: Term,
        jet: &Jet<&[f64]>,
        weight: f64,
        gradient: &mut [f64],
    ) {
        let scale = weight * self.multiplier(term);
        for (&index, slope) in self.family_indices(term).iter().zip(jet.gradient()) {
            gradient[index] += scale * slope;
        }
        let by_effect = &mut gradient[self.layout.effects.start..];
        add_scaled(by_effect, scale * jet.value(), self.terms.profile_of(term));
    }

    /// Adds the gradient and the information of a weighted sum of terms to `expansion`.
    pub fn add_derivatives(&self, sum: &[WeightedTerm], expansion: &mut Expansion) {
        let mut node_weights = vec![0.0; self.terms.nodes.len()];
        for &WeightedTerm { term, weight } in sum {
            node_weights[term.node as usize] += weight * self.multiplier(term);
            self.add_effect_derivatives(term, weight, expansion);
        }
        self.add_family_derivatives(&node_weights, expansion);
    }

    /// Adds those derivatives of a weighted term that involve a covariate's or a flank's effect.
    #[inline(always)]
    fn add_effect_derivatives(&self, term: Term, weight: f64, expansion: &mut Expansion) {
        let size = self.layout.size();
        let scale = weight * self.multiplier(term);
        for (effect, &covariate) in self.layout.effects.clone().zip(self.terms.profile_of(term)) {
            if covariate == 0.0 {
                continue;
            }
            let jet = self.jet(term);
            expansion.gradient[effect] += scale * covariate * jet.value();
            // The effect's row of the information, and then its column in the family's rows.
            let row = &mut expansion.information[effect * size..][..size];
            self.add_gradient(term, -weight * covariate, row);
            for (&index, slope) in self.family_indices(term).iter().zip(jet.gradient()) {
                expansion.information[index * size + effect] -= scale * covariate * slope;
            }
        }
    }

    /// Adds the derivatives of a weighted sum of nodes in the family's parameters alone.
    fn add_family_derivatives(&self, node_weights: &[f64], expansion: &mut Expansion) {
        // A period's nodes are added up first, so that each entry is put in its place only once.
        let length = jet_length(self.family_size);
        let mut period_sums = vec![0.0; self.layout.periods.len() * length];
        let weighted_jets = self.jets.chunks_exact(length).zip(node_weights);
        for (node, (jet, &weight)) in self.terms.nodes.iter().zip(weighted_jets) {
            add_scaled(
                &mut period_sums[node.period as usize * length..],
                weight,
                jet,
            );
        }

        let size = self.layout.size();
        for (indices, sum) in (self.layout.periods.iter()).zip(period_sums.chunks_exact(length)) {
            let jet = Jet::new(self.family_size, sum);
            for (&index, slope) in indices.iter().zip(jet.gradient()) {
                expansion.gradient[index] += slope;
            }
            for (&i, hessian_row) in indices.iter().zip(jet.hessian().chunks(indices.len())) {
                for (&j, curvature) in indices.iter().zip(hessian_row) {
                    expansion.information[i * size + j] -= curvature;
                }
            }
        }
    }
}
