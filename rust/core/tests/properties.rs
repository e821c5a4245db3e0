//! Tests properties that must hold for any input: of exp and ln, and of the log-quadratic solvers.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use underfive::ages::Grid;
use underfive::lifetable::{Indicator, evaluate};
use underfive::logquad::{Coefficients, Column, Conditional, Model, Output, Solver, flags};
use underfive::simd::math::{MODERATE, exp, exp_moderate, exp2, exp2_moderate, ln};

const AGES: usize = 4;

/// Returns a model with four rows of Table 2 of Guillot et al. (2022), both sexes.
fn model() -> Model {
    let rows = [
        [-3.4443, -0.2496, -0.1451, -0.4766],
        [-2.2961, 0.2325, -0.0853, -0.3693],
        [-0.5591, 0.8202, -0.0212, -0.0846],
        [0.0, 1.0, 0.0, 0.0],
    ];
    let grid = Grid::new(vec![7.0, 28.0, 365.25, 1826.25]).unwrap();
    let coefficients = rows.map(|[a, b, c, v]| Coefficients { a, b, c, v });
    let model = Model::new(grid, coefficients.to_vec()).unwrap();
    model.with_ranges([-1.127, 1.5047], [0.002, 0.15])
}

/// Returns a covariance of the residuals whose correlation falls by a fifth from age to age.
fn covariance() -> Vec<f64> {
    let deviations = [0.2, 0.15, 0.05, 0.0];
    let mut covariance = Vec::new();
    for i in 0..AGES {
        for j in 0..AGES {
            let correlation = 0.8f64.powi(i.abs_diff(j) as i32);
            covariance.push(deviations[i] * deviations[j] * correlation);
        }
    }
    covariance
}

/// Owns what an [`Output`] borrows.
struct Batch {
    q: Vec<f64>,
    k: Vec<f64>,
    flags: Vec<u8>,
}

/// Returns the batch of so many rows that `fill` writes.
fn batch(rows: usize, fill: impl FnOnce(Output) -> Result<(), underfive::Error>) -> Batch {
    let mut batch = Batch {
        q: vec![0.0; rows * AGES],
        k: vec![0.0; rows],
        flags: vec![0; rows],
    };
    let out = Output {
        q: &mut batch.q,
        k: &mut batch.k,
        flags: &mut batch.flags,
    };
    fill(out).unwrap();
    batch
}

/// Returns how many units in the last place two numbers are apart. NaN equals NaN.
fn ulps(a: f64, b: f64) -> u64 {
    if a.is_nan() && b.is_nan() {
        0
    } else {
        a.to_bits().abs_diff(b.to_bits())
    }
}

/// Returns settings that try the same cases on every run.
fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..Default::default()
    }
}

#[test]
fn special_values_of_exp_and_ln() {
    for x in [
        0.0,
        -0.0,
        1.0,
        -1.0,
        709.78,
        710.0,
        -745.0,
        -746.0,
        5e-324,
        f64::MAX,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
    ] {
        assert!(ulps(exp::<true>(x), x.exp()) <= 2, "exp {x}");
        assert!(ulps(exp2::<true>(x), x.exp2()) <= 2, "exp2 {x}");
        assert!(ulps(ln::<true>(x), x.ln()) <= 2, "ln {x}");
    }
}

#[test]
fn wrong_lengths_are_errors() {
    let out = Output {
        q: &mut [0.0; 2 * AGES],
        k: &mut [0.0; 2],
        flags: &mut [0; 2],
    };
    let one_level_for_two_rows = model().predict(Column::Each(&[0.1]), Column::Same(0.0), out);
    assert!(one_level_for_two_rows.is_err());
    assert!(Solver::new(model(), &[], vec![]).is_err());
    assert!(Solver::new(model(), &[Indicator::q(0.0, 2000.0)], vec![]).is_err());
    assert!(Grid::new(vec![28.0, 7.0]).is_err());
}

