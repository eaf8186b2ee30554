//! What the future of each stage depends on, read off the plan and the market.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::control::Control;
use super::shared_payments::SharedPayments;
use super::symmetry::Symmetries;
use crate::diagnostic::{Outcome, Span};
use crate::engine::Run;
use crate::engine::simulation::{Columns, Observation, Paths, Translation};
use crate::engine::stage_code::{HOLDER, OpenStage, by_party};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Point, Tape, Val};
use crate::market::Market;
use crate::numerics::lanes::{LANES, Lanes};
use crate::plan::{Plan, STATE};

/// A stage is opened with two accounts of payments: the policyholder's, and the expenses.
pub const ACCOUNTS: usize = 2;

/// The payments whose value is to be followed.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// Those of the policyholder that their decisions can change.
    Decisions,
    /// Every payment, expenses included.
    Everything,
}

/// One stage, and what the value of beginning it depends on.
pub struct StageLayout {
    /// The stage's formulas, with the payments of the scope as its one account, and zero for the
    /// slots that nothing reads.
    pub open: OpenStage,
    /// When it begins, in years of the policy.
    pub start: f64,
    /// Each slot as the stage begins, if it is the same on all paths.
    pub known_slots: Vec<Option<f64>>,
    /// The other slots, as far as the future depends on them.
    pub live_slots: Vec<usize>,
    /// For each slot, whether earlier decisions can change it.
    pub controlled_slots: Vec<bool>,
    /// The market's values up to the start that the future depends on, earliest first.
    pub carried: Vec<Carried>,
    /// The registers of the uniform draws that pick among shares of the policy.
    pub(super) draws: Vec<usize>,
    /// The symmetries that this stage and all later ones have.
    pub symmetries: Symmetries,
}

impl StageLayout {
    /// The live slots that are not among the `keys`, and so count as continuous.
    pub fn continuous_slots(&self, keys: &[usize]) -> impl Iterator<Item = usize> {
        self.live_slots.iter().copied().filter(move |slot| !keys.contains(slot))
    }

    /// The continuous slots that earlier decisions can change.
    pub fn free_slots(&self, keys: &[usize]) -> impl Iterator<Item = usize> {
        self.continuous_slots(keys).filter(|slot| self.controlled_slots[*slot])
    }
}

/// A value of the market that is carried into a stage, and the column that holds it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Carried {
    pub point: Point,
    pub column: usize,
}

/// A column whose move over a stage does not depend on where it starts, as that of a log price.
#[derive(Clone, Copy)]
pub struct ShiftingColumn {
    pub column: usize,
    /// The column of the same factor as the stage starts.
    pub start: usize,
}

/// A plan's stages, set up so that each can be run by itself from any state.
pub struct Layout {
    pub market: Arc<Market>,
    pub stages: Vec<StageLayout>,
    /// The market's values that any stage reads.
    pub columns: Columns,
    /// One segment for each stage.
    pub paths: Paths,
    /// For each slot, a formula that tests it for equality, if there is one.
    pub exact_targets: Vec<Option<Span>>,
    /// Whether decisions change what the insurer spends, which the policyholder ignores.
    pub moves_expenses: bool,
    /// The policyholder's payments that are left out of the scope.
    pub shared: SharedPayments,
}

