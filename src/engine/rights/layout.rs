//! What the future of each stage depends on, read off the plan and the market.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::steering::{Steering, shared_value};
use super::symmetry::Symmetries;
use crate::diagnostic::{Outcome, Span};
use crate::engine::Run;
use crate::engine::simulation::{Columns, Cubature, Observation, Paths, Translation, Workspace};
use crate::engine::stage_code::{HOLDER, OpenStage, by_party};
use crate::graph::{Binary, Graph, Leaf, Moment, Op, Point, Tape, Val};
use crate::market::Market;
use crate::numerics::lanes::{LANES, Lanes, vectorised};
use crate::numerics::special::quick_normal_cdf;
use crate::plan::{Plan, STATE};

/// The payments whose value is to be followed.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// Those of the policyholder that their decisions can change.
    Decisions,
    /// Every payment, expenses included.
    Everything,
}

pub struct StageLayout {
    /// With the payments of the scope as its one account, and zero for the slots that nothing reads.
    pub open: OpenStage,
    pub start: f64,
    /// Each slot as the stage begins, if it is the same on all paths.
    pub known_slots: Vec<Option<f64>>,
    /// The other slots, as far as the future depends on them.
    pub live_slots: Vec<usize>,
    /// For each slot, whether earlier decisions can change it.
    pub steered_slots: Vec<bool>,
    /// The market's values up to the start that the future depends on, each with its column.
    pub carried: Vec<(Point, usize)>,
    /// The registers of the uniform draws that pick among shares of the policy.
    draws: Vec<usize>,
    /// Of this stage and all later ones.
    pub symmetries: Symmetries,
}

pub struct Layout {
    pub market: Arc<Market>,
    pub stages: Vec<StageLayout>,
    pub columns: Columns,
    /// One segment for each stage.
    pub paths: Paths,
    /// For each slot, a formula that tests it for equality, if there is one.
    pub exact_targets: Vec<Option<Span>>,
    /// Whether decisions change what the insurer spends, which the policyholder ignores.
    pub moves_expenses: bool,
    /// The present value of the policyholder's payments that are left out of the scope.
    pub shared: (Graph, Val),
}

impl Layout {
    pub fn new(plan: &Plan, scope: Scope, run: &Run) -> Outcome<Layout> {
        let market = &*plan.market;
        let open = |index: usize| match scope {
            Scope::Decisions => OpenStage::with_draws_as_slots(plan, index, 2, by_party),
            Scope::Everything => OpenStage::with_draws_as_slots(plan, index, 2, |_, _| 1.0),
        };
        let mut stages = (0..plan.stages.len()).map(open).collect::<Outcome<Vec<_>>>()?;
        let steering = Steering::all(&stages);
        let mut moves_expenses = false;
        let mut shared = vec![Val::ZERO; stages.len()];
        // A threshold is a share of the whole value of carrying on, so nothing cancels.
        let drops_shared = scope == Scope::Decisions && plan.threshold().is_none();
        for (index, stage) in stages.iter_mut().enumerate() {
            moves_expenses |= steering[index].moves_expenses(stage);
            // No decision rests on the first stage's value, and its hedge serves all payments.
            if drops_shared && index > 0 {
                shared[index] = steering[index].drop_shared(stage);
            }
            stage.keep_account(HOLDER);
        }
        let shared = shared_value(&stages, &shared);

        let mut columns = Columns::default();
        let mut reads = read_backwards(&mut stages, &mut columns);
        let exact_targets = exact_targets(&stages);
        let starts: Vec<_> = plan.stages.iter().map(|stage| stage.start).collect();
        for (read, start) in reads.iter_mut().zip(&starts) {
            read.columns.extend(shown_by_file(market, *start, run).map(|shown| columns.place(shown)));
        }
        let paths = Paths::new(market, &mut columns, &starts, market.start, run)?;

        let mut laid_out = vec![];
        let mut carried = BTreeSet::new();
        let mut symmetries = Symmetries::of_market(market, stages[0].slots);
        for (index, ((open, read), steering)) in stages.into_iter().zip(reads).zip(steering).enumerate().rev()
        {
            for &column in read.columns.iter().chain(paths.reads(index)) {
                if let Observation::Factor(point) = columns.list[column] {
                    carried.insert((point, column));
                }
            }
            carried.retain(|(point, _)| point.time.years() <= starts[index]);
            symmetries.restrict_to(&open);
            let known_slots: Vec<_> = plan.stages[index].slots.iter().map(|slot| slot.constant()).collect();
            let (mut live_slots, draws): (Vec<_>, _) =
                read.slots.into_iter().partition(|slot| *slot < open.slots);
            live_slots.retain(|slot| known_slots[*slot].is_none());
            laid_out.push(StageLayout {
                start: starts[index],
                live_slots,
                known_slots,
                steered_slots: steering.slots,
                carried: carried.iter().copied().collect(),
                draws,
                symmetries: symmetries.clone(),
                open,
            });
        }
        laid_out.reverse();
        Ok(Layout {
            market: plan.market.clone(),
            stages: laid_out,
            columns,
            paths,
            exact_targets,
            moves_expenses,
            shared,
        })
    }

