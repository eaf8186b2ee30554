//! From what the points of one stage have to teach to its fitted value and hedge, state by state.

use std::sync::Arc;

use rayon::prelude::*;

use super::Layout;
use super::design::Points;
use super::policy::{Continuation, Hedge};
use crate::numerics::lanes::{LANES, Lanes, dot};
use crate::numerics::regression::Basis;
use crate::numerics::surface::Surface;
use crate::plan::STATE;

const CANDIDATES_AN_AXIS: usize = 40;
const MOST_CANDIDATES: usize = 360;
const MOST_TERMS: usize = 96;
const HEDGE_TERMS: usize = 6;
const MOST_DERIVED: usize = 3;
/// A gain below this many of the fit's standard errors counts as a tie.
const TIE: f64 = 1.5;
/// Shares of a stage's variance: what a term of the value must explain, a term of a hedge, a hedge
/// that steadies the target, and a hedge that is kept for the valuation.
const WORTH_FITTING: f64 = 1e-7;
const WORTH_A_HEDGE_TERM: f64 = 1e-3;
const WORTH_STEADYING: f64 = 1e-4;
const WORTH_HEDGING: f64 = 1e-2;
/// And what a fit may leave unexplained before its shape is in doubt.
const BEYOND_NOISE: f64 = 1e-2;

/// What one block of points has to teach.
#[derive(Default)]
pub struct Lesson {
    pub target: Lanes,
    /// For each major motion, the target's slope on its move z and on z² − 1.
    pub slopes: Vec<[Lanes; 2]>,
    /// For each major motion, the mean of z² − 1 over the runs, which would be zero but for chance.
    pub excesses: Vec<Lanes>,
    /// The variance of the runs from each point; zero where there is only one.
    pub variance: Lanes,
}

/// The points of one stage that are in one state, ready for any target. Nothing here depends on
/// later stages, so it can be prepared while they are being fitted.
pub struct Class {
    state: usize,
    /// Each point's block and lane.
    members: Vec<(usize, usize)>,
    regressors: Vec<Vec<f64>>,
    candidates: usize,
    basis: Basis,
}

impl Class {
    /// One for each state that is seen. `regressors` go block by block, as `points` do.
    pub fn all(points: &[&Points], regressors: &[Vec<Lanes>], primary: usize) -> Vec<Class> {
        let mut members: Vec<Vec<(usize, usize)>> = vec![];
        for (block, points) in points.iter().enumerate() {
            for lane in (0..LANES).filter(|lane| points.counts[*lane]) {
                let state = points.slots[STATE][lane] as usize;
                members.resize(members.len().max(state + 1), vec![]);
                members[state].push((block, lane));
            }
        }
        let class = |(state, members): (usize, Vec<(usize, usize)>)| {
            let gather =
                |axis: usize| members.iter().map(|(block, lane)| regressors[*block][axis][*lane]).collect();
            let mut regressors: Vec<_> = (0..regressors[0].len()).map(gather).collect();
            let candidates =
                (CANDIDATES_AN_AXIS * keep_distinct(&mut regressors, primary)).clamp(1, MOST_CANDIDATES);
            Class {
                state,
                basis: Basis::new(&regressors, members.len(), candidates),
                members,
                regressors,
                candidates,
            }
        };
        members.into_par_iter().enumerate().filter(|(_, members)| !members.is_empty()).map(class).collect()
    }

    fn gather(&self, lessons: &[Lesson], of: impl Fn(&Lesson) -> &Lanes) -> Vec<f64> {
        let blocks: Vec<_> = lessons.iter().map(of).collect();
        self.members.iter().map(|(block, lane)| blocks[*block][*lane]).collect()
    }

