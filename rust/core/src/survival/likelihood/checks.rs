//! What the likelihood says of a finished fit.

use super::{Family, Jet, Layout, Likelihood, Point, Term, add_scaled, dot};

/// In months. The first is 11 days, clear of the heaps of reports on the seventh and fourteenth.
const TESTED_AGES: [f64; 8] = [11.0 / 30.4375, 1.0, 3.0, 6.0, 12.0, 18.0, 24.0, 36.0];
/// A smaller relative gap between the deaths seen and those fitted is of no consequence.
const SMALLEST_GAP: f64 = 0.02;
/// Where a family nearly reproduces the deaths, the variance of the gap is mostly rounding. It is
/// taken as at least this share of the variance of their number.
const LEAST_VARIANCE: f64 = 0.03;

/// Sums for a ratio on the hazard before one age in one period.
#[derive(Clone)]
struct Cut {
    seen: f64,
    fitted: f64,
    curvature: f64,
    /// The information between the log ratio and each parameter.
    across: Vec<f64>,
}

impl Likelihood<'_> {
    /// The weighted log-likelihood of each cluster.
    pub fn by_cluster(&self, family: &dyn Family, layout: &Layout, point: &[f64]) -> Vec<f64> {
        let at = Point::new(self, family, layout, point);
        let deaths: Vec<f64> = self.deaths.iter().map(|own| at.death(&own.0)[0]).collect();
        let by_cell: Vec<f64> = (self.cells.iter())
            .map(|cell| {
                let terms = self.cell_terms[cell.survived.clone()].iter();
                let survived: f64 = terms.map(|&term| at.value(term)).sum();
                cell.death.map_or(0.0, |death| deaths[death as usize]) - survived
            })
            .collect();
        let mut totals = vec![0.0; self.sample.clusters];
        for (cluster, weight, cells) in self.sample.runs() {
            totals[cluster] += weight * cells.iter().map(|&j| by_cell[j as usize]).sum::<f64>();
        }
        totals
    }

    /// By period, the largest score statistic against Turnbull's free hazard.
    ///
    /// At his estimate, the deaths seen before any age equal those that the hazard implies. Each
    /// statistic is the square of that gap at the fit, over its variance for a simple sample.
    /// `inverse` is that of the information, which takes out what the parameters absorb.
    pub fn departures(
        &self,
        family: &dyn Family,
        layout: &Layout,
        point: &[f64],
        inverse: &[f64],
    ) -> Vec<f64> {
        let (at, size) = (Point::new(self, family, layout, point), layout.size());
        let of_period = |places: &Vec<usize>| {
            let own: Vec<f64> = places.iter().map(|&j| point[j]).collect();
            TESTED_AGES.map(|age| family.cumulative_hazard(&own, age))
        };
        let ends: Vec<[Jet; TESTED_AGES.len()]> = layout.periods.iter().map(of_period).collect();
        let none = Cut {
            seen: 0.0,
            fitted: 0.0,
            curvature: 0.0,
            across: vec![0.0; size],
        };
        let mut cuts = vec![none; ends.len() * TESTED_AGES.len()];
        // Gives each cut the part of a term that lies before its age, and adds that part's gradient.
        let mut parts = vec![0.0; cuts.len()];
        let clip = |term: Term, coefficient: f64, cuts: &mut [Cut], parts: &mut [f64]| {
            let (node, whole) = (self.nodes[term.node as usize], at.jet(term.node as usize));
            let (period, multiplier) = (node.period as usize, at.multiplier(term));
            for (n, (&age, end)) in TESTED_AGES.iter().zip(&ends[period]).enumerate() {
                let (value, gradient) = match f64::from_bits(node.age_bits) < age {
                    true => (whole.value(), whole.gradient()),
                    false if node.instant => continue,
                    false => (end.value(), end.gradient()),
                };
                let (place, scale) = (period * TESTED_AGES.len() + n, -coefficient * multiplier);
                parts[place] += multiplier * value;
                let across = &mut cuts[place].across;
                for (&j, slope) in layout.periods[period].iter().zip(gradient) {
                    across[j] += scale * slope;
                }
                let factor = &self.factors[term.factor as usize];
                add_scaled(&mut across[layout.effects.start..], scale * value, factor);
            }
        };
        let of_term = |term: Term| {
            let first = self.nodes[term.node as usize].period as usize * TESTED_AGES.len();
            first..first + TESTED_AGES.len()
        };
        for &(term, weight) in &self.exposure {
            clip(term, -weight, &mut cuts, &mut parts);
            for place in of_term(term) {
                cuts[place].fitted += weight * std::mem::take(&mut parts[place]);
            }
        }
        let mut slope = vec![0.0; size];
        for (terms, weight) in &self.deaths {
            let [_, first, second] = at.death(terms);
            slope.fill(0.0);
            for &term in terms {
                at.add_gradient(term, 1.0, &mut slope);
                clip(term, weight * first, &mut cuts, &mut parts);
            }
            for place in terms.iter().flat_map(|&term| of_term(term)) {
                let (part, cut) = (std::mem::take(&mut parts[place]), &mut cuts[place]);
                if part != 0.0 {
                    cut.seen += weight * first * part;
                    cut.curvature -= weight * second * part * part;
                    add_scaled(&mut cut.across, -weight * second * part, &slope);
                }
            }
        }
        let statistic = |cut: &Cut| {
            let gap = cut.seen - cut.fitted;
            if !(cut.fitted > 0.0 && gap.abs() > SMALLEST_GAP * cut.fitted) {
                return 0.0;
            }
            let rows = inverse.chunks(size).zip(&cut.across);
            let absorbed: f64 = rows.map(|(row, own)| own * dot(row, &cut.across)).sum();
            let variance = (cut.curvature - gap - absorbed).max(LEAST_VARIANCE * cut.fitted);
            // Small counts are skewed, and an excess of deaths is less surprising than it looks.
            gap * gap / (variance * (1.0 + 0.5 * gap.max(0.0) / cut.fitted))
        };
        let largest = |own: &[Cut]| own.iter().map(statistic).fold(0.0, f64::max);
        cuts.chunks(TESTED_AGES.len()).map(largest).collect()
    }
}
