//! Filling the table of columns for a block: by simulating the market, or from a scenario file.
//!
//! The paths come in **segments**. A valuation has one. Fitting a policy has one for each stage, so
//! that the market can be run again and again from the same state.

use std::cell::RefCell;
use std::sync::Arc;

use super::{Columns, Draws, Observation, Translation};
use crate::data::{Between, Scenarios};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Run;
use crate::graph::{Address, Graph, Leaf, Moment, Op, Operand, Registers, Tape, Val};
use crate::limits;
use crate::market::{MINOR, Market};
use crate::numerics::bridge::{self, Pier};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};

/// A thread's memory for one block.
#[derive(Default)]
pub struct Workspace {
    motions: Vec<Lanes>,
    /// The columns, then the market's own scratch.
    pub market: Registers,
    /// The slots, then the contract's scratch.
    pub policy: Registers,
    /// The same for each of the policies of a shared plan that run together.
    pub policies: Vec<Registers>,
}

impl Workspace {
    /// Lends this thread's workspace, or a new one if that is already lent.
    pub fn with<T>(work: impl FnOnce(&mut Workspace) -> T) -> T {
        thread_local!(static SPARE: RefCell<Workspace> = RefCell::default());
        let mut workspace = SPARE.take();
        let result = work(&mut workspace);
        SPARE.set(workspace);
        result
    }

    pub fn run(&mut self, tape: &Tape) {
        tape.run(&self.market.lanes, &mut self.policy);
    }

    #[inline(always)]
    pub fn view(&self, operand: Operand) -> View<'_> {
        operand.view(&self.market.lanes, &self.policy.lanes)
    }

    pub fn copy(&self, operand: Operand) -> Lanes {
        vectorised!(self.view(operand).to_lanes())
    }

    pub fn set_slots(&mut self, slots: &[Lanes]) {
        self.policy.reserve(slots.len());
        self.policy.lanes[..slots.len()].copy_from_slice(slots);
    }
}

#[derive(Clone, Default)]
struct Segment {
    times: Vec<f64>,
    /// The motions that anything depends on.
    motions: Vec<usize>,
    /// In the order of the Sobol dimensions: a motion's place, and the pier that is built.
    piers: Vec<(usize, Pier)>,
    tape: Tape,
    /// The columns of earlier segments that it starts from.
    reads: Vec<usize>,
    /// The columns that it fills.
    fills: Vec<usize>,
    /// From a file instead: a column, its time there, and how it is read.
    cells: Vec<(usize, Between, Translation)>,
}

#[derive(Clone)]
pub struct Paths {
    segments: Vec<Segment>,
    columns: usize,
    key: Option<usize>,
    half: Option<usize>,
    file: Option<Arc<Scenarios>>,
}

impl Paths {
    pub fn whole(market: &Market, columns: &mut Columns, real_until: f64, run: &Run) -> Outcome<Paths> {
        Paths::new(market, columns, &[market.start], real_until, run)
    }

    /// One segment from each of `starts`. Adds the columns that the segments hand on.
    pub fn new(
        market: &Market,
        columns: &mut Columns,
        starts: &[f64],
        real_until: f64,
        run: &Run,
    ) -> Outcome<Paths> {
        let (mut segments, mut drafts, mut seen) = (vec![], vec![], 0);
        let mut wanted: Vec<Vec<usize>> = vec![vec![]; starts.len()];
        for (index, start) in starts.iter().enumerate().rev() {
            for column in std::mem::replace(&mut seen, columns.list.len())..columns.list.len() {
                columns.list[column].time().into_iter().for_each(|time| {
                    wanted[starts.partition_point(|start| *start < time).max(1) - 1].push(column)
                });
            }
            let mut segment = Segment::default();
            match &run.scenarios {
                Some(file) => segment.read_from(file, market, columns, &wanted[index])?,
                None => drafts.push(segment.draft(
                    market,
                    columns,
                    &wanted[index],
                    (*start, real_until),
                    run.halvings,
                )?),
            }
            segment.fills = std::mem::take(&mut wanted[index]);
            segments.push(segment);
        }
        for (segment, (graph, stores)) in segments.iter_mut().zip(drafts) {
            segment.compile(&graph, &stores, columns);
        }
        segments.reverse();
        let (key, half) = (columns.find(Observation::Key), columns.find(Observation::Half));
        Ok(Paths { segments, columns: columns.list.len(), key, half, file: run.scenarios.clone() })
    }

