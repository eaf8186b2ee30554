//! The step of a square-root factor, by Andersen's (2008) quadratic-exponential scheme, which stays accurate
//! when the Feller condition fails.
//!
//! Here v is the factor less its floor, and dv = (inflow − speed·v) dt + √(variance·v) dW.

use super::factor::variance_of;
use super::step::Step;
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Val};
use crate::numerics::special::decay_integral;

/// Above this ratio of variance to squared mean, the next value is drawn as zero or exponential.
const SWITCH: f64 = 1.5;
/// Keeps divisors above zero, and is too small to show in any result.
const TINY: f64 = 1e-100;

/// What a square-root factor did in a step, for the factors whose loadings hold √v.
pub(super) struct Innovation {
    floor: f64,
    /// Its own noise as a unit vector: each motion with its share.
    direction: Vec<(usize, f64)>,
    /// The standard normal draw along that direction.
    normal: Val,
    /// ∫√v dW along that direction.
    martingale: Val,
    /// √(∫v dt).
    deviation: Val,
}

/// The coefficients that depend on no other factor, in the middle of a step.
struct Dynamics {
    speed: f64,
    variance: f64,
    /// As in [`Innovation`].
    direction: Vec<(usize, f64)>,
}

/// The first two moments of v at the step's end, given its start.
#[derive(Clone, Copy)]
struct Transition {
    mean: Val,
    variance: Val,
    /// False if their ratio cannot pass [`SWITCH`] on any path.
    may_switch: bool,
}

impl Step<'_> {
    /// Moves one square-root factor. `drifted` is where the factors' drifts alone would take them.
    pub(super) fn advance_square_root(
        &mut self,
        index: usize,
        floor: f64,
        drifted: &[Val],
    ) -> Outcome<Innovation> {
        let h = self.length();
        let dynamics = self.square_root_dynamics(index, floor)?;
        let mut normal = Val::ZERO;
        for &(motion, share) in &dynamics.direction {
            let part = self.normal(motion).affine(share, 0.0);
            normal = self.graph.add(normal, part);
        }

        let inflow = self.inflow(index, floor, drifted)?;
        let level = self.before[index].affine(1.0, -floor);
        let graph = &mut *self.graph;
        let transition = dynamics.transition(graph, level, inflow, h);
        let next = transition.draw(graph, normal);
        self.after[index] = next.affine(1.0, floor);

        // The step's residual, scaled to the variance that ∫√v dW has, stands for that integral.
        let expected_area = graph.add(level, transition.mean).affine(h / 2.0, 0.0);
        let area = graph.add(level, next).affine(h / 2.0, 0.0);
        let residual = graph.sub(next, transition.mean);
        let ratio = graph.div(expected_area, transition.variance);
        let scale = graph.root(ratio);
        let martingale = graph.mul(residual, scale);
        let deviation = graph.root(area);
        Ok(Innovation { floor, direction: dynamics.direction, normal, martingale, deviation })
    }

    /// Reads the coefficients off the drift and the loadings at v = 0 and at v = 1.
    fn square_root_dynamics(&self, index: usize, floor: f64) -> Outcome<Dynamics> {
        let factor = &self.market.factors[index];
        let templates = factor.loadings_after(self.drift(index));
        let at = |level: f64| {
            let state = |other: usize, _| if other == index { level } else { 0.0 };
            self.market.evaluate(&templates, self.middle(), state)
        };
        let at_floor = at(floor)?;
        let above = at(floor + 1.0)?;

        let sizes = &above[1..];
        let variance = variance_of(sizes);
        let shares = sizes.iter().map(|size| size / (variance + TINY).sqrt());
        Ok(Dynamics {
            speed: at_floor[0] - above[0],
            variance,
            direction: factor.motions().zip(shares).collect(),
        })
    }

    /// The drift at the floor, with the other factors half-way to where they have `drifted`.
    fn inflow(&mut self, index: usize, floor: f64, drifted: &[Val]) -> Outcome<Val> {
        let mut state = vec![];
        for (start, end) in self.before.iter().zip(drifted) {
            state.push(self.graph.add(*start, *end).affine(0.5, 0.0));
        }
        state[index] = floor.into();
        self.at(self.drift(index), self.middle(), &state)
    }

    /// ∫ loading dW where the loading holds √v. The part along v's own noise is read off v's step,
    /// which keeps their correlation; the rest is normal given ∫v dt.
    pub(super) fn rooted_noise(
        &mut self,
        loading: Val,
        motion: usize,
        innovation: &Innovation,
    ) -> Outcome<Val> {
        let size = self.market.evaluate(&[loading], self.middle(), |_, _| innovation.floor + 1.0)?[0];
        let component = innovation.direction.iter().find(|(own, _)| *own == motion);
        let share = component.map_or(0.0, |(_, share)| *share);

        let along = innovation.martingale.affine(share, 0.0);
        let normal = self.normal(motion);
        let across = self.graph.add(normal, innovation.normal.affine(-share, 0.0));
        let noise = self.graph.add_product(along, innovation.deviation, across);
        Ok(noise.affine(size, 0.0))
    }
}