impl Layout {
    /// Reads the plan, for the value of the payments in the `scope`.
    pub fn new(plan: &Plan, scope: Scope, run: &Run) -> Outcome<Layout> {
        let market = &*plan.market;
        let mut stages = open_stages(plan, scope)?;
        let controls = Control::of_stages(&stages);
        let mut moves_expenses = false;
        let mut shared = vec![Val::ZERO; stages.len()];
        // A threshold is a share of the whole value of carrying on, so nothing cancels.
        let drops_shared = scope == Scope::Decisions && plan.threshold().is_none();
        for (index, stage) in stages.iter_mut().enumerate() {
            moves_expenses |= controls[index].moves_expenses(stage);
            // No decision rests on the first stage's value, and its hedge serves all payments.
            if drops_shared && index > 0 {
                shared[index] = controls[index].drop_shared(stage);
            }
            stage.keep_account(HOLDER);
        }
        let shared = SharedPayments::new(&stages, &shared);

        let mut columns = Columns::default();
        let mut reads = read_backwards(&mut stages, &mut columns);
        let exact_targets = exact_targets(&stages);
        let starts: Vec<f64> = plan.stages.iter().map(|stage| stage.start).collect();
        for (read, start) in reads.iter_mut().zip(&starts) {
            for shown in shown_by_file(market, *start, run) {
                read.columns.push(columns.place(shown));
            }
        }
        let paths = Paths::new(market, &mut columns, &starts, market.start, run)?;
        for (index, read) in reads.iter_mut().enumerate() {
            read.columns.extend(paths.reads(index));
        }

        let stages = lay_out(plan, stages, reads, controls, &columns);
        Ok(Layout {
            market: plan.market.clone(),
            stages,
            columns,
            paths,
            exact_targets,
            moves_expenses,
            shared,
        })
    }

    /// How many slots a policy has, which is the same in every stage.
    pub fn slot_count(&self) -> usize {
        self.stages[0].known_slots.len()
    }

    /// The columns that a stage fills with a factor whose level the market ignores.
    pub fn shifting_columns(&self, stage: usize) -> Vec<ShiftingColumn> {
        let time = Moment::at(self.stages[stage].start);
        let as_shifting = |&column: &usize| {
            let Observation::Factor(point) = self.columns.list[column] else { return None };
            let start = self.columns.find(Observation::Factor(Point { time, ..point }))?;
            self.market.ignores_level_of(point.factor).then_some(ShiftingColumn { column, start })
        };
        self.paths.fills(stage).iter().filter_map(as_shifting).collect()
    }

    /// Whether a leaf is a market value that is at hand once a stage has run.
    pub fn knows(&self, stage: usize, leaf: Leaf) -> bool {
        let Leaf::Market(point) = leaf else { return false };
        let stage = &self.stages[stage];
        let is_carried = stage.carried.iter().any(|carried| carried.point == point);
        let is_later = point.time.years() > stage.start;
        is_carried || (is_later && self.columns.find(Observation::Factor(point)).is_some())
    }

    /// The slots of the policy on the valuation date.
    pub fn opening_slots(&self) -> Vec<Lanes> {
        let on_all_lanes = |slot: &Option<f64>| Lanes([slot.unwrap_or(0.0); LANES]);
        self.stages[0].known_slots.iter().map(on_all_lanes).collect()
    }

    /// A tape of formulas in a copy of one of the stages.
    pub fn tape(&self, stage: &OpenStage, outputs: &[Val]) -> Tape {
        stage.tape(outputs, &mut &self.columns)
    }

    /// What running a stage once costs, in additions, but for looking up what follows.
    pub fn cost(&self, stage: usize) -> usize {
        /// For setting the lanes and adding them up.
        const OVERHEAD: usize = 12;
        /// For comparing one alternative with the best so far.
        const COMPARISON: usize = 4;
        let open = &self.stages[stage].open;
        OVERHEAD + self.paths.cost_of(stage) + open.graph.len() + COMPARISON * open.values.offers.len()
    }
}

/// Each stage in a graph of its own. The policyholder's account takes the payments of the scope.
fn open_stages(plan: &Plan, scope: Scope) -> Outcome<Vec<OpenStage>> {
    let open = |index: usize| match scope {
        Scope::Decisions => OpenStage::with_draws_as_slots(plan, index, ACCOUNTS, by_party),
        Scope::Everything => OpenStage::with_draws_as_slots(plan, index, ACCOUNTS, |_, _| 1.0),
    };
    (0..plan.stages.len()).map(open).collect()
}

