//! The backward pass that fits a policy.

use std::sync::Arc;

use rayon::prelude::*;

use super::design::{self, Origin, Points};
use super::policy::{Continuation, Hedge};
use super::{Layout, Policy};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::engine::projection::open_slots;
use crate::engine::simulation::{Draws, Paths, Table, Workspace, in_parallel};
use crate::graph::{Graph, Tape, Val};
use crate::numerics::lanes::{LANES, Lanes, dot, vectorised};
use crate::numerics::mix;
use crate::numerics::regression::Basis;
use crate::plan::{Plan, STATE};

const MOST_POINTS: usize = 1 << 15;
const MOST_TERMS: usize = 96;
const MOST_DERIVED: usize = 3;
/// A gain below this many of the fit's standard errors counts as a tie.
const TIE: f64 = 2.0;
const HEDGE_TERMS: usize = 7;
/// A hedge is kept if it takes away this share of a stage's variance.
const WORTH_HEDGING: f64 = 0.01;

/// How many points a fit has at each decision, and how many antithetic pairs are run from each.
#[derive(Clone, Copy)]
struct Effort {
    blocks: usize,
    pairs: usize,
}

impl Effort {
    fn of(plan: &Plan, layout: &Layout, run: &Run) -> Effort {
        let dimensions = layout.regressors.iter().map(|regressors| regressors.primary()).max().unwrap_or(0);
        let states = plan.stages.iter().map(|stage| stage.states.count_ones()).max().unwrap_or(1);
        let points = (512 << dimensions.clamp(1, 4)) * if states > 1 { 2 } else { 1 };
        // Short stages have little noise in them, and long contracts have many of them.
        let pairs =
            (512 / plan.stages.len().next_power_of_two()).clamp(4, 32) / if dimensions > 1 { 2 } else { 1 };
        let usual = 2 * points * pairs;
        let wanted = run.training_paths.unwrap_or(if run.is_one_of_many { usual / 2 } else { usual });
        let points = (points as f64 * (wanted as f64 / usual as f64).sqrt()) as usize;
        let blocks = (points.min(wanted / 2).min(MOST_POINTS) / LANES).max(1);
        Effort { blocks, pairs: 1 << (wanted / (2 * blocks * LANES)).max(1).ilog2() }.filled(wanted)
    }

    /// With as many points as bring it up to the paths that were asked for.
    fn filled(self, wanted: usize) -> Effort {
        Effort { blocks: wanted.div_ceil(2 * self.pairs * LANES).max(1), ..self }
    }
}

pub fn fit(plan: &Plan, run: &Run) -> Outcome<Policy> {
    let layout = Arc::new(Layout::new(plan, run)?);
    let changes_the_policy =
        plan.alternatives().any(|alternative| alternative.right.is_some() && alternative.next.is_some());
    let fold = |origin: &dyn Fn(u64) -> Origin, pairs: usize| {
        // A first, rougher fit shows which states are worth a closer look.
        let rough = changes_the_policy.then(|| {
            Trainer { plan, layout: &layout, run, origin: origin(1), pairs: pairs.div_ceil(4) }.fit(None)
        });
        Trainer { plan, layout: &layout, run, origin: origin(2), pairs }.fit(rough.transpose()?.as_ref())
    };
    let Some(file) = &run.scenarios else {
        let Effort { blocks, pairs } = Effort::of(plan, &layout, run);
        return fold(&|pass| Origin::Simulated { seed: mix(run.seed, pass), blocks }, pairs);
    };
    let half = |paths: std::ops::Range<usize>| {
        fold(&|pass| Origin::File { seed: mix(run.seed, pass), paths: paths.clone() }, 0)
    };
    let (mut policy, mut other) = (half(0..file.paths / 2)?, half(file.paths / 2..file.paths)?);
    policy.folds.append(&mut other.folds);
    Ok(Policy { in_sample: 0.5 * (policy.in_sample + other.in_sample), ..policy })
}