    pub fn learn(&self, layout: &Layout, stage: usize, lessons: &[Lesson]) -> Continuation {
        let (mut target, count) = (self.gather(lessons, |lesson| &lesson.target), self.members.len());
        // Where every target has one sign the fit must too, or a worthless right would look worth using.
        let sign = [1.0, -1.0]
            .into_iter()
            .find(|sign| target.iter().all(|value| sign * value >= 0.0))
            .unwrap_or(0.0);
        let variance = self.basis.mean(&self.gather(lessons, |lesson| &lesson.variance));
        let hedges =
            if variance > 0.0 { self.hedges(layout, stage, lessons, variance, &mut target) } else { vec![] };
        // The shorter the stages, the less of the whole contract's variance each one has.
        let negligible = WORTH_FITTING * variance * (layout.stages.len() as f64 / 5.0).clamp(1.0, 10.0);
        let mut fit = self.basis.fit(&target, MOST_TERMS, negligible);
        // A fit that wants much of what it is offered would want more.
        if self.basis.candidates() == self.candidates
            && 4 * fit.surface.terms() > self.candidates
            && self.candidates < MOST_CANDIDATES
        {
            fit = Basis::new(&self.regressors, count, (3 * self.candidates).min(MOST_CANDIDATES))
                .fit(&target, MOST_TERMS, negligible);
        }
        // An error that noise cannot explain may be a jump, as at a bonus for the tenth premium.
        if variance > 0.0 && fit.residual.powi(2) > BEYOND_NOISE * variance {
            let stepped = Basis::with_steps(&self.regressors, count, MOST_CANDIDATES)
                .map(|basis| basis.fit(&target, MOST_TERMS, negligible));
            fit = stepped.filter(|stepped| stepped.residual < 0.8 * fit.residual).unwrap_or(fit);
        }
        // One path's own future is too noisy to call anything a tie.
        let margin = if variance > 0.0 {
            TIE * fit.residual * (fit.surface.terms() as f64 / count as f64).sqrt()
        } else {
            0.0
        };
        Continuation {
            state: self.state,
            value: Arc::new(Surface { sign, ..fit.surface }),
            margin: margin + fit.rounding,
            hedges,
        }
    }

    /// Fits the hedges, and takes from `target` the noise that they explain.
    fn hedges(
        &self,
        layout: &Layout,
        stage: usize,
        lessons: &[Lesson],
        variance: f64,
        target: &mut [f64],
    ) -> Vec<Hedge> {
        let mut hedges = vec![];
        for ((place, motion), is_square) in
            layout.paths.major_motions(stage).enumerate().flat_map(|motion| [(motion, false), (motion, true)])
        {
            let slopes = self.gather(lessons, |lesson| &lesson.slopes[place][usize::from(is_square)]);
            let share = self.basis.mean(&slopes.iter().map(|slope| slope * slope).collect::<Vec<_>>())
                / variance
                * if is_square { 2.0 } else { 1.0 };
            if share < if is_square { WORTH_STEADYING } else { WORTH_HEDGING } {
                continue;
            }
            let fit = self.basis.fit(&slopes, HEDGE_TERMS, WORTH_A_HEDGE_TERM * variance);
            if is_square {
                // Mirroring takes the odd part of the noise away; this takes most of what is left.
                let chance = self
                    .basis
                    .fitted(&fit)
                    .into_iter()
                    .zip(self.gather(lessons, |lesson| &lesson.excesses[place]));
                target.iter_mut().zip(chance).for_each(|(target, (slope, excess))| *target -= slope * excess);
            }
            let extent = layout.paths.extent(stage).filter(|_| share >= WORTH_HEDGING);
            hedges.extend(extent.map(|extent| Hedge {
                motion,
                extent,
                is_square,
                size: Arc::new(fit.surface),
            }));
        }
        hedges
    }

    /// Notes by how much each point's target exceeds its fit.
    pub fn note_surprises(&self, fit: &Continuation, lessons: &[Lesson], surprises: &mut [Lanes]) {
        for (point, &(block, lane)) in self.members.iter().enumerate() {
            let regressors: Vec<_> = self.regressors.iter().map(|values| values[point]).collect();
            surprises[block][lane] = lessons[block].target[lane] - fit.value.at(&regressors);
        }
    }
}

/// Blanks the regressors that repeat an earlier one and all but the first few derived ones, and
/// says how many are left.
pub fn keep_distinct(regressors: &mut [Vec<f64>], primary: usize) -> usize {
    let (mut kept, mut derived): (Vec<Vec<f64>>, usize) = (vec![], 0);
    for (axis, values) in regressors.iter_mut().enumerate() {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let mut unit: Vec<_> = values.iter().map(|value| value - mean).collect();
        let length = dot(&unit, &unit).sqrt();
        unit.iter_mut().for_each(|value| *value /= length);
        let alike = if axis < primary { 1.0 - 1e-12 } else { 0.999 };
        let varies = length > 1e-9 * mean.abs() * (values.len() as f64).sqrt() && length.is_finite();
        if varies
            && (axis < primary || derived < MOST_DERIVED)
            && kept.iter().all(|known| dot(known, &unit).abs() < alike)
        {
            derived += usize::from(axis >= primary);
            kept.push(unit);
        } else {
            values.fill(0.0);
        }
    }
    kept.len()
}