    /// The columns of earlier segments that a segment starts from.
    pub fn reads(&self, segment: usize) -> &[usize] {
        &self.segments[segment].reads
    }

    pub fn fills(&self, segment: usize) -> &[usize] {
        &self.segments[segment].fills
    }

    /// The motions behind most of a segment's variance.
    pub fn major_motions(&self, segment: usize) -> impl Iterator<Item = usize> {
        self.segments[segment].motions.iter().copied().take_while(|motion| *motion < MINOR)
    }

    /// The start and the end of what a segment simulates.
    pub fn extent(&self, segment: usize) -> Option<(f64, f64)> {
        self.segments[segment].times.first().copied().zip(self.segments[segment].times.last().copied())
    }

    /// A motion's move over the segment that was last generated, in standard deviations.
    pub fn standardised_move<'w>(&self, segment: usize, motion: usize, workspace: &'w Workspace) -> View<'w> {
        let Segment { times, motions, .. } = &self.segments[segment];
        let place = motions.partition_point(|known| *known < motion);
        let scale = (times[times.len() - 1] - times[0]).sqrt().recip();
        View { lanes: &workspace.motions[(place + 1) * times.len() - 1], scale, offset: 0.0 }
    }

    /// The normals that one path takes in a segment.
    pub fn dimensions(&self, segment: usize) -> usize {
        self.segments[segment].piers.len()
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        (0..self.segments.len()).map(|segment| self.cost_of(segment) + 8 * self.dimensions(segment)).sum()
    }

    /// The same for one segment, once its motions are set.
    pub fn cost_of(&self, segment: usize) -> usize {
        self.segments[segment].tape.cost()
    }

    /// Lays a segment's motions along the bridge, from `normals(dimension, lanes)`.
    pub fn set_motions(
        &self,
        segment: usize,
        normals: impl Fn(usize, &mut [f32; LANES]),
        workspace: &mut Workspace,
    ) {
        self.segments[segment].bridge(normals, 1.0, &mut workspace.motions);
    }

    /// Moves the market through a segment, on the motions that were last set.
    pub fn evolve(&self, segment: usize, workspace: &mut Workspace) {
        workspace.market.reserve(self.columns);
        self.segments[segment].tape.run(&workspace.motions, &mut workspace.market);
    }

    pub fn generate(&self, segment: usize, draws: &Draws, workspace: &mut Workspace) {
        let segment = &self.segments[segment];
        workspace.market.reserve(self.columns);
        if let (Some(file), Draws::File { first, .. }) = (&self.file, draws) {
            let path = |lane: usize| (first + lane).min(file.paths - 1);
            for (column, time, translation) in &segment.cells {
                workspace.market.lanes[*column] = Lanes::from_fn(|lane| {
                    let [earlier, later] = [time.earlier, time.later]
                        .map(|time| file.value(path(lane), time, translation.source));
                    translation.apply(translation.between(earlier, later, time.share))
                });
            }
            self.half.into_iter().for_each(|half| {
                workspace.market.lanes[half] =
                    Lanes::from_fn(|lane| f64::from(u8::from(path(lane) >= file.paths / 2)))
            });
        } else {
            segment.bridge(
                #[inline(always)]
                |dimension, lanes| draws.normals(dimension, lanes),
                draws.spread(),
                &mut workspace.motions,
            );
        }
        self.finish(segment, draws, workspace);
    }

    pub fn negate_motions(&self, segment: usize, workspace: &mut Workspace) {
        let segment = &self.segments[segment];
        vectorised!(for lanes in &mut workspace.motions[..segment.motions.len() * segment.times.len()] {
            *lanes = Lanes::from_fn(|lane| -lanes[lane]);
        });
    }

    /// Runs a segment `pairs` times and mirrored from the state in the workspace, calling `each`
    /// after every run.
    pub fn branch(
        &self,
        segment: usize,
        seed: u64,
        pairs: usize,
        workspace: &mut Workspace,
        mut each: impl FnMut(&mut Workspace) -> Outcome<()>,
    ) -> Outcome<()> {
        for point in 0..pairs as u32 {
            self.generate(segment, &Draws::Nested { seed, point, spread: 1.0 }, workspace);
            each(workspace)?;
            self.negate_motions(segment, workspace);
            self.finish(&self.segments[segment], &Draws::Nested { seed, point, spread: -1.0 }, workspace);
            each(workspace)?;
        }
        Ok(())
    }

    fn finish(&self, segment: &Segment, draws: &Draws, workspace: &mut Workspace) {
        self.key
            .into_iter()
            .for_each(|key| workspace.market.lanes[key] = Lanes::from_fn(|lane| draws.key(lane)));
        segment.tape.run(&workspace.motions, &mut workspace.market);
    }

    /// The outputs of a tape that has just run, all of which must be finite.
    pub fn outputs(&self, segment: usize, tape: &Tape, workspace: &mut Workspace) -> Outcome<Vec<Lanes>> {
        let outputs: Vec<_> = tape.outputs.iter().map(|operand| workspace.copy(*operand)).collect();
        if outputs.iter().all(|lanes| lanes.iter().all(|value| value.is_finite())) {
            Ok(outputs)
        } else {
            Err(self.explain(segment, tape, workspace))
        }
    }

    /// Why an output of a tape that has just run is not finite.
    pub fn explain(&self, segment: usize, tape: &Tape, workspace: &mut Workspace) -> Problem {
        let faulty = |operand: &Operand| {
            (0..LANES)
                .find(|lane| !workspace.view(*operand).at(*lane).is_finite())
                .map(|lane| (*operand, lane))
        };
        match tape.outputs.iter().find_map(faulty) {
            Some((operand, lane)) => self.blame(segment, tape, operand, lane, workspace),
            None => Problem::error("overflow: the amounts are too large to add up"),
        }
    }

    pub fn blame(
        &self,
        segment: usize,
        tape: &Tape,
        operand: Operand,
        lane: usize,
        workspace: &mut Workspace,
    ) -> Problem {
        let in_contract = tape.blame(&workspace.market.lanes, &mut workspace.policy, operand, lane);
        let in_market = |address| match address {
            Address::Input(column) => {
                let operand = Operand { address: Address::Register(column), scale: 1.0, offset: 0.0 };
                self.segments[segment].tape.blame(&workspace.motions, &mut workspace.market, operand, lane)
            }
            other => Err(other),
        };
        in_contract.or_else(in_market).unwrap_or_else(|_| {
            Problem::error("a var or a market value has overflowed, or has no value, on some paths")
        })
    }
}