/// Runs a segment `pairs` times and mirrored from the state in the workspace, calling `each` with
/// whether the run was the mirrored one.
pub fn nested(
    paths: &Paths,
    segment: usize,
    seed: u64,
    pairs: usize,
    workspace: &mut Workspace,
    mut each: impl FnMut(bool, &mut Workspace) -> Outcome<()>,
) -> Outcome<()> {
    (0..pairs as u32).try_for_each(|point| {
        paths.generate(segment, &Draws::Nested { seed, point, spread: 1.0 }, workspace);
        each(false, workspace)?;
        paths.mirror(segment, &Draws::Nested { seed, point, spread: -1.0 }, workspace);
        each(true, workspace)
    })
}

struct Trainer<'a> {
    plan: &'a Plan,
    layout: &'a Arc<Layout>,
    run: &'a Run,
    origin: Origin,
    /// None for a file, whose every path has only its own future.
    pairs: usize,
}

/// What one block of points has to teach.
struct Lesson {
    regressors: Vec<Lanes>,
    target: Lanes,
    /// For each major motion, the target's slope on its move z and on z² − 1.
    slopes: Vec<[Lanes; 2]>,
    /// The variance of the runs from each point.
    variance: Lanes,
}

/// Sums over the pairs for one motion: z·odd, z², z²·even and z⁴, where odd and even are half the
/// difference and half the sum of a pair.
type Sums = [Lanes; 4];

