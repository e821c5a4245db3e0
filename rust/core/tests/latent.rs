//! The latent Gaussian engine, against posteriors that are known in closed form or by quadrature.

use underfive::Error;
use underfive::latent::{Data, Model, Posterior, Prior, Rows, ScalePrior, Settings, sample};

const QUADRATURE_POINTS: u32 = 20_000;

fn identity(size: usize) -> Rows {
    Rows {
        starts: (0..=size).collect(),
        columns: (0..size as u32).collect(),
        values: vec![1.0; size],
    }
}

/// Returns a prior of independent normal values about zero. They share one scale if it has a
/// prior, and otherwise have a standard deviation of one.
fn independent_prior(size: usize, scale: Option<ScalePrior>) -> Prior {
    let mut prior = Prior {
        size,
        rows: identity(size),
        means: vec![0.0; size],
        scale_of_row: vec![None; size],
        scales: Vec::new(),
        ranks: Vec::new(),
        constraints: identity(0),
    };
    if let Some(scale) = scale {
        prior.scale_of_row = vec![Some(0); size];
        prior.scales = vec![scale];
        prior.ranks = vec![size as f64];
    }
    prior
}

/// Returns one observation of each latent value: Gaussian with this `variance`, or else a count.
fn observe_each(values: &[f64], variance: Option<f64>) -> Data {
    let size = values.len();
    Data {
        cells: identity(size),
        offsets: vec![0.0; size],
        starts: (0..=size).collect(),
        values: values.to_vec(),
        variances: vec![variance; size],
    }
}

fn settings_for(prior: &Prior) -> Settings {
    Settings {
        scales: vec![1.0; prior.scales.len()],
        points: 64,
        pairs: 20_000,
        seed: 1,
    }
}

fn draw_posterior(prior: Prior, data: Data) -> Posterior {
    let settings = settings_for(&prior);
    let model = Model::new(prior, data).unwrap();
    sample(&model, &settings, |_, _| true).unwrap()
}

struct Moments {
    mean: f64,
    variance: f64,
}

/// Returns the moments of the first latent value, from draws shaped (draws, `size`).
fn moments_of_first_value(draws: &[f64], size: usize) -> Moments {
    let values: Vec<f64> = draws.iter().copied().step_by(size).collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
    Moments { mean, variance }
}

/// Returns the mean of `value` under an unnormalized density on [from, to], by the midpoint rule.
fn expectation(
    from: f64,
    to: f64,
    density: impl Fn(f64) -> f64,
    value: impl Fn(f64) -> f64,
) -> f64 {
    let width = (to - from) / f64::from(QUADRATURE_POINTS);
    let midpoints = (0..QUADRATURE_POINTS).map(|i| from + width * (f64::from(i) + 0.5));
    let weighted_sum: f64 = midpoints.clone().map(|x| density(x) * value(x)).sum();
    let total_density: f64 = midpoints.map(density).sum();
    weighted_sum / total_density
}

#[test]
fn a_sum_to_zero_is_kept_and_conditions_the_posterior() {
    let mut prior = independent_prior(2, None);
    prior.constraints = Rows {
        starts: vec![0, 2],
        columns: vec![0, 1],
        values: vec![1.0, 1.0],
    };
    let draws = draw_posterior(prior, observe_each(&[3.0, 1.0], Some(1.0))).latent;

    // Alone, the two would be N(1.5, 0.5) and N(0.5, 0.5). Given a sum of zero, the first is
    // N(0.5, 0.25).
    let Moments { mean, variance } = moments_of_first_value(&draws, 2);
    assert!((mean - 0.5).abs() < 1e-9);
    assert!((variance - 0.25).abs() < 0.01);
    assert!(draws.chunks(2).all(|x| (x[0] + x[1]).abs() < 1e-9));
}

#[test]
fn the_mean_of_a_small_count_is_corrected_for_skew() {
    let draws = draw_posterior(independent_prior(1, None), observe_each(&[3.0], None)).latent;

    // The mode is 0.79, and the mean 0.69.
    let posterior_density = |x: f64| (3.0 * x - x.exp() - 0.5 * x * x).exp();
    let exact_mean = expectation(-8.0, 5.0, posterior_density, |x| x);
    let mean = moments_of_first_value(&draws, 1).mean;
    assert!((mean - exact_mean).abs() < 0.01, "{mean} {exact_mean}");
}

#[test]
fn a_scale_is_integrated_out() {
    let values = [2.5, -0.4, 1.1, 0.3, -1.6];
    let prior = independent_prior(5, Some(ScalePrior::Exponential { rate: 1.0 }));
    let posterior = draw_posterior(prior, observe_each(&values, Some(1.0)));

    // Given the scale s, each observation is N(0, 1 + s²).
    let scale_density = |s: f64| {
        let likelihood = |y: &f64| (-0.5 * y * y / (1.0 + s * s)).exp() / (1.0 + s * s).sqrt();
        (-s).exp() * values.iter().map(likelihood).product::<f64>()
    };
    // Given s, the first latent value is N(w y, w), where y is its observation and w the shrinkage.
    let shrinkage = |s: f64| s * s / (1.0 + s * s);
    let mean_given = |s: f64| values[0] * shrinkage(s);
    let square_given = |s: f64| shrinkage(s) + mean_given(s).powi(2);
    let exact_mean = expectation(0.0, 15.0, scale_density, mean_given);
    let exact_variance = expectation(0.0, 15.0, scale_density, square_given) - exact_mean.powi(2);

    let Moments { mean, variance } = moments_of_first_value(&posterior.latent, 5);
    assert!(
        (mean / exact_mean - 1.0).abs() < 0.04,
        "{mean} {exact_mean}"
    );
    assert!((variance / exact_variance - 1.0).abs() < 0.04);
    assert!(posterior.effective_points > 32.0);
}

#[test]
fn an_observation_of_two_cells_is_of_their_summed_hazards() {
    let sum_is_six = Data {
        cells: identity(2),
        offsets: vec![0.0; 2],
        starts: vec![0, 2],
        values: vec![6.0_f64.ln()],
        variances: vec![Some(1e-8)],
    };
    let draws = draw_posterior(independent_prior(2, None), sum_is_six).latent;
    let mean = moments_of_first_value(&draws, 2).mean;
    assert!((mean - 3.0_f64.ln()).abs() < 1e-4);
}

#[test]
fn bad_models_are_refused_and_work_can_be_stopped() {
    let prior = independent_prior(1, Some(ScalePrior::Exponential { rate: 1.0 }));
    let model = Model::new(prior.clone(), observe_each(&[1.0], None)).unwrap();
    let stopped = sample(&model, &settings_for(&prior), |_, _| false);
    assert_eq!(stopped.unwrap_err(), Error::Interrupted);

    let negative_count = observe_each(&[-1.0], None);
    assert!(Model::new(prior.clone(), negative_count).is_err());

    let mut unknown_latent_value = observe_each(&[1.0], None);
    unknown_latent_value.cells.columns[0] = 7;
    assert!(Model::new(prior, unknown_latent_value).is_err());
}
