//! The likelihood by hand, its derivatives, and identities between families and periods.

use underfive::survival::families::{Family, NAMES, Options, Rough, named};
use underfive::survival::{Expansion, Layout, Likelihood, Records, Sample};

const ALIVE: f64 = f64::INFINITY;
/// Birth, entry, lower, upper and weight; the weights average one.
const CHILDREN: [[f64; 5]; 6] = [
    [0.0, 0.0, 30.0, ALIVE, 1.5],
    [2.0, 0.0, 0.0, 1.0, 0.5],
    [4.0, 3.0, 6.0, 24.0, 1.0],
    [20.0, 0.0, 5.0, 5.0, 2.0],
    [-10.0, 0.0, 14.0, 15.0, 0.5],
    [11.0, 0.0, 2.0, 3.0, 0.5],
];

fn sample(edges: &[f64]) -> Sample {
    let [birth, entry, lower, upper, weight] = [0, 1, 2, 3, 4].map(|j| CHILDREN.map(|row| row[j]));
    let records = Records {
        birth: &birth,
        origin: None,
        entry: Some(&entry),
        lower: &lower,
        upper: &upper,
        weight: &weight,
        cluster: &[0, 0, 1, 1, 2, 2],
        pattern: Some(&[0, 1, 0, 1, 1, 0]),
    };
    Sample::new(records, edges, 3).unwrap()
}

fn family(name: &str) -> Box<dyn Family> {
    named(name, &Options::default()).unwrap()
}

fn every_family() -> Vec<Box<dyn Family>> {
    let variant = |name, shift| {
        let options = Options {
            shift,
            non_increasing: true,
            ..Options::default()
        };
        named(name, &options).unwrap()
    };
    let mut all: Vec<_> = NAMES.into_iter().map(family).collect();
    all.extend([None, Some(0.1)].map(|shift| variant("etsp", shift)));
    all.push(variant("piecewise_exponential", None));
    all
}

fn typical(family: &dyn Family) -> Vec<f64> {
    family.start(&Rough {
        month: 0.04,
        year: 0.1,
        five_years: 0.16,
    })
}

/// With the same parameters in every period, and no covariate.
fn expand(edges: &[f64], family: &dyn Family, parameters: &[f64]) -> Expansion {
    let (sample, periods) = (sample(edges), edges.len() - 1);
    let layout = Layout::new(parameters.len(), periods, 0, false);
    let point = [parameters.repeat(periods), vec![0.0; 2]].concat();
    let likelihood = Likelihood::new(&sample, &[], 0).unwrap();
    likelihood.expand(family, &layout, &point)
}

fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let near = (found - expected).abs() <= tolerance * (1.0 + expected.abs());
    assert!(near, "{found} is not {expected}");
}

#[test]
fn exponential_likelihood_score_and_information_by_hand() {
    let rate: f64 = 0.02;
    let months_survived = 1.5 * 30.0 + 3.0 + 2.0 * 5.0 + 0.5 * 4.0 + 0.5 * 2.0;
    let (mut value, mut score) = (2.0 * rate.ln() - rate * months_survived, 2.0);
    let mut information = rate * months_survived;
    score -= rate * months_survived;
    for (weight, hazard) in [(1.5, rate), (1.0, 18.0 * rate)] {
        let ratio = hazard / hazard.exp_m1();
        value += weight * (1.0 - (-hazard).exp()).ln();
        score += weight * ratio;
        information -= weight * ratio * (1.0 - ratio * hazard.exp());
    }
    let found = expand(&[0.0, 40.0], &*family("exponential"), &[rate.ln()]);
    assert_close(found.value, value, 1e-13);
    assert_close(found.gradient[0], score, 1e-13);
    assert_close(found.information[0], information, 1e-12);
}

#[test]
fn splitting_a_period_changes_nothing() {
    for family in every_family() {
        let parameters = typical(&*family);
        let whole = expand(&[0.0, 40.0], &*family, &parameters);
        let split = expand(&[0.0, 2.5, 12.0, 13.5, 25.0, 40.0], &*family, &parameters);
        assert_close(split.value, whole.value, 1e-11);
    }
}