impl Segment {
    /// Builds the market's graph for the `wanted` columns, and claims the columns that it starts from.
    fn draft(
        &mut self,
        market: &Market,
        columns: &mut Columns,
        wanted: &[usize],
        (start, real_until): (f64, f64),
        halvings: u32,
    ) -> Outcome<(Graph, Vec<(Val, usize)>)> {
        let began = |column: &usize| {
            if let Observation::Shock { from, .. } = columns.list[*column] {
                Some(from.years())
            } else {
                None
            }
        };
        let times: Vec<f64> = wanted
            .iter()
            .filter_map(|column| columns.list[*column].time())
            .chain(wanted.iter().filter_map(began))
            .collect();
        let switch =
            Some(real_until).filter(|switch| *switch > start && times.iter().any(|time| time > switch));
        self.times = market.timeline(start, times.into_iter().chain(switch).collect(), halvings)?;
        let mut graph = Graph::default();
        let path = market.evolve(&mut graph, &self.times, real_until)?;
        let mut stores = vec![];
        for &column in wanted {
            let factor = |point: crate::graph::Point| path[self.index(point.time)][point.factor];
            graph.origin.time = columns.list[column].time().unwrap_or(start);
            stores.push((
                match columns.list[column] {
                    Observation::Exponential { point, is_inverse } => {
                        graph.origin.span = market.factors[point.factor].span;
                        graph.exp(factor(point).affine(if is_inverse { -1.0 } else { 1.0 }, 0.0))
                    }
                    Observation::Shock { motion, from, to } => {
                        let [early, late] = [from, to].map(|time| graph.leaf(Leaf::Motion { motion, time }));
                        graph.sub(late, early)
                    }
                    Observation::Factor(point) => factor(point),
                    _ => Val::ZERO,
                },
                column,
            ));
        }
        for leaf in graph.leaves(stores.iter().map(|store| store.0)) {
            match leaf {
                Leaf::Motion { motion, .. } => self.motions.push(motion),
                Leaf::Market(point) => self.reads.push(columns.place(Observation::Factor(point))),
                _ => {}
            }
        }
        self.motions.sort_unstable();
        self.motions.dedup();
        limits::at_most(
            (self.motions.len() * self.times.len()) as f64,
            limits::SHOCKS,
            "random numbers on each path",
        )?;
        Ok((graph, stores))
    }

