//! Making a plan: the loop over the dates.

use super::grids::{Grids, Level};
use super::phases::Phase;
use super::saturation::Saturation;
use crate::diagnostic::Outcome;
use crate::graph::{Graph, Val};
use crate::ir::{Liveness, Timing};
use crate::limits;
use crate::market::Market;
use crate::plan::output::{Cause, Census, Cohort, Journal, Options, Plan, Stage};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, Lifetime, Merging, NEARNESS, OwnStep, ShortSteps};

/// The graph of a contract without rights starts with room for so many nodes a date.
const NODES_A_DATE: usize = 6;

/// What an exact plan may forget of its cohorts, so that more of them are alike.
struct Pruning {
    liveness: Liveness,
    saturation: Saturation,
    /// What was known, when these were worked out, of whether a law reads the time across moves.
    reads_time_across_moves: bool,
}

impl Pruning {
    fn new(planner: &mut Planner, step: Option<f64>) -> Pruning {
        let reads_time_across_moves = planner.known.reads_time_across_moves;
        Pruning {
            liveness: Liveness::of(planner.program, reads_time_across_moves),
            saturation: Saturation::new(planner, step),
            reads_time_across_moves,
        }
    }

    fn apply(&self, cohorts: &mut [Cohort], now: f64) -> Outcome<()> {
        limits::at_most(cohorts.len() as f64, limits::COHORTS, "cohorts")?;
        for cohort in cohorts {
            self.saturation.cap(cohort, now);
            cohort.forget(&self.liveness);
        }
        Ok(())
    }
}

/// A plan while it is being made.
pub(super) struct Unroller<'p, 'a> {
    pub planner: &'p mut Planner<'a>,
    pub options: Options,
    pub grids: Grids,
    /// Set where the plan serves several terms or times in force.
    lifetime: Option<Lifetime>,
    short: Option<ShortSteps>,
    /// Set where all cohorts are kept apart, and their vars are not shown.
    pruning: Option<Pruning>,
    /// The stage in hand, whose graph is the planner's.
    pub stage: Stage,
    /// The stages that are finished.
    pub stages: Vec<Stage>,
}

impl Planner<'_> {
    /// Makes the contract's plan. It may be called again for one with other options.
    pub fn plan(&mut self, options: Options) -> Outcome<Plan> {
        let calendar = self.calendar()?;
        let market = self.market()?;
        let dates = calendar.dates();
        let common_dates = calendar.common_dates();
        let may_prune = options.is_exact && !options.keeps_lines;
        let pruning = if may_prune { Some(Pruning::new(self, calendar.step())) } else { None };
        self.start_afresh(options, &market, dates.len());

        let lifetime = self.lifetime()?;
        let policy = self.first_cohort(lifetime.map_or(Val::ZERO, |lifetime| lifetime.offset))?;
        let short = self.short_steps()?;
        let steps_left = self.common_steps_left(&common_dates, lifetime, short);
        let grids = Grids::new(self, &dates, options)?;
        let finest_step = grids.finest_step();

        let stage = Stage::default();
        let unroller =
            Unroller { planner: self, options, grids, lifetime, short, pruning, stage, stages: vec![] };
        let Some(mut stages) = unroller.unroll(policy)? else {
            // The planner now knows better what may be pruned.
            return self.plan(options);
        };
        if let [only] = &mut stages[..] {
            only.take_out_draw_noise(&self.merging.draws);
        }

        let has_draws = !self.merging.draws.is_empty();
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
            flows: self.program.flows.len(),
            rights: self.program.rights.len(),
        })
    }

    /// Sets up the graph, the meter and the rules of merging for a plan of so many `dates`.
    fn start_afresh(&mut self, options: Options, market: &Market, dates: usize) {
        let rights = &self.program.rights;
        let capacity = if rights.is_empty() { NODES_A_DATE * dates } else { 0 };
        self.swap_graph(Graph::with_capacity(capacity));

        self.meter.restart();
        if options.is_exact && !market.is_random() && self.opening.is_none() {
            self.meter.allow_for_cohorts();
        }

        let has_rights = !options.is_bare && rights.iter().any(|right| !self.inputs.is_off(right));
        self.merging = Merging {
            may_average: !has_rights && !options.keeps_vars && !options.keeps_lines,
            may_draw: !options.is_exact,
            ..Merging::default()
        };
    }

    /// The steps among the `common_dates` to the policy's own maturity.
    fn common_steps_left(
        &mut self,
        common_dates: &[f64],
        lifetime: Option<Lifetime>,
        short: Option<ShortSteps>,
    ) -> Val {
        let nominal = match lifetime {
            Some(lifetime) => lifetime.steps_left,
            None => ((common_dates.len() - 1) as f64).into(),
        };
        let Some(short) = short else { return nominal };
        let is_early = self.ends_a_step_early(short);
        self.graph.sub(nominal, is_early)
    }
}