proptest! {
    #![proptest_config(seeded(50_000))]

    #[test]
    fn exp2_is_within_two_ulp(x in prop_oneof![-1100.0..1100.0, -18.0..1.0f64]) {
        prop_assert!(ulps(exp2::<true>(x), x.exp2()) <= 2);
        prop_assert!(ulps(exp2::<false>(x), x.exp2()) <= 2);
        if x.abs() * std::f64::consts::LN_2 <= MODERATE {
            prop_assert_eq!(exp2_moderate::<true>(x), exp2::<true>(x));
        }
    }

    #[test]
    fn exp_is_within_two_ulp(x in prop_oneof![-750.0..750.0, -12.0..1.0f64]) {
        prop_assert!(ulps(exp::<true>(x), x.exp()) <= 2);
        prop_assert!(ulps(exp::<false>(x), x.exp()) <= 2);
        if x.abs() <= MODERATE {
            prop_assert_eq!(exp_moderate::<true>(x), exp::<true>(x));
        }
    }

    #[test]
    fn ln_is_within_two_ulp(x in prop_oneof![any::<f64>(), 0.0..2.0, 0.999..1.001f64]) {
        prop_assert!(ulps(ln::<true>(x), x.ln()) <= 2);
        prop_assert!(ulps(ln::<false>(x), x.ln()) <= 2);
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn solve_undoes_predict(q5 in 0.002..0.2f64, k in -1.0..1.5f64) {
        let predicted = batch(1, |out| model().predict(Column::Same(q5), Column::Same(k), out));
        let inputs = [Indicator::m(28.0, 1000.0), Indicator::q(0.0, 10.0)];
        let mut values = [0.0; 2];
        evaluate(model().grid(), &predicted.q, &inputs, &mut values).unwrap();

        let solver = Solver::new(model(), &inputs, vec![1.0]).unwrap();
        let columns = values.map(Column::Same);
        let solved = batch(1, |out| solver.solve(&columns, Column::Same(0.0), out));
        prop_assert!((solved.q[AGES - 1] / q5 - 1.0).abs() < 1e-9);
        prop_assert!((solved.k[0] - k).abs() < 1e-8);
    }

    #[test]
    fn any_batch_equals_its_rows(
        values in prop::collection::vec(
            prop_oneof![any::<f64>(), Just(f64::NAN), 0.0..0.3f64],
            0..80,
        ),
    ) {
        let solver = Solver::new(model(), &[Indicator::q(28.0, 1826.25)], vec![]).unwrap();
        let k = Column::Same(0.3);
        let together = batch(values.len(), |out| solver.solve(&[Column::Each(&values)], k, out));
        for (row, &value) in values.iter().enumerate() {
            let alone = batch(1, |out| solver.solve(&[Column::Same(value)], k, out));
            prop_assert_eq!(alone.flags[0], together.flags[row]);
            for age in 0..AGES {
                prop_assert_eq!(ulps(alone.q[age], together.q[row * AGES + age]), 0);
            }
            let is_probability = value > 0.0 && value < 1.0;
            prop_assert_eq!(alone.flags[0] == flags::BAD_INPUT, !is_probability);
        }
    }

    #[test]
    fn conditional_is_monotone_and_exact(
        q5 in 0.001..0.6f64,
        infant_share in 0.02..0.999f64,
        neonatal_share in 0.02..0.999f64,
    ) {
        let inputs = [Indicator::NMR, Indicator::IMR, Indicator::U5MR];
        let values = [q5 * infant_share * neonatal_share, q5 * infant_share, q5];
        let solver = Conditional::new(model(), &inputs, covariance(), 0.0).unwrap();
        let solved = batch(1, |out| solver.solve(&values.map(Column::Same), out));
        prop_assert!(solved.q[0] > 0.0 && solved.q.is_sorted());
        // The inputs are at the model's last three ages.
        for (q, value) in solved.q[1..].iter().zip(values) {
            prop_assert!((q / value - 1.0).abs() < 1e-9);
        }
    }
}
