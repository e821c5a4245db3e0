//! Tests the shipped models, through the crate's simplest calls, against the paper's figures.

use underfive::ages::FIVE_YEARS;
use underfive::{Error, Indicator, Pattern, Sex, Shipped};

#[test]
fn jordan_is_as_in_the_paper() {
    let model = Shipped::new(Pattern::A, Sex::Total);
    let after_neonatal = Indicator::q(28.0, FIVE_YEARS);
    let schedule = model.solve(after_neonatal, 0.00804138).unwrap();
    let per_10_000 = |indicator| (1e4 * schedule.indicator(indicator).unwrap()).round();
    assert_eq!(
        [Indicator::NMR, Indicator::U5MR].map(per_10_000),
        [99.0, 179.0]
    );
    assert!(!schedule.is_extrapolated());
}

#[test]
fn a_prediction_follows_the_printed_coefficients() {
    let model = Shipped::new(Pattern::A, Sex::Total);
    let h = 0.05f64.ln();
    let nmr = model.predict(0.05, 0.5).unwrap().indicator(Indicator::NMR);
    let printed = -2.2961 + 0.2325 * h - 0.0853 * h * h - 0.3693 * 0.5;
    // Table 2 has four decimals, and h² is 9.
    assert!((nmr.unwrap().ln() - printed).abs() < 7e-4);
    assert!(model.predict(0.2, 0.0).unwrap().is_extrapolated());
}

#[test]
fn every_model_matches_its_inputs_in_its_own_way() {
    let mut infant_rates = Vec::new();
    for pattern in [Pattern::A, Pattern::SubSaharanAfrica, Pattern::SouthAsia] {
        for sex in [Sex::Female, Sex::Male, Sex::Total] {
            let inputs = [(Indicator::NMR, 0.027), (Indicator::U5MR, 0.074)];
            let schedule = Shipped::new(pattern, sex).matching(&inputs).unwrap();
            for (indicator, value) in inputs {
                assert!((schedule.indicator(indicator).unwrap() / value - 1.0).abs() < 1e-10);
            }
            let imr = schedule.indicator(Indicator::IMR).unwrap();
            assert!(!infant_rates.contains(&imr));
            infant_rates.push(imr);
        }
    }
}

#[test]
fn impossible_inputs_are_errors() {
    let model = Shipped::new(Pattern::A, Sex::Total);
    for result in [
        model.solve(Indicator::U5MR, 74.0),
        model.solve(Indicator::q(0.0, 1.0), 0.01),
        model.predict(f64::NAN, 0.0),
        model.matching(&[]),
    ] {
        assert!(matches!(result, Err(Error::Inputs(_))), "{result:?}");
    }
    let contradiction = model.matching(&[(Indicator::IMR, 0.06), (Indicator::U5MR, 0.05)]);
    assert_eq!(contradiction.unwrap_err(), Error::NoSchedule);
}
