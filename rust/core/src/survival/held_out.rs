//! Compares families by cross-validation, with folds of whole clusters.

use super::families::Family;
use super::fit::refit;
use super::likelihood::Likelihood;
use super::sample::Sample;
use crate::error::{Error, check_length};
use crate::threads;

/// Held-out clusters keep this share of their weight, so that a piece of the hazard whose only
/// deaths they hold costs a family much, but not infinitely much.
const HELD_OUT_WEIGHT: f64 = 1e-6;

/// Returns for each family the log-likelihood of each cluster under the fit that left out its fold.
///
/// `fits` holds each family with its estimate on the whole sample, from which the searches start.
/// `fold` has a number for each cluster. Weights average one.
pub fn held_out(
    sample: &Sample,
    fits: &[(&dyn Family, &[f64])],
    shared_shape: bool,
    fold: &[u32],
) -> Result<Vec<Vec<f64>>, Error> {
    check_length("fold", fold.len(), sample.cluster_count)?;
    let whole_likelihood = Likelihood::new(sample, &[], 0)?;
    let folds = clusters_by_fold(fold);
    let logliks_by_fold = threads::map(&folds, |clusters| {
        score_fold(&whole_likelihood, fits, shared_shape, clusters)
    });

    let mut logliks = vec![vec![0.0; sample.cluster_count]; fits.len()];
    for (clusters, fold_logliks) in folds.iter().zip(logliks_by_fold) {
        for (family_logliks, values) in logliks.iter_mut().zip(fold_logliks?) {
            for (&cluster, value) in clusters.iter().zip(values) {
                family_logliks[cluster] = value;
            }
        }
    }
    Ok(logliks)
}

/// Returns the clusters of each fold, in the order of the folds' numbers.
fn clusters_by_fold(fold_of_cluster: &[u32]) -> Vec<Vec<usize>> {
    let mut clusters: Vec<usize> = (0..fold_of_cluster.len()).collect();
    clusters.sort_by_key(|&cluster| fold_of_cluster[cluster]);
    clusters
        .chunk_by(|&a, &b| fold_of_cluster[a] == fold_of_cluster[b])
        .map(<[usize]>::to_vec)
        .collect()
}

/// Refits each family without some clusters, and returns their log-likelihoods, a row per family.
fn score_fold(
    whole_likelihood: &Likelihood,
    fits: &[(&dyn Family, &[f64])],
    shared_shape: bool,
    held_out_clusters: &[usize],
) -> Result<Vec<Vec<f64>>, Error> {
    let sample = whole_likelihood.sample();
    let mut cluster_factors = vec![1.0; sample.cluster_count];
    for &cluster in held_out_clusters {
        cluster_factors[cluster] = HELD_OUT_WEIGHT;
    }
    let training_sample = sample.reweighted(&cluster_factors);
    let training_likelihood = Likelihood::new(&training_sample, &[], 0)?;

    let mut rows = Vec::with_capacity(fits.len());
    for &(family, start) in fits {
        let trained = refit(&training_likelihood, family, shared_shape, start)?;
        let logliks = whole_likelihood.by_cluster(family, &trained.layout, &trained.estimate);
        let row = held_out_clusters.iter().map(|&cluster| logliks[cluster]);
        rows.push(row.collect());
    }
    Ok(rows)
}