impl Unroller<'_, '_> {
    /// Takes a policy through all the dates. `None` if something that was pruned has turned out to matter.
    fn unroll(mut self, policy: Cohort) -> Outcome<Option<Vec<Stage>>> {
        let calendar = self.planner.calendar()?;
        self.begin_stage(calendar.start, policy);
        for index in 0..self.grids.times.len() {
            self.date(index)?;
            self.cut_within_the_step(index)?;
            if let Some(pruning) = &self.pruning
                && pruning.reads_time_across_moves != self.planner.known.reads_time_across_moves
            {
                return Ok(None);
            }
            if self.options.is_exact {
                self.planner.limit_open_cohorts()?;
            }
        }
        self.finish_stage(calendar.term, vec![], Val::ZERO)?;
        Ok(Some(self.stages))
    }

    /// Does all that happens on the finest grid's date `index`.
    fn date(&mut self, index: usize) -> Outcome<()> {
        let time = self.grids.times[index];
        if time < 0.0 {
            // The policy is yet to be written.
            return self.cut_if_due(time);
        }

        if self.is_first(index) {
            self.open_the_policy(index)?;
        } else {
            self.close_the_step(index)?;
        }
        if !self.is_last(index) {
            self.cut_if_due(time)?;
            // A policy in force has already made today's decision.
            if !self.options.is_bare && (index > 0 || time == 0.0) {
                self.decide(time)?;
            }
        }
        self.open_the_next_step(index)
    }

    /// Whether no step ends on a date, because it is the valuation date or issue.
    fn is_first(&self, index: usize) -> bool {
        index == 0 || self.grids.times[index] == 0.0
    }

    fn is_last(&self, index: usize) -> bool {
        index + 1 == self.grids.times.len()
    }

    /// On the first date: any stress that strikes at once, and the blocks `at issue`.
    fn open_the_policy(&mut self, index: usize) -> Outcome<()> {
        let strikes_at_once =
            index == 0 && !self.is_last(index) && !self.planner.inputs.stress.at_once.is_empty();
        self.on_each_grid(index, |planner, cohorts, frame, journal| {
            if strikes_at_once {
                planner.strike_at_once(cohorts, frame, journal)?;
            }
            let frame = Frame { own_step: frame.own_step.ahead(), ..*frame };
            planner.run_phase(Phase::Issue, cohorts, &frame, journal)
        })
    }

    /// On any later date: the step that ends, and maturity for those who have reached it.
    fn close_the_step(&mut self, index: usize) -> Outcome<()> {
        let is_last = self.is_last(index);
        let may_mature = self.lifetime.filter(|lifetime| index > lifetime.steps_for_all);
        let with_a_short_end = self.short.filter(|short| short.early != Val::ZERO);
        self.on_each_grid(index, |planner, cohorts, frame, journal| {
            planner.graph.origin.time = frame.time();
            // With open dates, this is the condition that the date is the policy's own last.
            let is_maturity =
                may_mature.map(|lifetime| planner.graph.equal(lifetime.steps_left, (index as f64).into()));
            if let Some((short, is_maturity)) = with_a_short_end.zip(is_maturity) {
                planner.mature_off_grid(short, is_maturity, cohorts, frame, journal)?;
                if is_last {
                    cohorts.clear();
                }
                planner.end_step(cohorts, frame, journal)?;
                return Ok(());
            }

            let frame = planner.end_step(cohorts, frame, journal)?;
            if !is_last && let Some(is_maturity) = is_maturity {
                let mut leaving = planner.split_off(is_maturity, cohorts);
                return planner.mature(&mut leaving, &frame, journal);
            }
            planner.run_phase(Phase::Maturity, cohorts, &frame, journal)
        })
    }

