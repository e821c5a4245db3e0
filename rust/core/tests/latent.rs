//! The latent Gaussian engine, against posteriors that are known in closed form or by quadrature.

use underfive::Error;
use underfive::latent::{Data, Model, Posterior, Prior, Rows, ScalePrior, Settings, sample};

fn rows(each: &[&[(u32, f64)]]) -> Rows {
    let mut found = Rows {
        starts: vec![0],
        ..Rows::default()
    };
    for row in each {
        found.columns.extend(row.iter().map(|entry| entry.0));
        found.values.extend(row.iter().map(|entry| entry.1));
        found.starts.push(found.columns.len());
    }
    found
}

fn identity(size: usize) -> Rows {
    Rows {
        starts: (0..=size).collect(),
        columns: (0..size as u32).collect(),
        values: vec![1.0; size],
    }
}

/// Independent values about zero, each observed once.
fn direct(values: &[f64], variance: Option<f64>, scale: Option<ScalePrior>) -> (Prior, Data) {
    let size = values.len();
    let prior = Prior {
        size,
        rows: identity(size),
        means: vec![0.0; size],
        scale_of_row: vec![scale.map(|_| 0); size],
        scales: scale.into_iter().collect(),
        ranks: scale.iter().map(|_| size as f64).collect(),
        constraints: rows(&[]),
    };
    let data = Data {
        cells: identity(size),
        offsets: vec![0.0; size],
        starts: (0..=size).collect(),
        values: values.to_vec(),
        variances: vec![variance; size],
    };
    (prior, data)
}

fn settings(prior: &Prior) -> Settings {
    Settings {
        scales: vec![1.0; prior.scales.len()],
        points: 64,
        pairs: 20_000,
        seed: 1,
    }
}

fn draw((prior, data): (Prior, Data)) -> Posterior {
    let settings = settings(&prior);
    sample(&Model::new(prior, data).unwrap(), &settings, |_, _| true).unwrap()
}

/// The mean and variance of the first of `size` values.
fn moments(draws: &[f64], size: usize) -> (f64, f64) {
    let (first, count) = (draws.iter().step_by(size), (draws.len() / size) as f64);
    let mean = first.clone().sum::<f64>() / count;
    (mean, first.map(|x| (x - mean).powi(2)).sum::<f64>() / count)
}

/// The mean of `value` under a density, by the midpoint rule.
fn expected(from: f64, to: f64, density: impl Fn(f64) -> f64, value: impl Fn(f64) -> f64) -> f64 {
    let grid = (0..20_000).map(|n| from + (to - from) * (f64::from(n) + 0.5) / 20_000.0);
    grid.clone().map(|x| density(x) * value(x)).sum::<f64>() / grid.map(density).sum::<f64>()
}

#[test]
fn a_sum_to_zero_is_kept_and_conditions_the_posterior() {
    // Alone they would be N(1.5, 0.5) and N(0.5, 0.5). Given a sum of zero, the first is N(0.5, 0.25).
    let (mut prior, data) = direct(&[3.0, 1.0], Some(1.0), None);
    prior.constraints = rows(&[&[(0, 1.0), (1, 1.0)]]);
    let draws = draw((prior, data)).latent;
    let (mean, variance) = moments(&draws, 2);
    assert!((mean - 0.5).abs() < 1e-9 && (variance - 0.25).abs() < 0.01);
    assert!(draws.chunks(2).all(|x| (x[0] + x[1]).abs() < 1e-9));
}

#[test]
fn the_mean_of_a_small_count_is_corrected_for_skew() {
    let density = |x: f64| (3.0 * x - x.exp() - 0.5 * x * x).exp();
    let exact = expected(-8.0, 5.0, density, |x| x);
    // The mode is 0.79, and the mean 0.69.
    let (mean, _) = moments(&draw(direct(&[3.0], None, None)).latent, 1);
    assert!((mean - exact).abs() < 0.01, "{mean} {exact}");
}

#[test]
fn a_scale_is_integrated_out() {
    let values = [2.5, -0.4, 1.1, 0.3, -1.6];
    let density = |s: f64| {
        let each = |y: &f64| (-0.5 * y * y / (1.0 + s * s)).exp() / (1.0 + s * s).sqrt();
        (-s).exp() * values.iter().map(each).product::<f64>()
    };
    let kept = |s: f64| s * s / (1.0 + s * s);
    let mean = expected(0.0, 15.0, density, |s| 2.5 * kept(s));
    let square = expected(0.0, 15.0, density, |s| kept(s) + (2.5 * kept(s)).powi(2));
    let prior = ScalePrior::Exponential { rate: 1.0 };
    let found = draw(direct(&values, Some(1.0), Some(prior)));
    let (ours, variance) = moments(&found.latent, 5);
    assert!((ours / mean - 1.0).abs() < 0.04, "{ours} {mean}");
    assert!((variance / (square - mean * mean) - 1.0).abs() < 0.04);
    assert!(found.effective_points > 32.0);
}

#[test]
fn an_observation_of_two_cells_is_of_their_summed_hazards() {
    let (prior, mut data) = direct(&[0.0, 0.0], Some(1.0), None);
    (data.starts, data.values, data.variances) = (vec![0, 2], vec![6.0_f64.ln()], vec![Some(1e-8)]);
    let (mean, _) = moments(&draw((prior, data)).latent, 2);
    assert!((mean - 3.0_f64.ln()).abs() < 1e-4);
}

#[test]
fn bad_models_are_refused_and_work_can_be_stopped() {
    let (prior, mut data) = direct(&[1.0], None, Some(ScalePrior::Exponential { rate: 1.0 }));
    let model = Model::new(prior.clone(), data.clone()).unwrap();
    let stopped = sample(&model, &settings(&prior), |_, _| false);
    assert_eq!(stopped.unwrap_err(), Error::Interrupted);
    data.values[0] = -1.0;
    assert!(Model::new(prior.clone(), data.clone()).is_err());
    (data.values[0], data.cells.columns[0]) = (1.0, 7);
    assert!(Model::new(prior, data).is_err());
}
