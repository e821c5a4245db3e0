use std::f64::consts::LOG2_E;

use super::flags;
use crate::Error;
use crate::ages::{Grid, Position};
use crate::error::check_length;
use crate::simd::Lanes;
use crate::simd::math::{MODERATE, mul_add};

/// The coefficients of Eq. 1 at one age.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Coefficients {
    /// The constant.
    pub a: f64,
    /// The coefficient of h.
    pub b: f64,
    /// The coefficient of h².
    pub c: f64,
    /// The coefficient of k.
    pub v: f64,
}

impl Coefficients {
    #[inline(always)]
    pub(super) fn log_q<const FMA: bool>(self, h: f64, k: f64) -> f64 {
        mul_add::<FMA>(
            mul_add::<FMA>(self.c, h, self.b),
            h,
            mul_add::<FMA>(self.v, k, self.a),
        )
    }

    #[inline(always)]
    pub(super) fn log_q_each<const N: usize, const F: bool>(
        self,
        h: Lanes<N, F>,
        k: f64,
    ) -> Lanes<N, F> {
        h.zip(h, |h, _| self.log_q::<F>(h, k))
    }

    #[inline(always)]
    pub(super) fn level_slope(self, h: f64) -> f64 {
        self.b + 2.0 * self.c * h
    }

    /// The least and greatest value for q(5y) and k in the given ranges.
    fn extremes(self, q5_range: [f64; 2], k_range: [f64; 2]) -> (f64, f64) {
        let [low, high] = q5_range.map(f64::ln);
        let turning_point = (-self.b / (2.0 * self.c)).max(low).min(high);
        let values = [low, turning_point, high].map(|h| k_range.map(|k| self.log_q::<false>(h, k)));
        let extreme = |pick| {
            values
                .as_flattened()
                .iter()
                .copied()
                .fold(values[0][0], pick)
        };
        (extreme(f64::min as fn(f64, f64) -> f64), extreme(f64::max))
    }
}

/// Ages handled by one vector instruction at most.
pub(super) const PACK: usize = 8;

/// The model for one sex.
#[derive(Debug, Clone)]
pub struct Model {
    grid: Grid,
    pub(super) coefficients: Vec<Coefficients>,
    /// a, b, c and v of log₂ q, in packs of ages padded with zeros.
    pub(super) packs: Vec<[[f64; PACK]; 4]>,
    /// The coefficients of the rise in ln q from each age to the next.
    pub(super) rises: Vec<Coefficients>,
    /// The rises that can be negative within the ranges of k and q(5y), where that is known to
    /// be the only thing that can go wrong there. Rows within the ranges need no other check.
    pub(super) doubtful_rises: Option<Vec<Coefficients>>,
    k_range: [f64; 2],
    q5_range: [f64; 2],
}

impl Model {
    /// The last age is the one whose q is the level, so its coefficients are (0, 1, 0, 0).
    pub fn new(grid: Grid, coefficients: Vec<Coefficients>) -> Result<Self, Error> {
        check_length("the list of coefficients", coefficients.len(), grid.len())?;
        if !coefficients
            .iter()
            .all(|x| [x.a, x.b, x.c, x.v].iter().all(|term| term.is_finite()))
        {
            return Err(Error::Model("every coefficient must be finite"));
        }
        if coefficients.last()
            != Some(&Coefficients {
                a: 0.0,
                b: 1.0,
                c: 0.0,
                v: 0.0,
            })
        {
            return Err(Error::Model(
                "a, b, c and v must be 0, 1, 0 and 0 at the last age",
            ));
        }
        let packs = coefficients.chunks(PACK).map(|ages| {
            let mut pack = [[0.0; PACK]; 4];
            for (lane, x) in ages.iter().enumerate() {
                [pack[0][lane], pack[1][lane], pack[2][lane], pack[3][lane]] =
                    [x.a, x.b, x.c, x.v].map(|term| term * LOG2_E);
            }
            pack
        });
        let rises = coefficients.windows(2).map(|pair| {
            let (x, y) = (pair[0], pair[1]);
            Coefficients {
                a: y.a - x.a,
                b: y.b - x.b,
                c: y.c - x.c,
                v: y.v - x.v,
            }
        });
        let (packs, rises): (Vec<_>, _) = (packs.collect(), rises.collect());
        let unbounded = [f64::NEG_INFINITY, f64::INFINITY];
        Ok(Self {
            grid,
            coefficients,
            packs,
            rises,
            doubtful_rises: None,
            k_range: unbounded,
            q5_range: unbounded,
        })
    }

    /// Sets the ranges of k and q(5y) beyond which a row is flagged as extrapolated.
    pub fn with_ranges(self, k_range: [f64; 2], q5_range: [f64; 2]) -> Self {
        let bounded = k_range
            .iter()
            .chain(&q5_range.map(f64::ln))
            .all(|end| end.is_finite());
        let moderate = self.coefficients.iter().all(|age| {
            let (least, greatest) = age.extremes(q5_range, k_range);
            -MODERATE < least && greatest < MODERATE
        });
        let doubtful = self
            .rises
            .iter()
            .filter(|rise| rise.extremes(q5_range, k_range).0 < 1e-9);
        let doubtful_rises = (bounded && moderate).then(|| doubtful.copied().collect());
        Self {
            doubtful_rises,
            k_range,
            q5_range,
            ..self
        }
    }

    /// The ages at which it gives q(x).
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    pub(super) fn at(&self, position: Position) -> Coefficients {
        let ages = &self.coefficients;
        Coefficients {
            a: position.blend(|age| ages[age].a),
            b: position.blend(|age| ages[age].b),
            c: position.blend(|age| ages[age].c),
            v: position.blend(|age| ages[age].v),
        }
    }

    #[inline(always)]
    pub(super) fn within_ranges(&self, q5: f64, k: f64) -> bool {
        let within = |x: f64, [low, high]: [f64; 2]| (low <= x) & (x <= high);
        within(k, self.k_range) & within(q5, self.q5_range)
    }

    #[inline(always)]
    pub(super) fn range_flags(&self, q5: f64, k: f64) -> u8 {
        let outside = |x: f64, [low, high]: [f64; 2]| u8::from((x < low) | (x > high));
        outside(k, self.k_range) * flags::K_OUTSIDE + outside(q5, self.q5_range) * flags::Q5_OUTSIDE
    }
}
