//! The backward pass that fits a policy.

use std::sync::Arc;

use rayon::prelude::*;

use super::design::{self, Origin, Points};
use super::effort::Effort;
use super::lessons::{Class, Lesson};
use super::{Layout, Policy};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::engine::projection::open_slots;
use crate::engine::simulation::{Draws, Paths, Table, Workspace, in_parallel};
use crate::graph::{Graph, Tape, Val};
use crate::numerics::lanes::{LANES, Lanes, dot, vectorised};
use crate::numerics::mix;
use crate::plan::Plan;

/// A file with fewer paths than this leaves a fit that may well be poor.
const FEWEST_FILE_PATHS: usize = 8_192;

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
        let Effort { blocks, pairs, is_thin } = Effort::of(plan, &layout, run);
        return Ok(Policy {
            is_thin,
            ..fold(
                &|pass| Origin::Simulated {
                    seed: mix(run.seed, pass),
                    blocks: if pass == 1 { blocks.div_ceil(2) } else { blocks },
                },
                pairs,
            )?
        });
    };
    let half = |paths: std::ops::Range<usize>| {
        fold(&|pass| Origin::File { seed: mix(run.seed, pass), paths: paths.clone() }, 0)
    };
    let (mut policy, mut other) = (half(0..file.paths / 2)?, half(file.paths / 2..file.paths)?);
    policy.folds.append(&mut other.folds);
    Ok(Policy {
        in_sample: 0.5 * (policy.in_sample + other.in_sample),
        is_thin: file.paths < FEWEST_FILE_PATHS,
        ..policy
    })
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
            is_thin: false,
        };
        let mut surprises = vec![Lanes::ZERO; design.len()];
        let progress = self.run.progress.task(count);
        let mut classes = self.classes(&design, count - 1);
        for index in (0..count).rev() {
            let teach = || {
                let lessons = self.lessons(&policy, index, &design, &surprises)?;
                let fits: Vec<_> =
                    classes.par_iter().map(|class| class.learn(self.layout, index, &lessons)).collect();
                Ok::<_, Problem>((fits, lessons))
            };
            let (taught, earlier) = rayon::join(teach, || {
                index.checked_sub(1).map_or(vec![], |index| self.classes(&design, index))
            });
            let (fits, lessons) = taught?;
            classes
                .iter()
                .zip(&fits)
                .filter(|_| self.pairs == 0)
                .for_each(|(class, fit)| class.note_surprises(fit, &lessons, &mut surprises));
            (policy.folds[0][index], classes) = (fits, earlier);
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

    fn classes(&self, design: &[Vec<Points>], index: usize) -> Vec<Class> {
        let (mut graph, regressors) = (Graph::default(), &self.layout.regressors[index]);
        let slots = open_slots(&mut graph, &self.plan.stages[index]);
        let values: Vec<Val> = regressors.at(&mut graph, &slots);
        let tape = (&self.layout.columns).compile(&graph, &values, slots.len());
        let points: Vec<_> = design.iter().map(|block| &block[index]).collect();
        let read = |points: &&Points, workspace: &mut Workspace| {
            points.restore(self.layout, index, workspace);
            workspace.run(&tape);
            tape.outputs.iter().map(|operand| workspace.copy(*operand)).collect()
        };
        let values: Vec<_> =
            Workspace::with(|workspace| points.iter().map(|points| read(points, workspace)).collect());
        Class::all(&points, &values, regressors.primary())
    }

    fn lessons(
        &self,
        policy: &Policy,
        index: usize,
        design: &[Vec<Points>],
        surprises: &[Lanes],
    ) -> Outcome<Vec<Lesson>> {
        let tape = self.value_tape(policy, index);
        in_parallel(design.len(), |block, workspace| {
            design[block][index].restore(self.layout, index, workspace);
            match self.pairs {
                0 => self.follow_path(index, block, &tape, &design[block], &surprises[block], workspace),
                _ => self.branch_out(index, block, &tape, &design[block][index], workspace),
            }
        })
    }

    fn value(
        &self,
        index: usize,
        tape: &Tape,
        points: &Points,
        workspace: &mut Workspace,
    ) -> Result<Lanes, Problem> {
        workspace.run(tape);
        let value = workspace.copy(tape.outputs[0]);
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
    fn follow_path(
        &self,
        index: usize,
        block: usize,
        tape: &Tape,
        design: &[Points],
        surprise: &Lanes,
        workspace: &mut Workspace,
    ) -> Outcome<Lesson> {
        let mut lesson = Lesson::default();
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
        Ok(lesson)
    }

    fn branch_out(
        &self,
        index: usize,
        block: usize,
        tape: &Tape,
        points: &Points,
        workspace: &mut Workspace,
    ) -> Outcome<Lesson> {
        let mut lesson = Lesson::default();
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
        lesson.excesses =
            sums.iter().map(|[_, square, ..]| Lanes::from_fn(|lane| square[lane] / pairs - 1.0)).collect();
        lesson.slopes = sums.iter().map(slopes).collect();
        Ok(lesson)
    }
}