impl Dynamics {
    /// The moments after `h` years from v = `level`.
    fn transition(&self, graph: &mut Graph, level: Val, inflow: Val, h: f64) -> Transition {
        let duration = decay_integral(self.speed, h);
        let kept = level.affine((-self.speed * h).exp(), 0.0);
        let gained = inflow.affine(duration, 0.0);
        let mean = graph.add(kept, gained);
        let variance = graph.add(kept, gained.affine(0.5, 0.0)).affine(self.variance * duration, 0.0);
        Transition {
            mean: graph.max(mean, TINY.into()),
            variance: graph.max(variance, (TINY * TINY).into()),
            // The ratio is largest at the floor, where it is variance / (2 · inflow).
            may_switch: inflow.constant().is_none_or(|inflow| self.variance > 2.0 * SWITCH * inflow),
        }
    }
}

impl Transition {
    /// A value that is never negative and has these moments, from a standard `normal`.
    fn draw(self, graph: &mut Graph, normal: Val) -> Val {
        let squared_mean = graph.mul(self.mean, self.mean);
        let ratio = graph.div(self.variance, squared_mean);

        // Andersen's a·(b + Z)², rearranged so that it survives a variance of zero.
        let fixed_share = graph.root(ratio.affine(-0.5, 1.0));
        let centre = graph.root(fixed_share);
        let spread = graph.root(fixed_share.not());
        let root = graph.add_product(centre, spread, normal);
        let quadratic = graph.mul(root, root);
        if !self.may_switch {
            return graph.mul(self.mean, quadratic);
        }

        // With a chance of 1 / stretch it is exponential with a mean of stretch, and otherwise zero.
        let stretch = ratio.affine(0.5, 0.5);
        let tail = graph.normal_cdf(normal.affine(-1.0, 0.0));
        let stretched_tail = graph.mul(stretch, tail);
        let uniform = graph.min(stretched_tail, Val::ONE);
        let standard = graph.ln(uniform).affine(-1.0, 0.0);
        let exponential = graph.mul(stretch, standard);

        let is_wide = graph.less(SWITCH.into(), ratio);
        let relative = graph.select(is_wide, exponential, quadratic);
        graph.mul(self.mean, relative)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::testing::assert_close;

    #[test]
    fn a_draw_has_the_moments_asked_for_on_both_sides_of_the_switch() {
        const SPACING: f64 = 0.02;
        for variance in [0.5, 4.0] {
            let transition = Transition { mean: Val::ONE, variance: variance.into(), may_switch: true };
            let mut mean = 0.0;
            let mut mean_square = 0.0;
            for node in -400..=400 {
                let normal = f64::from(node) * SPACING;
                let weight = SPACING * (-0.5 * normal * normal).exp() / std::f64::consts::TAU.sqrt();
                let value = transition.draw(&mut Graph::default(), normal.into()).constant().unwrap();
                mean += weight * value;
                mean_square += weight * value * value;
            }
            assert_close(mean, 1.0, 1e-4);
            assert_close(mean_square - 1.0, variance, 1e-4);
        }
    }
}