/// Goes backwards, since a stage's value depends on all that the later stages read.
fn lay_out(
    plan: &Plan,
    stages: Vec<OpenStage>,
    reads: Vec<Read>,
    controls: Vec<Control>,
    columns: &Columns,
) -> Vec<StageLayout> {
    let mut laid_out = vec![];
    let mut carried = BTreeSet::new();
    let mut symmetries = Symmetries::of_market(&plan.market, stages[0].slots);
    let by_stage = plan.stages.iter().zip(stages).zip(reads).zip(controls);
    for (((planned, open), read), control) in by_stage.rev() {
        for column in read.columns {
            if let Observation::Factor(point) = columns.list[column] {
                carried.insert(Carried { point, column });
            }
        }
        carried.retain(|carried| carried.point.time.years() <= planned.start);
        symmetries.restrict_to(&open);

        let known_slots: Vec<Option<f64>> = planned.slots.iter().map(|slot| slot.constant()).collect();
        let mut live_slots = vec![];
        let mut draws = vec![];
        for slot in read.slots {
            // The draws are read from the registers after the policy's own slots.
            if slot >= open.slots {
                draws.push(slot);
            } else if known_slots[slot].is_none() {
                live_slots.push(slot);
            }
        }
        laid_out.push(StageLayout {
            open,
            start: planned.start,
            known_slots,
            live_slots,
            controlled_slots: control.slots,
            carried: carried.iter().copied().collect(),
            draws,
            symmetries: symmetries.clone(),
        });
    }
    laid_out.reverse();
    laid_out
}

/// For each slot but the state, the last formula that tests it for equality.
fn exact_targets(stages: &[OpenStage]) -> Vec<Option<Span>> {
    let mut targets = vec![None; stages[0].slots];
    for OpenStage { graph, .. } in stages {
        for node in 0..graph.len() {
            let Op::Binary(Binary::Equal, a, b) = graph.op(node) else { continue };
            if is_met_on_a_grid(graph, a, b) {
                continue;
            }
            for leaf in graph.leaves([a, b]) {
                if let Leaf::Slot(slot) = leaf
                    && slot != STATE
                    && let Some(target) = targets.get_mut(slot)
                {
                    *target = Some(graph.origin_of(node).span);
                }
            }
        }
    }
    targets
}

/// Whether a grid can see the test `a == b`. The state is always a key, and zero is mostly the end
/// of a var's range, for which a grid has a node.
fn is_met_on_a_grid(graph: &Graph, a: Val, b: Val) -> bool {
    let tests_for_zero = b == Val::ZERO && a.offset == 0.0;
    tests_for_zero || graph.op_of(a) == Some(Op::Leaf(Leaf::Slot(STATE)))
}

/// What one stage reads.
#[derive(Default)]
struct Read {
    /// Its draws count among these.
    slots: BTreeSet<usize>,
    columns: Vec<usize>,
}

/// What each stage reads. It goes backwards, so that a slot which no later stage reads is not
/// computed either.
fn read_backwards(stages: &mut [OpenStage], columns: &mut Columns) -> Vec<Read> {
    let mut reads: Vec<Read> = vec![];
    for stage in stages.iter_mut().rev() {
        let next = reads.last();
        stage.keep_only(|slot| next.is_some_and(|next| next.slots.contains(&slot)));

        let mut read = Read::default();
        read.slots.insert(STATE);
        for leaf in stage.graph.leaves(stage.roots()) {
            if let Leaf::Slot(slot) = leaf {
                read.slots.insert(slot);
            } else if let Leaf::Market(point) = leaf {
                read.columns.push(columns.place(Observation::Factor(point)));
            }
        }
        reads.push(read);
    }
    reads.reverse();
    reads
}

/// The factors that the run's scenario file shows at a time after the market's start. Another
/// generator's dynamics are unknown, so any of them may matter.
fn shown_by_file(market: &Market, time: f64, run: &Run) -> Vec<Observation> {
    let Some(file) = &run.scenarios else { return vec![] };
    if time <= market.start {
        return vec![];
    }
    let at_the_time = |factor: usize| Observation::Factor(Point { time: Moment::at(time), factor });
    let is_shown = |observation: &Observation| {
        Translation::of(market, *observation, file.discount(), |name| file.column(name)).is_ok()
    };
    (0..market.factors.len()).map(at_the_time).filter(is_shown).collect()
}
