//! Walking the dates, and cutting them into stages at the policyholder's decisions.
//!
//! Under `step = continuous` the policy is rolled on several grids at once, each twice as coarse
//! as the last, and Richardson's extrapolation of their payments gives the limit.

use super::blocks::{Journal, Phase};
use super::cohorts::Merging;
use super::evaluate::Frame;
use super::open_dates::Lifetime;
use super::saturation::Saturation;
use super::short_steps::{OwnStep, ShortSteps};
use super::{Alternative, Cause, Census, Cohort, Ledger, Options, Plan, Planner, STATE, Stage};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Binary, Dependence, Graph, Leaf, Op, Val};
use crate::ir::{Liveness, Timing};
use crate::limits;

/// The policy on one grid, which takes every `stride`-th date of the finest.
struct Level {
    stride: usize,
    share: f64,
    grid_error: f64,
    cohorts: Vec<Cohort>,
}

/// The weights that cancel all but the last order of error among grids of step 1, 2, 4, …, whose
/// leading errors grow by `ratio` from one to the next.
fn richardson(ratio: f64, levels: usize, level: usize) -> f64 {
    let others = (0..levels).filter(|other| *other != level);
    if level < levels {
        others.map(|other| 1.0 / (1.0 - ratio.powi(level as i32 - other as i32))).product()
    } else {
        0.0
    }
}

struct Unroller<'p, 'a> {
    planner: &'p mut Planner<'a>,
    options: Options,
    times: Vec<f64>,
    /// The contract's own step, unless it is continuous.
    step: Option<f64>,
    /// Set where the plan serves several terms or times in force.
    lifetime: Option<Lifetime>,
    short: Option<ShortSteps>,
    /// Set where the cohorts' vars are not shown, and all cohorts are kept apart.
    liveness: Option<Liveness>,
    saturation: Option<Saturation>,
    levels: Vec<Level>,
    stage: Stage,
    stages: Vec<Stage>,
}

impl Planner<'_> {
    pub fn plan(&mut self, options: Options) -> Outcome<Plan> {
        let (calendar, market) = (self.calendar()?, self.market()?);
        let dates = calendar.dates();
        let saturation = (options.is_exact && !options.keeps_lines).then(|| self.saturation(calendar.step()));
        self.swap_graph(Graph::with_capacity(if self.program.rights.is_empty() {
            6 * dates.len()
        } else {
            0
        }));
        self.meter.restart();
        let has_rights =
            !options.is_bare && self.program.rights.iter().any(|right| !self.inputs.is_off(right));
        self.merging =
            Merging::new(!has_rights && !options.keeps_vars && !options.keeps_lines, !options.is_exact);
        if options.is_exact && !market.is_random() && self.opening.is_none() {
            self.meter.allow_for_cohorts();
        }
        let lifetime = self.lifetime()?;
        let policy = self.first_cohort(lifetime.map_or(Val::ZERO, |lifetime| lifetime.offset))?;
        let short = self.short_steps()?;
        let common_dates = calendar.common_dates();
        let mut steps_left =
            lifetime.map_or(((common_dates.len() - 1) as f64).into(), |lifetime| lifetime.steps_left);
        if let Some(short) = short {
            let is_early = self.ends_a_step_early(short);
            steps_left = self.graph.sub(steps_left, is_early);
        }
        let count = if calendar.step().is_some() { 1 } else { 3 + usize::from(options.is_exact) };
        let times = if count == 1 { dates.clone() } else { self.fine_grid(1 << (count - 1), options.cut)? };
        let ratio = if count > 1 && self.is_monitored() { std::f64::consts::SQRT_2 } else { 2.0 };
        let level = |level: usize| {
            let share = richardson(ratio, count, level);
            let grid_error = if count == 1 { 0.0 } else { 1.0 - richardson(ratio, count - 1, level) / share };
            Level { stride: 1 << level, share, grid_error, cohorts: vec![] }
        };
        let finest_step =
            (count > 1).then(|| times.windows(2).map(|gap| gap[1] - gap[0]).fold(0.0, f64::max));
        let (levels, step) = ((0..count).map(level).collect(), calendar.step());
        let reads_across_moves = self.known.reads_time_across_moves;
        let liveness = (options.is_exact && !options.keeps_lines)
            .then(|| Liveness::of(self.program, reads_across_moves));
        let mut unroller = Unroller {
            planner: self,
            options,
            times,
            step,
            lifetime,
            short,
            liveness,
            saturation,
            levels,
            stage: Stage::default(),
            stages: vec![],
        };
        unroller.begin(calendar.start, policy);
        for index in 0..unroller.times.len() {
            unroller.date(index)?;
            unroller.cut_within_the_step(index)?;
            if unroller.liveness.is_some()
                && unroller.planner.known.reads_time_across_moves != reads_across_moves
            {
                // What was forgotten has turned out to matter.
                return self.plan(options);
            }
            if options.is_exact {
                unroller.planner.limit_open_cohorts()?;
            }
        }
        unroller.finish(calendar.term, vec![], Val::ZERO)?;
        let mut stages = unroller.stages;
        let has_draws = !self.merging.draws.is_empty();
        if let [only] = &mut stages[..] {
            only.take_out_draw_noise(&self.merging.draws);
        }
        let (flows, rights) = (self.program.flows.len(), self.program.rights.len());
        Ok(Plan {
            market,
            stages,
            dates,
            common_dates,
            steps_left,
            finest_step,
            has_draws,
            is_merged_at_random: has_draws || self.merging.has_random_means,
            keeps_census: options.keeps_census,
            flows,
            rights,
        })
    }
}

