//! Jordan's registration for 2015, corrected from q(28d,5y) as in Guillot et al. (2022).
//!
//! Run with `cargo run --example jordan`.

use underfive::ages::FIVE_YEARS;
use underfive::{Indicator, Pattern, Sex, Shipped};

fn main() -> Result<(), underfive::Error> {
    let model = Shipped::new(Pattern::A, Sex::Total);
    let schedule = model.solve(Indicator::q(28.0, FIVE_YEARS), 0.00804138)?;
    for (name, indicator) in [("NMR", Indicator::NMR), ("U5MR", Indicator::U5MR)] {
        let rate = 1000.0 * schedule.indicator(indicator)?;
        println!("{name:5}{rate:5.1} per 1,000");
    }
    Ok(())
}
