//! Shares a death whose interval crosses an edge between the stretches of time that it may lie in.

use crate::survival::cell::Cell;
use crate::survival::families::Family;
use crate::survival::layout::Layout;
use crate::survival::sample::Sample;
use crate::survival::window::{Piece, Stretch};

/// How a death whose interval crosses an edge is shared between the stretches of time.
#[derive(Clone, Copy)]
pub enum Sharing<'a> {
    /// By the length of the interval in each, as in the paper (C.1.1). Hazards fall with age, so
    /// this puts deaths too late.
    Length,
    /// By the chance of dying in each, under a fit without covariates.
    Hazard {
        /// The family that was fitted.
        family: &'a dyn Family,
        /// Where its parameters lie.
        layout: &'a Layout,
        /// Their fitted values.
        estimate: &'a [f64],
    },
}

/// A piece of a death's interval, with the share of the death that is put in it.
pub(super) struct DeathShare {
    pub piece: Piece,
    pub share: f64,
}

impl Sharing<'_> {
    /// Returns the pieces of a death's interval, with shares that add up to one.
    pub(super) fn shares(self, sample: &Sample, death: &Cell) -> Vec<DeathShare> {
        let by_length = |piece: Piece| DeathShare {
            piece,
            share: piece.to - piece.from,
        };
        let pieces = sample.pieces(death.birth, death.lower, death.upper);
        let mut shares: Vec<DeathShare> = pieces.map(by_length).collect();
        if let [only_piece] = &mut shares[..] {
            only_piece.share = 1.0;
            return shares;
        }
        if let Self::Hazard {
            family,
            layout,
            estimate,
        } = self
        {
            share_by_hazard(&mut shares, |piece| {
                fitted_probability(sample, family, layout, estimate, piece)
            });
        }
        let total: f64 = shares.iter().map(|death| death.share).sum();
        for death in &mut shares {
            death.share /= total;
        }
        shares
    }
}

/// Replaces the shares by the chance of dying in each piece, for a child alive at the first.
///
/// `probability_in` gives the chance of dying in a piece for a child alive at its start.
fn share_by_hazard(shares: &mut [DeathShare], probability_in: impl Fn(Piece) -> f64) {
    let mut chances = Vec::with_capacity(shares.len());
    let mut alive = 1.0;
    for death in shares.iter() {
        let dying = alive * probability_in(death.piece);
        alive -= dying;
        chances.push(dying.max(0.0));
    }
    // A fit that gives the death no chance at all cannot place it.
    if chances.iter().sum::<f64>().is_normal() {
        for (death, chance) in shares.iter_mut().zip(chances) {
            death.share = chance;
        }
    }
}

/// Returns the fitted probability of dying in a piece, 1 - exp(-ratio (H(to) - H(from))).
fn fitted_probability(
    sample: &Sample,
    family: &dyn Family,
    layout: &Layout,
    estimate: &[f64],
    piece: Piece,
) -> f64 {
    let parameters = layout.period_parameters(sample.nearest_period(piece.stretch), estimate);
    let hazard_to = |age: f64| {
        if age > 0.0 {
            family.cumulative_hazard(&parameters, age).value()
        } else {
            0.0
        }
    };
    let first_flank = layout.flanks().start;
    let hazard_ratio = match piece.stretch {
        Stretch::Before => estimate[first_flank].exp(),
        Stretch::Period(_) => 1.0,
        Stretch::After => estimate[first_flank + 1].exp(),
    };
    let log_survival = hazard_ratio * (hazard_to(piece.from) - hazard_to(piece.to));
    -log_survival.exp_m1()
}