impl Unroller<'_, '_> {
    fn begin(&mut self, start: f64, policy: Cohort) {
        self.stage = Stage { start, slots: policy.slots.clone(), states: policy.states, ..Stage::default() };
        self.levels.iter_mut().for_each(|level| level.cohorts = vec![policy.clone()]);
    }

    fn frame(&self, index: usize, stride: usize) -> Frame<'static> {
        let previous =
            index.checked_sub(stride).map(|before| self.times[before]).filter(|_| self.step.is_none());
        let dt = previous.map(|previous| self.times[index] - previous);
        let offset = self.lifetime.map_or(Val::ZERO, |lifetime| lifetime.offset);
        let own_step = if self.short.is_some() { OwnStep::Earlier } else { OwnStep::Exact };
        Frame { offset, own_step, looks_ahead: false, dt, previous, ..Frame::ahead_of(self.times[index]) }
    }

    /// Does `work` on every grid that has this date.
    fn on_each_grid(
        &mut self,
        index: usize,
        work: impl Fn(&mut Planner, &mut Vec<Cohort>, &Frame, &mut Journal) -> Outcome<()>,
    ) -> Outcome<()> {
        for level in 0..self.levels.len() {
            let Level { stride, share, grid_error, .. } = self.levels[level];
            if index.is_multiple_of(stride) {
                let (frame, cohorts) = (self.frame(index, stride), &mut self.levels[level].cohorts);
                let mut journal = Journal {
                    ledger: &mut self.stage.ledger,
                    share,
                    grid_error,
                    is_spread: false,
                    is_at_once: false,
                    options: self.options,
                };
                work(self.planner, cohorts, &frame, &mut journal)?;
                if let (Some(liveness), Some(saturation)) = (&self.liveness, &self.saturation) {
                    limits::at_most(cohorts.len() as f64, limits::COHORTS, "cohorts")?;
                    for cohort in cohorts.iter_mut() {
                        saturation.cap(cohort, frame.time());
                        cohort.forget(liveness);
                    }
                }
                self.planner.merge(cohorts);
            }
        }
        Ok(())
    }

    fn date(&mut self, index: usize) -> Outcome<()> {
        let (time, is_last) = (self.times[index], index + 1 == self.times.len());
        if time < 0.0 {
            return self.cut_if_due(time);
        }
        let is_first = index == 0 || time == 0.0;
        let finest_share = self.levels[0].share;
        let maturing = self.lifetime.filter(|lifetime| index > lifetime.steps_for_all);
        let short = self.short.filter(|short| short.early != Val::ZERO);
        self.on_each_grid(index, |planner, cohorts, frame, journal| {
            if index == 0 && !is_last && !planner.inputs.stress.at_once.is_empty() {
                planner.strike_at_once(cohorts, frame, journal)?;
            }
            if is_first {
                let own_step = frame.own_step.ahead();
                return planner.phase(Phase::Issue, cohorts, &Frame { own_step, ..*frame }, journal);
            }
            planner.graph.origin.time = time;
            let is_maturity =
                maturing.map(|lifetime| planner.graph.equal(lifetime.steps_left, (index as f64).into()));
            if let Some((short, is_maturity)) = short.zip(is_maturity) {
                planner.mature_off_grid(short, is_maturity, cohorts, frame, journal)?;
                cohorts.retain(|_| !is_last);
                return planner.end_step(cohorts, frame, journal).map(drop);
            }
            let frame = planner.end_step(cohorts, frame, journal)?;
            match is_maturity.filter(|_| !is_last) {
                Some(is_maturity) => {
                    let mut leaving = planner.split_off(is_maturity, cohorts);
                    planner.mature(&mut leaving, &frame, journal)
                }
                None => planner.phase(Phase::Maturity, cohorts, &frame, journal),
            }
        })?;
        if !is_last {
            self.cut_if_due(time)?;
            // A policy in force has already made today's decision.
            if !self.options.is_bare && (index > 0 || time == 0.0) {
                self.decide(time, false)?;
            }
        }
        let is_counted = self.options.keeps_census
            && (self.step.is_some() || index == 0 || is_last || time.fract() == 0.0);
        self.on_each_grid(index, |planner, cohorts, frame, journal| {
            let frame = Frame { own_step: frame.own_step.ahead(), dt: None, previous: None, ..*frame };
            planner.phase(Phase::Start, cohorts, &frame, journal)?;
            for cohort in cohorts.iter().filter(|_| is_counted) {
                let is_finest = journal.share == finest_share;
                let is_certain = !planner.graph.dependence(cohort.weight).has(Dependence::PATH);
                journal.ledger.census.push(Census {
                    time,
                    cohort: cohort.clone(),
                    share: journal.share,
                    is_finest,
                    roll_up: planner.roll_up(Timing::End, &frame, is_certain)?,
                });
                if is_last && !is_first {
                    journal.exit(time, Cause::Maturity, cohort.weight);
                }
            }
            Ok(())
        })
    }

    /// For a cut between two dates: the policy is still as it was on the earlier.
    fn cut_within_the_step(&mut self, index: usize) -> Outcome<()> {
        let step = self.times.get(index + 1).map(|next| self.times[index] + 1e-9..next - 1e-9);
        match self.options.cut.filter(|cut| step.is_some_and(|step| step.contains(cut))) {
            Some(cut) => self.decide(cut, true),
            None => Ok(()),
        }
    }

    fn cut_if_due(&mut self, time: f64) -> Outcome<()> {
        if self.options.cut.is_some_and(|cut| (cut - time).abs() < 1e-9) {
            self.decide(time, true)
        } else {
            Ok(())
        }
    }

    /// The finest grid's cohorts, with their weights extrapolated where all grids have the same states.
    fn extrapolated(&mut self) -> Vec<Cohort> {
        let mut cohorts = self.levels[0].cohorts.clone();
        let states =
            |level: &Level| level.cohorts.iter().map(|cohort| cohort.slots[STATE]).collect::<Vec<_>>();
        if self.levels.iter().all(|level| states(level) == states(&self.levels[0])) && self.levels.len() > 1 {
            for (index, cohort) in cohorts.iter_mut().enumerate() {
                cohort.weight = self.planner.graph.sum(
                    self.levels.iter().map(|level| level.cohorts[index].weight.affine(level.share, 0.0)),
                );
            }
        }
        cohorts
    }

    /// Ends the stage if there is anything to decide, or if it is to be cut here.
    fn decide(&mut self, time: f64, is_cut: bool) -> Outcome<()> {
        let due = if is_cut { vec![] } else { self.planner.rights_due(time)? };
        if due.is_empty() && !is_cut || self.levels[0].cohorts.is_empty() {
            return Ok(());
        }
        let (cohorts, draws) = (self.extrapolated(), self.planner.merging.draws.len());
        self.planner.graph.origin.time = time;
        let mut policy = cohorts[0].clone();
        cohorts[1..].iter().for_each(|other| self.planner.absorb(&mut policy, other));
        let (next, span) = (Some(policy.slots.clone()), Span::default());
        let mut alternatives = vec![Alternative {
            right: None,
            available: Val::ONE,
            threshold: Val::ONE,
            payments: vec![],
            lines: vec![],
            next,
            states: policy.states,
            span,
        }];
        let frame = Frame { looks_ahead: false, ..Frame::ahead_of(time) };
        for (block, right) in due {
            alternatives.extend(self.planner.offers(
                block,
                right,
                &policy,
                &frame,
                self.options.keeps_lines,
            )?);
        }
        if alternatives.len() == 1 && !is_cut {
            self.planner.merging.draws.truncate(draws);
            return Ok(());
        }
        self.warn_of_rolled_slots();

        let following = || alternatives.iter().filter_map(|alternative| alternative.next.as_ref());
        let shared = |slot: usize| {
            Some(policy.slots[slot])
                .filter(|value| value.node().is_none() && following().all(|next| next[slot] == *value))
        };
        let known: Vec<_> = (0..policy.slots.len()).map(shared).collect();
        let states = alternatives.iter().fold(0, |states, alternative| states | alternative.states);
        self.stage.cohorts = cohorts;
        self.finish(time, alternatives, policy.weight)?;
        let graph = &mut self.planner.graph;
        graph.origin.time = time;
        let slots = known
            .into_iter()
            .enumerate()
            .map(|(slot, known)| known.unwrap_or_else(|| graph.leaf(Leaf::Slot(slot))))
            .collect();
        self.begin(time, Cohort { slots, states, weight: Val::ONE });
        Ok(())
    }

    /// Vars cannot be extrapolated, since one may be a flag or a count.
    fn warn_of_rolled_slots(&mut self) {
        let slots =
            |level: &Level| level.cohorts.iter().map(|cohort| cohort.slots.clone()).collect::<Vec<_>>();
        if self.levels.iter().any(|level| slots(level) != slots(&self.levels[0])) {
            let per_year = short((self.times[1] - self.times[0]).recip());
            let message = format!(
                "under `step = continuous`, decisions see the vars as rolled in {per_year} steps a year, and the standard error leaves that out"
            );
            self.planner
                .warn(Problem::warning(message).help("compare with `--set step=1/48` and `--set step=1/96`"));
        }
    }

    fn finish(&mut self, end: f64, alternatives: Vec<Alternative>, weight: Val) -> Outcome<()> {
        let stage = Stage {
            graph: self.planner.swap_graph(Graph::default()),
            end,
            alternatives,
            weight,
            ..std::mem::take(&mut self.stage)
        };
        let size: usize = stage.graph.len() + stage.alternatives.len();
        self.planner.spend(size * (limits::PLANNING_WORK / limits::PLAN_SIZE / 2))?;
        if let Some(last) = stage.alternatives.get(limits::FEW_ALTERNATIVES..).and_then(<[_]>::last) {
            let all: usize = self.stages.iter().chain([&stage]).map(|stage| stage.alternatives.len()).sum();
            limits::at_most(all as f64, limits::ALL_ALTERNATIVES, "alternatives over the dates so far")
                .map_err(|problem| problem.at(last.span).help("choose in larger steps, or on fewer dates"))?;
        }
        if let Some(failure) = certain_failure(&stage.graph, &stage.ledger, &stage.alternatives) {
            return Err(failure);
        }
        self.stages.push(stage);
        Ok(())
    }
}

/// An error that every path would meet, which need not wait for a run.
fn certain_failure(graph: &Graph, ledger: &Ledger, alternatives: &[Alternative]) -> Option<Problem> {
    let offered = alternatives.iter().filter(|alternative| alternative.available == Val::ONE);
    let payments =
        || ledger.payments.iter().chain(offered.clone().flat_map(|alternative| &alternative.payments));
    if let Some(payment) =
        payments().find(|payment| !(payment.amount.offset + payment.amount.scale).is_finite())
    {
        return Some(Problem::error(format!("overflow at t = {}", short(payment.time))).at(payment.span));
    }
    let is_conditional = |node| matches!(graph.op(node), Op::Select(..) | Op::Binary(Binary::Weigh, ..));
    let mut nodes =
        graph.reachable_above(payments().map(|payment| payment.amount), is_conditional).into_iter();
    nodes.find_map(|node| graph.failure(node))
}