    /// The blocks `at start of …`, and then the census.
    fn open_the_next_step(&mut self, index: usize) -> Outcome<()> {
        let time = self.grids.times[index];
        let is_last = self.is_last(index);
        let is_maturity = is_last && !self.is_first(index);
        // In continuous time, results are shown for the two ends and the anniversaries.
        let is_shown = !self.grids.is_continuous || index == 0 || is_last || time.fract() == 0.0;
        let is_counted = self.options.keeps_census && is_shown;
        let finest_share = self.grids.levels[0].share;

        self.on_each_grid(index, |planner, cohorts, frame, journal| {
            let frame = Frame { own_step: frame.own_step.ahead(), dt: None, previous: None, ..*frame };
            planner.run_phase(Phase::Start, cohorts, &frame, journal)?;
            if !is_counted {
                return Ok(());
            }
            for cohort in cohorts {
                let is_certain = !planner.is_random(cohort.weight);
                journal.ledger.census.push(Census {
                    time,
                    cohort: cohort.clone(),
                    share: journal.share,
                    is_finest: journal.share == finest_share,
                    roll_up: planner.roll_up(Timing::End, &frame, is_certain)?,
                });
                if is_maturity {
                    journal.exit(time, Cause::Maturity, cohort.weight);
                }
            }
            Ok(())
        })
    }

    /// Does `work` on every grid that has this date, and merges its cohorts afterwards.
    fn on_each_grid(
        &mut self,
        index: usize,
        work: impl Fn(&mut Planner, &mut Vec<Cohort>, &Frame, &mut Journal) -> Outcome<()>,
    ) -> Outcome<()> {
        for level in 0..self.grids.levels.len() {
            let Level { stride, share, grid_error, .. } = self.grids.levels[level];
            if !index.is_multiple_of(stride) {
                continue;
            }
            let frame = self.frame(index, stride);
            let cohorts = &mut self.grids.levels[level].cohorts;
            let mut journal = Journal {
                share,
                grid_error,
                options: self.options,
                ..Journal::plain(&mut self.stage.ledger)
            };
            work(self.planner, cohorts, &frame, &mut journal)?;
            if let Some(pruning) = &self.pruning {
                pruning.apply(cohorts, frame.time())?;
            }
            self.planner.merge_cohorts(cohorts);
        }
        Ok(())
    }

    /// The frame that closes the step to a date, on the grid with this `stride`.
    fn frame(&self, index: usize, stride: usize) -> Frame<'static> {
        let time = self.grids.times[index];
        let mut frame = Frame::closing_at(time);
        if self.grids.is_continuous && index >= stride {
            let previous = self.grids.times[index - stride];
            frame.previous = Some(previous);
            frame.dt = Some(time - previous);
        }
        if let Some(lifetime) = self.lifetime {
            frame.offset = lifetime.offset;
        }
        if self.short.is_some() {
            frame.own_step = OwnStep::Earlier;
        }
        frame
    }

    fn cut_if_due(&mut self, time: f64) -> Outcome<()> {
        if self.options.cut.is_some_and(|cut| (cut - time).abs() < NEARNESS) {
            self.cut(time)?;
        }
        Ok(())
    }

    /// Makes a cut that lies between a date and the next. The policy is then still as it was on the earlier.
    fn cut_within_the_step(&mut self, index: usize) -> Outcome<()> {
        if let Some(cut) = self.options.cut
            && let Some(next) = self.grids.times.get(index + 1)
            && (self.grids.times[index] + NEARNESS..next - NEARNESS).contains(&cut)
        {
            self.cut(cut)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::{Fixture, assert_near};

    #[test]
    fn a_short_last_step_has_its_own_share_of_the_decrement() {
        let fixture = Fixture::new(
            "term = 1.5
            decrement death = yearly(19%)
            on death { pay claim = 100 }
            at maturity { pay benefit = 1 }",
        );
        fixture.assert_pays(&[(1.0, 19.0), (1.5, 8.1), (1.5, 0.729)]);
    }

    #[test]
    fn the_grids_of_continuous_time_give_a_continuous_annuity() {
        let fixture = Fixture::new(
            "term = 2
            step = continuous
            decrement death = force(1%)
            each step { pay annuity = dt }
            on death { }",
        );
        let total = fixture.plan().payments().map(|payment| payment.amount.constant().unwrap()).sum();
        assert_near(total, (1.0 - (-0.02_f64).exp()) / 0.01);
    }
}