    /// The columns that a stage fills with a factor whose level the market ignores, each with the
    /// column of that factor as the stage starts.
    pub fn following_columns(&self, stage: usize) -> Vec<(usize, usize)> {
        let start = Moment::at(self.stages[stage].start);
        let follows = |&column: &usize| {
            let Observation::Factor(point) = self.columns.list[column] else { return None };
            let opening = self.columns.find(Observation::Factor(Point { time: start, ..point }))?;
            self.market.ignores_level_of(point.factor).then_some((column, opening))
        };
        self.paths.fills(stage).iter().filter_map(follows).collect()
    }

    /// Whether a market value is at hand once a stage has run.
    pub fn knows(&self, stage: usize, leaf: Leaf) -> bool {
        let Leaf::Market(point) = leaf else { return false };
        let is_carried = self.stages[stage].carried.iter().any(|(carried, _)| *carried == point);
        is_carried
            || point.time.years() > self.stages[stage].start
                && self.columns.find(Observation::Factor(point)).is_some()
    }

    /// The slots of the policy as it is valued.
    pub fn opening_slots(&self) -> Vec<Lanes> {
        self.stages[0].known_slots.iter().map(|slot| Lanes([slot.unwrap_or(0.0); LANES])).collect()
    }

    /// A tape of formulas in a copy of one of the stages.
    pub fn tape(&self, stage: &OpenStage, outputs: &[Val]) -> Tape {
        stage.tape(outputs, &mut &self.columns)
    }

    pub fn draws(&self, stage: usize) -> usize {
        self.stages[stage].draws.len()
    }

    /// The normals that one run of a stage takes: one for each draw, then the market's.
    pub fn dimensions(&self, stage: usize) -> usize {
        self.paths.dimensions(stage) + self.stages[stage].draws.len()
    }

    /// A rule of so many points over a stage's normals.
    pub fn cubature(&self, stage: usize, points: usize, seed: u64) -> Cubature {
        Cubature::new(self.dimensions(stage), self.draws(stage), points, seed)
    }

    /// Sets the motions and the draws of a stage from `normals(dimension, lanes)`.
    pub fn set_noise(
        &self,
        stage: usize,
        normals: impl Fn(usize, &mut [f32; LANES]),
        workspace: &mut Workspace,
    ) {
        let draws = self.draws(stage);
        self.paths.set_motions(stage, |dimension, lanes| normals(draws + dimension, lanes), workspace);
        self.set_draws(stage, normals, workspace);
    }

    /// The same, for the draws alone.
    pub fn set_draws(
        &self,
        stage: usize,
        normals: impl Fn(usize, &mut [f32; LANES]),
        workspace: &mut Workspace,
    ) {
        let mut lanes = [0.0; LANES];
        for (place, &register) in self.stages[stage].draws.iter().enumerate() {
            normals(place, &mut lanes);
            workspace.policy.reserve(register + 1);
            workspace.policy.lanes[register] =
                vectorised!(Lanes::from_fn(|lane| quick_normal_cdf(f64::from(lanes[lane]))));
        }
    }

