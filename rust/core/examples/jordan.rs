//! Jordan's registration for 2015, corrected from q(28d,5y) as in Guillot et al. (2022).
//!
//! Run with `cargo run --example jordan`.

use underfive::ages::Grid;
use underfive::lifetable::{Indicator, Kind};
use underfive::logquad::{Coefficients, Column, Model, Output, Solver};

fn main() -> Result<(), underfive::Error> {
    // Three rows of the paper's Table 2, both sexes.
    let grid = Grid::new(vec![28.0, 365.25, 1826.25])?;
    let rows = [
        [-2.2961, 0.2325, -0.0853, -0.3693],
        [-0.5591, 0.8202, -0.0212, -0.0846],
        [0.0, 1.0, 0.0, 0.0],
    ];
    let model = Model::new(
        grid,
        rows.map(|[a, b, c, v]| Coefficients { a, b, c, v })
            .to_vec(),
    )?;

    let after_28_days = Indicator {
        kind: Kind::Probability,
        from: 28.0,
        to: 1826.25,
    };
    let solver = Solver::new(model, &[after_28_days], vec![])?;
    let (mut q, mut k, mut flags) = ([0.0; 3], [0.0], [0]);
    let out = Output {
        q: &mut q,
        k: &mut k,
        flags: &mut flags,
    };
    solver.solve(&[Column::Same(0.00804138)], Column::Same(0.0), out)?;

    for (name, q) in ["NMR", "IMR", "U5MR"].iter().zip(q) {
        println!("{name:5}{:5.1} per 1,000", 1000.0 * q);
    }
    Ok(())
}