    fn index(&self, time: Moment) -> usize {
        self.times.partition_point(|known| *known < time.years())
    }

    fn compile(&mut self, graph: &Graph, stores: &[(Val, usize)], columns: &Columns) {
        self.tape = Tape::compile(graph, &[], stores, columns.list.len(), |node| match graph.op(node) {
            Op::Leaf(Leaf::Motion { motion, time }) => Some(Address::Input(
                (self.motions.partition_point(|known| *known < motion) * self.times.len() + self.index(time))
                    as u32,
            )),
            Op::Leaf(Leaf::Market(point)) => {
                columns.find(Observation::Factor(point)).map(|column| Address::Register(column as u32))
            }
            _ => None,
        });
        let piers = bridge::piers(&self.times);
        let mut order: Vec<_> = (0..piers.len())
            .flat_map(|pier| (0..self.motions.len()).map(move |place| (pier, place)))
            .collect();
        order.sort_by_key(|(pier, place)| if self.motions[*place] < MINOR { *pier } else { 4 * pier + 4 });
        self.piers = order.into_iter().map(|(pier, place)| (place, piers[pier])).collect();
    }

    fn bridge(&self, draw: impl Fn(usize, &mut [f32; LANES]), spread: f64, motions: &mut Vec<Lanes>) {
        let length = self.times.len();
        if motions.len() < self.motions.len() * length {
            motions.resize(self.motions.len() * length, Lanes::ZERO);
        }
        (0..self.motions.len()).for_each(|place| motions[place * length] = Lanes::ZERO);
        let mut normals = [0.0; LANES];
        vectorised!(for (dimension, (place, pier)) in self.piers.iter().enumerate() {
            draw(dimension, &mut normals);
            let (before, rest) = motions[place * length..].split_at_mut(pier.at);
            let Some((level, after)) = rest.split_first_mut() else { continue };
            let (left, right) = (
                &before[pier.left],
                if pier.right > pier.at { &after[pier.right - pier.at - 1] } else { &before[pier.right] },
            );
            let (weights, spread) = (pier.weights, pier.spread * spread);
            for lane in 0..LANES {
                level[lane] = left[lane]
                    .mul_add(weights[0], right[lane].mul_add(weights[1], spread * f64::from(normals[lane])));
            }
        });
    }

    fn read_from(
        &mut self,
        file: &Scenarios,
        market: &Market,
        columns: &Columns,
        wanted: &[usize],
    ) -> Outcome<()> {
        for &column in wanted {
            let (observation, years) =
                (columns.list[column], columns.list[column].time().unwrap_or(0.0) - market.start);
            // A policy on the grid has the file's times, unless it is the wrong file.
            let time = file.between(years).filter(|time| time.share == 0.0 || market.whole_step.is_some());
            let time = time.ok_or_else(|| {
                let (first, last) = (short(file.times[0]), short(file.times[file.times.len() - 1]));
                Problem::error(format!(
                    "{} has no rows for t = {}: its {} times run from {first} to {last}",
                    file.name,
                    short(years),
                    file.times.len()
                ))
            })?;
            let translation = Translation::of(market, observation, file.discount(), |name| file.column(name))
                .map_err(|problem| problem.within(&file.name))?;
            if translation.needs_positive()
                && (0..file.paths).any(|path| {
                    [time.earlier, time.later]
                        .iter()
                        .any(|time| file.value(path, *time, translation.source) <= 0.0)
                })
            {
                let name = &file.columns[translation.source];
                return Err(Problem::error(format!(
                    "{}: `{name}` must be above zero, and at t = {} it is not",
                    file.name,
                    short(years)
                )));
            }
            self.cells.push((column, time, translation));
        }
        Ok(())
    }
}
