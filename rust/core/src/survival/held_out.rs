//! Cross-validation with folds of whole clusters.

use super::families::Family;
use super::fit::refit;
use super::likelihood::Likelihood;
use super::sample::Sample;
use crate::error::{Error, check_length};
use crate::threads;

/// Held-out clusters keep this share of their weight, so that a piece of the hazard whose only
/// deaths they hold costs a family much, but not infinitely much.
const TRACE: f64 = 1e-6;

/// For each family, the log-likelihood of each cluster under the fit that left out its fold.
///
/// `fits` holds each family with its estimate on the whole sample, from which the searches start.
/// `fold` has a number for each cluster. Weights average one.
pub fn held_out(
    sample: &Sample,
    fits: &[(&dyn Family, &[f64])],
    shared_shape: bool,
    fold: &[u32],
) -> Result<Vec<Vec<f64>>, Error> {
    check_length("fold", fold.len(), sample.clusters)?;
    let whole = Likelihood::new(sample, &[], 0)?;
    let mut folds = fold.to_vec();
    folds.sort_unstable();
    folds.dedup();
    let by_fold = threads::map(&folds, |&left_out| {
        let factor = |&own: &u32| if own == left_out { TRACE } else { 1.0 };
        let rest = sample.reweighted(&fold.iter().map(factor).collect::<Vec<_>>());
        let training = Likelihood::new(&rest, &[], 0)?;
        let score = |&(family, start): &(&dyn Family, &[f64])| {
            let (layout, point) = refit(&training, family, shared_shape, start)?;
            let values = whole.by_cluster(family, &layout, &point).into_iter();
            let own = values.enumerate().filter(|own| fold[own.0] == left_out);
            Ok(own.collect::<Vec<_>>())
        };
        fits.iter().map(score).collect::<Result<Vec<_>, Error>>()
    });
    let mut found = vec![vec![0.0; fold.len()]; fits.len()];
    for by_family in by_fold {
        for (values, own) in found.iter_mut().zip(by_family?) {
            own.into_iter().for_each(|(at, value)| values[at] = value);
        }
    }
    Ok(found)
}