impl Trainer<'_> {
    fn fit(&self, guide: Option<&Policy>) -> Outcome<Policy> {
        let design = design::spread(self.plan, self.layout, &self.origin, guide, self.run)?;
        let count = self.plan.stages.len();
        let training_paths = match &self.origin {
            Origin::Simulated { blocks, .. } => 2 * self.pairs * blocks * LANES,
            Origin::File { paths, .. } => paths.len(),
        };
        let mut policy = Policy {
            layout: self.layout.clone(),
            folds: vec![vec![vec![]; count]],
            training_paths,
            in_sample: 0.0,
            fewest_points: usize::MAX,
        };
        let mut surprises = vec![Lanes::ZERO; design.len()];
        let progress = self.run.progress.task(count);
        for index in (0..count).rev() {
            let (value_tape, regressor_tape) = (self.value_tape(&policy, index), self.regressor_tape(index));
            let lessons = in_parallel(design.len(), |block, workspace| {
                let points = &design[block][index];
                points.restore(self.layout, index, workspace);
                workspace.run(&regressor_tape);
                let regressors = regressor_tape
                    .outputs
                    .iter()
                    .map(|operand| workspace.view(*operand).to_lanes())
                    .collect();
                let mut lesson =
                    Lesson { regressors, target: Lanes::ZERO, slopes: vec![], variance: Lanes::ZERO };
                match self.pairs {
                    0 => self.follow_path(
                        index,
                        block,
                        &value_tape,
                        &design[block],
                        &surprises[block],
                        workspace,
                        &mut lesson,
                    )?,
                    _ => self.branch_out(index, block, &value_tape, points, workspace, &mut lesson)?,
                }
                Ok(lesson)
            })?;
            let points: Vec<_> = design.iter().map(|block| &block[index]).collect();
            policy.folds[0][index] = self.regress(index, &points, &lessons, &mut policy.fewest_points);
            if self.pairs == 0 {
                surprises = points
                    .iter()
                    .zip(&lessons)
                    .map(|(points, lesson)| surprise(&policy.folds[0][index], points, lesson))
                    .collect();
            }
            progress.advance(1)?;
        }
        policy.in_sample = policy.folds[0][0].first().map_or(0.0, |fit| fit.value.constant);
        Ok(policy)
    }

    /// The value of a stage with the fitted decision at its end; for a file, also the weight that
    /// reaches that decision and the alternative taken.
    fn value_tape(&self, policy: &Policy, index: usize) -> Tape {
        let mut stage = self.layout.stages[index].clone();
        let decision = policy.decide(&mut stage.graph, index, &stage.placed.alternatives);
        let mut outputs =
            vec![stage.graph.add_weighed(stage.values.payments[0], stage.values.carry, decision.worth)];
        if self.pairs == 0 {
            let taken = stage
                .graph
                .sum(decision.taken.iter().enumerate().map(|(index, taken)| taken.affine(index as f64, 0.0)));
            outputs.extend([stage.values.carry, taken]);
        }
        stage.tape(&outputs, &mut &self.layout.columns)
    }

    fn regressor_tape(&self, index: usize) -> Tape {
        let mut graph = Graph::default();
        let slots = open_slots(&mut graph, &self.plan.stages[index]);
        let regressors: Vec<Val> = self.layout.regressors[index].at(&mut graph, &slots);
        (&self.layout.columns).compile(&graph, &regressors, slots.len())
    }

    fn value(
        &self,
        index: usize,
        tape: &Tape,
        points: &Points,
        workspace: &mut Workspace,
    ) -> Result<Lanes, Problem> {
        workspace.run(tape);
        let value = vectorised!(workspace.view(tape.outputs[0]).to_lanes());
        let is_faulty = |lane: &usize| points.counts[*lane] && !value[*lane].is_finite();
        match vectorised!(dot(&value[..], &Lanes::ZERO[..]))
            .is_nan()
            .then(|| (0..LANES).find(is_faulty))
            .flatten()
        {
            Some(lane) => Err(self.layout.paths.blame(index, tape, tape.outputs[0], lane, workspace)),
            None => Ok(value),
        }
    }

    /// The target of Longstaff and Schwartz (2001): the path's own future, for as long as the
    /// path made the decisions that the policy would have (Watkins, 1989).
    #[expect(clippy::too_many_arguments)]
    fn follow_path(
        &self,
        index: usize,
        block: usize,
        tape: &Tape,
        design: &[Points],
        surprise: &Lanes,
        workspace: &mut Workspace,
        lesson: &mut Lesson,
    ) -> Outcome<()> {
        self.layout.paths.generate(index, &self.origin.draws(block, index), workspace);
        lesson.target = self.value(index, tape, &design[index], workspace)?;
        let (carry, taken) = (workspace.view(tape.outputs[1]), workspace.view(tape.outputs[2]));
        for lane in (0..LANES).filter(|lane| design[index].reached_by[*lane].is_some()) {
            if design
                .get(index + 1)
                .is_some_and(|next| next.counts[lane] && next.reached_by[lane] == Some(taken.at(lane) as u16))
            {
                lesson.target[lane] += carry.at(lane) * surprise[lane];
            }
        }
        Ok(())
    }

    fn branch_out(
        &self,
        index: usize,
        block: usize,
        tape: &Tape,
        points: &Points,
        workspace: &mut Workspace,
        lesson: &mut Lesson,
    ) -> Outcome<()> {
        let paths = &self.layout.paths;
        let scale = paths.extent(index).map_or(0.0, |(from, to)| (to - from).sqrt().recip());
        let mut sums: Vec<Sums> = paths.major_motions(index).map(|_| [Lanes::ZERO; 4]).collect();
        let (mut first, mut squares) = (Lanes::ZERO, Lanes::ZERO);
        nested(
            paths,
            index,
            mix(self.origin.seed(block, index), 1),
            self.pairs,
            workspace,
            |is_mirrored, workspace| {
                let value = self.value(index, tape, points, workspace)?;
                if !is_mirrored {
                    first = value;
                    return Ok(());
                }
                vectorised!({
                    for lane in 0..LANES {
                        lesson.target[lane] += value[lane] + first[lane];
                        squares[lane] += value[lane] * value[lane] + first[lane] * first[lane];
                    }
                    for (place, [along, square, curved, fourth]) in sums.iter_mut().enumerate() {
                        let level = paths.last_level(index, place, workspace);
                        for lane in 0..LANES {
                            let z = level[lane] * scale;
                            along[lane] += z * 0.5 * (value[lane] - first[lane]);
                            square[lane] += z * z;
                            curved[lane] += z * z * 0.5 * (value[lane] + first[lane]);
                            fourth[lane] += z * z * z * z;
                        }
                    }
                });
                Ok(())
            },
        )?;
        let pairs = self.pairs as f64;
        lesson.target.iter_mut().for_each(|sum| *sum /= 2.0 * pairs);
        lesson.variance = Lanes::from_fn(|lane| squares[lane] / (2.0 * pairs) - lesson.target[lane].powi(2));
        // The little added to each divisor shrinks a slope that its few points hardly show.
        let slopes = |[along, square, curved, fourth]: &Sums| {
            let curvature = |lane: usize| {
                (curved[lane] - square[lane] * lesson.target[lane])
                    / (fourth[lane] - square[lane].powi(2) / pairs + 0.5)
            };
            [Lanes::from_fn(|lane| along[lane] / (square[lane] + 0.01)), Lanes::from_fn(curvature)]
        };
        lesson.slopes = sums.iter().map(slopes).collect();
        Ok(())
    }

    fn regress(
        &self,
        index: usize,
        points: &[&Points],
        lessons: &[Lesson],
        fewest_points: &mut usize,
    ) -> Vec<Continuation> {
        let mut members: Vec<Vec<(usize, usize)>> =
            vec![vec![]; 64 - self.plan.stages[index].states.leading_zeros() as usize];
        for (block, points) in points.iter().enumerate() {
            (0..LANES)
                .filter(|lane| points.counts[*lane])
                .for_each(|lane| members[points.slots[STATE][lane] as usize].push((block, lane)));
        }
        *fewest_points = members
            .iter()
            .map(Vec::len)
            .max()
            .filter(|most| *most > 0)
            .map_or(*fewest_points, |most| most.min(*fewest_points));
        let seen: Vec<_> = members.iter().enumerate().filter(|(_, members)| !members.is_empty()).collect();
        seen.into_par_iter()
            .map(|(state, members)| self.regress_state(index, state, members, lessons))
            .collect()
    }

    fn regress_state(
        &self,
        index: usize,
        state: usize,
        members: &[(usize, usize)],
        lessons: &[Lesson],
    ) -> Continuation {
        let gather = |of: &dyn Fn(&Lesson) -> &Lanes| {
            members.iter().map(|(block, lane)| of(&lessons[*block])[*lane]).collect::<Vec<f64>>()
        };
        let mut regressors: Vec<_> =
            (0..lessons[0].regressors.len()).map(|axis| gather(&|lesson| &lesson.regressors[axis])).collect();
        let distinct = keep_distinct(&mut regressors, self.layout.regressors[index].primary());
        let basis = Basis::new(&regressors, members.len(), (48 * distinct).clamp(1, 240));
        let (target, count) = (gather(&|lesson| &lesson.target), members.len() as f64);
        let fit = basis.fit(&target, MOST_TERMS, 0.0);
        let sign = [1.0, -1.0]
            .into_iter()
            .find(|sign| target.iter().all(|value| sign * value >= 0.0))
            .unwrap_or(0.0);
        // One path's own future is too noisy to call anything a tie.
        let margin = if self.pairs == 0 {
            0.0
        } else {
            TIE * fit.residual * (fit.surface.terms() as f64 / count).sqrt()
        };

        let variance = gather(&|lesson| &lesson.variance).iter().sum::<f64>() / count;
        let mut hedges = vec![];
        for ((place, motion), is_square) in self
            .layout
            .paths
            .major_motions(index)
            .enumerate()
            .flat_map(|motion| [(motion, false), (motion, true)])
        {
            let slopes = gather(&|lesson| &lesson.slopes[place][usize::from(is_square)]);
            let explained = dot(&slopes, &slopes) / count * if is_square { 2.0 } else { 1.0 };
            if let Some(extent) = self
                .layout
                .paths
                .extent(index)
                .filter(|_| explained > WORTH_HEDGING * variance && variance > 0.0)
            {
                let size = Arc::new(basis.fit(&slopes, HEDGE_TERMS, 0.1 * WORTH_HEDGING * variance).surface);
                hedges.push(Hedge { motion, extent, is_square, size });
            }
        }
        let rounding = 1e-10 * (dot(&target, &target) / count).sqrt();
        Continuation { state, value: Arc::new(fit.surface), sign, margin: margin + rounding, hedges }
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

/// By how much each point's target exceeds its fit.
fn surprise(fits: &[Continuation], points: &Points, lesson: &Lesson) -> Lanes {
    Lanes::from_fn(|lane| {
        let fit =
            fits.iter().find(|fit| points.counts[lane] && fit.state == points.slots[STATE][lane] as usize);
        fit.map_or(0.0, |fit| {
            let value =
                fit.value.at(&lesson.regressors.iter().map(|values| values[lane]).collect::<Vec<_>>());
            lesson.target[lane] - if fit.sign * value < 0.0 { 0.0 } else { value }
        })
    })
}