#[test]
fn nested_families_coincide() {
    let (rate, shape, scale) = (0.03f64.ln(), 0.4f64.ln(), 9.0);
    let pairs: [(&str, &[f64], &str, &[f64]); 8] = [
        ("exponential", &[rate], "weibull", &[rate, 0.0]),
        ("exponential", &[rate], "gompertz", &[rate, 0.0]),
        (
            "exponential",
            &[rate],
            "piecewise_exponential",
            &[0.0, 0.03, 0.03, 0.03],
        ),
        ("weibull", &[rate, shape], "etsp", &[rate + shape, 0.0, 0.6]),
        (
            "weibull",
            &[rate, shape],
            "generalized_gamma",
            &[-rate / 0.4, -shape, 1.0],
        ),
        (
            "weibull",
            &[rate, shape],
            "spline",
            &[rate + 0.4 * 60f64.ln(), 0.4, 0.4, 0.4, 0.4],
        ),
        (
            "lognormal",
            &[8.0, 1.6],
            "generalized_gamma",
            &[8.0, 1.6, 0.0],
        ),
        (
            "loglogistic",
            &[scale, shape],
            "dagum",
            &[scale, shape, 0.0],
        ),
    ];
    for (inner, few, outer, many) in pairs {
        let [expected, found] = [(inner, few), (outer, many)]
            .map(|(name, parameters)| expand(&[0.0, 12.0, 40.0], &*family(name), parameters).value);
        assert_close(found, expected, 1e-10);
    }
}

#[test]
fn derivatives_match_differences_with_flanks_covariates_and_shared_shapes() {
    // Deaths cross both outer edges.
    let sample = sample(&[2.5, 13.5, 26.0]);
    let likelihood = Likelihood::new(&sample, &[0.0, 1.3], 1).unwrap();
    for (family, shared) in every_family().iter().flat_map(|f| [(f, false), (f, true)]) {
        let parameters = typical(&**family);
        let layout = Layout::new(parameters.len(), 2, 1, shared);
        let (size, mut point) = (layout.size(), vec![0.2; layout.size()]);
        for (&j, value) in layout
            .periods
            .iter()
            .flatten()
            .zip(parameters.iter().cycle())
        {
            point[j] = value * (1.0 + 0.01 * j as f64);
        }
        let here = likelihood.expand(&**family, &layout, &point);
        let scores = likelihood.scores(&**family, &layout, &point);
        for j in 0..size {
            let step = 1e-5 * point[j].abs().max(1e-3);
            let [up, down] = [step, -step].map(|step| {
                let mut moved = point.clone();
                moved[j] += step;
                likelihood.expand(&**family, &layout, &moved)
            });
            assert_close(
                here.gradient[j],
                (up.value - down.value) / (2.0 * step),
                1e-5,
            );
            for i in 0..size {
                let expected = (down.gradient[i] - up.gradient[i]) / (2.0 * step);
                assert_close(here.information[i * size + j], expected, 1e-4);
            }
            if !layout.flanks().contains(&j) {
                assert_close(
                    scores[j..].iter().step_by(size).sum(),
                    here.gradient[j],
                    1e-10,
                );
            }
        }
    }
}

#[test]
fn every_hazard_is_the_slope_of_its_cumulative_hazard() {
    for family in every_family() {
        let mut parameters = typical(&*family);
        parameters
            .iter_mut()
            .zip(1..)
            .for_each(|(value, j)| *value *= 1.0 + 0.02 * f64::from(j));
        for age in [0.01, 0.7, 3.0, 17.0, 59.0] {
            let [up, down] = [1.0 + 1e-5, 1.0 - 1e-5]
                .map(|factor| family.cumulative_hazard(&parameters, age * factor).value());
            let hazard = family.hazard(&parameters, age).value();
            assert_close(hazard / ((up - down) / (2e-5 * age)), 1.0, 1e-7);
        }
    }
}

#[test]
fn the_generalized_gamma_is_smooth_where_its_method_changes() {
    let family = family("generalized_gamma");
    for (q, mu) in [0.3, -0.3]
        .into_iter()
        .flat_map(|q| [-6.0, 1.0, 9.0].map(|mu| (q, mu)))
    {
        let sides = [q * (1.0 - 1e-12), q].map(|q| [mu, 1.0, q]);
        for [inside, outside] in [
            sides.map(|own| family.cumulative_hazard(&own, 5.0)),
            sides.map(|own| family.hazard(&own, 5.0)),
        ] {
            assert_close(inside.value() / outside.value(), 1.0, 1e-9);
            for (found, expected) in inside.hessian().iter().zip(outside.hessian()) {
                assert_close(*found, *expected, 1e-7);
            }
        }
    }
}