    /// Negates the normals that were last set.
    pub fn mirror_noise(&self, stage: usize, workspace: &mut Workspace) {
        self.paths.negate_motions(stage, workspace);
        for &register in &self.stages[stage].draws {
            let draws = &mut workspace.policy.lanes[register];
            *draws = Lanes::from_fn(|lane| 1.0 - draws[lane]);
        }
    }

    pub fn save_draws(&self, stage: usize, workspace: &Workspace) -> Vec<Lanes> {
        self.stages[stage].draws.iter().map(|register| workspace.policy.lanes[*register]).collect()
    }

    pub fn restore_draws(&self, stage: usize, saved: &[Lanes], workspace: &mut Workspace) {
        for (register, lanes) in self.stages[stage].draws.iter().zip(saved) {
            workspace.policy.lanes[*register] = *lanes;
        }
    }

    /// The market as a stage begins, from the workspace.
    pub fn save_market(&self, stage: usize, workspace: &Workspace) -> Vec<Lanes> {
        self.stages[stage].carried.iter().map(|(_, column)| workspace.market.lanes[*column]).collect()
    }

    pub fn restore_market(&self, stage: usize, saved: &[Lanes], workspace: &mut Workspace) {
        workspace.market.reserve(self.columns.list.len());
        for ((_, column), lanes) in self.stages[stage].carried.iter().zip(saved) {
            workspace.market.lanes[*column] = *lanes;
        }
    }

    /// What running a stage once costs, in additions, but for looking up what follows.
    pub fn cost(&self, stage: usize) -> usize {
        /// For setting the lanes and adding them up, and for comparing one alternative.
        const OVERHEAD: usize = 12;
        const COMPARISON: usize = 4;
        let open = &self.stages[stage].open;
        OVERHEAD + self.paths.cost_of(stage) + open.graph.len() + COMPARISON * open.values.offers.len()
    }
}

fn exact_targets(stages: &[OpenStage]) -> Vec<Option<Span>> {
    let mut targets = vec![None; stages[0].slots];
    for OpenStage { graph, .. } in stages {
        for node in 0..graph.len() {
            let Op::Binary(Binary::Equal, a, b) = graph.op(node) else { continue };
            // Zero is mostly the end of a var's range, for which a grid has a node.
            if b == Val::ZERO && a.offset == 0.0 || graph.op_of(a) == Some(Op::Leaf(Leaf::Slot(STATE))) {
                continue;
            }
            for leaf in graph.leaves([a, b]) {
                if let Leaf::Slot(slot) = leaf
                    && let Some(target) = targets.get_mut(slot).filter(|_| slot != STATE)
                {
                    *target = Some(graph.origin_of(node).span);
                }
            }
        }
    }
    targets
}

/// What one stage reads.
#[derive(Default)]
struct Read {
    slots: BTreeSet<usize>,
    columns: Vec<usize>,
}

/// Goes backwards, so that a slot which no later stage reads is not computed either.
fn read_backwards(stages: &mut [OpenStage], columns: &mut Columns) -> Vec<Read> {
    let mut reads: Vec<Read> = vec![];
    for stage in stages.iter_mut().rev() {
        stage.keep_only(|slot| reads.last().is_some_and(|later| later.slots.contains(&slot)));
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

/// Another generator's dynamics are unknown, so all that its file shows at a time may matter.
fn shown_by_file(market: &Market, time: f64, run: &Run) -> impl Iterator<Item = Observation> {
    let factors = (0..market.factors.len()).filter(move |_| time > market.start);
    factors.map(move |factor| Observation::Factor(Point { time: Moment::at(time), factor })).filter(|now| {
        run.scenarios.as_ref().is_some_and(|file| {
            Translation::of(market, *now, file.discount(), |name| file.column(name)).is_ok()
        })
    })
}
