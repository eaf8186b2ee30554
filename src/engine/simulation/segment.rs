//! One stretch of the market's paths: its times, its Brownian motions and the tape that moves the market.

use super::{Columns, Observation, Translation};
use crate::data::{Between, Scenarios};
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Run;
use crate::graph::{Address, Graph, Leaf, Moment, Op, Tape, Val};
use crate::limits;
use crate::market::{MINOR, Market};
use crate::numerics::bridge::{self, Pier};
use crate::numerics::common_bridge::CommonBridge;
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// A pier of one motion.
#[derive(Clone, Copy)]
pub(super) struct Laid {
    /// The motion's place among the segment's.
    place: usize,
    pier: Pier,
    dimension: usize,
}

#[derive(Clone, Default)]
pub(super) struct Segment {
    pub times: Vec<f64>,
    /// The motions that anything depends on.
    pub motions: Vec<usize>,
    /// How many values of each motion are laid, and for each of the times, which of them is its own.
    pub knots: usize,
    knot_of_time: Vec<usize>,
    /// In the order in which they are built.
    pub piers: Vec<Laid>,
    pub tape: Tape,
    /// The columns of earlier segments that it starts from.
    pub reads: Vec<usize>,
    /// The columns that it fills.
    pub fills: Vec<usize>,
    /// From a file instead: a column, its time there, and how it is read.
    pub cells: Vec<(usize, Between, Translation)>,
}

impl Segment {
    /// Builds the market's graph for the `wanted` columns, and claims the columns that it starts from.
    pub fn draft(
        &mut self,
        market: &Market,
        columns: &mut Columns,
        wanted: &[usize],
        (start, real_until): (f64, f64),
        run: &Run,
    ) -> Outcome<(Graph, Vec<(Val, usize)>)> {
        let began = |column: &usize| {
            if let Observation::Shock { from, .. } = columns.list[*column] {
                Some(from.years())
            } else {
                None
            }
        };
        let mut times: Vec<f64> = wanted
            .iter()
            .filter_map(|column| columns.list[*column].time())
            .chain(wanted.iter().filter_map(began))
            .collect();
        let switch =
            Some(real_until).filter(|switch| *switch > start && times.iter().any(|time| time > switch));
        let is_common = run.has_common_motions && start == market.start;
        if is_common && market.has_minor_motions() {
            add_months(start, &mut times);
        }
        self.times = market.timeline(start, times.into_iter().chain(switch).collect(), run.halvings)?;
        let mut graph = Graph::default();
        let observations: Vec<Observation> = wanted.iter().map(|column| columns.list[*column]).collect();
        let values = self.observe(market, &mut graph, &observations, real_until)?;
        let stores: Vec<_> = values.into_iter().zip(wanted.iter().copied()).collect();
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
        if is_common {
            self.lay_in_common()
        } else {
            self.lay_alone()
        }
        Ok((graph, stores))
    }

    /// What a market shows on the segment's times, as values of `graph`.
    pub fn observe(
        &self,
        market: &Market,
        graph: &mut Graph,
        observations: &[Observation],
        real_until: f64,
    ) -> Outcome<Vec<Val>> {
        let path = market.evolve(graph, &self.times, real_until)?;
        let factor = |point: crate::graph::Point| path[self.index(point.time)][point.factor];
        let mut values = vec![];
        for observation in observations {
            graph.origin.time = observation.time().unwrap_or(self.times[0]);
            values.push(match *observation {
                Observation::Exponential { point, is_inverse } => {
                    graph.origin.span = market.factors[point.factor].span;
                    graph.exp(factor(point).affine(if is_inverse { -1.0 } else { 1.0 }, 0.0))
                }
                Observation::Shock { motion, from, to } => {
                    let [early, late] = [from, to].map(|time| graph.leaf(Leaf::Motion { motion, time }));
                    graph.sub(late, early)
                }
                Observation::Factor(point) => factor(point),
                Observation::Key | Observation::Half => Val::ZERO,
            });
        }
        Ok(values)
    }

    /// The bridge that suits these times best. Minor motions get later Sobol dimensions.
    fn lay_alone(&mut self) {
        let piers = bridge::piers(&self.times);
        let mut order: Vec<_> = (0..piers.len())
            .flat_map(|pier| (0..self.motions.len()).map(move |place| (pier, place)))
            .collect();
        order.sort_by_key(|(pier, place)| if self.motions[*place] < MINOR { *pier } else { 4 * pier + 4 });
        let laid = |(dimension, (pier, place)): (usize, (usize, usize))| Laid {
            place,
            pier: piers[pier],
            dimension,
        };
        self.piers = order.into_iter().enumerate().map(laid).collect();
        self.knots = self.times.len();
        self.knot_of_time = (0..self.knots).collect();
    }

    /// A bridge that gives a motion the same path whatever the times.
    fn lay_in_common(&mut self) {
        let years: Vec<f64> = self.times.iter().map(|time| time - self.times[0]).collect();
        let bridge = CommonBridge::through(&years);
        for (pier, name) in &bridge.piers {
            for (place, motion) in self.motions.iter().enumerate() {
                self.piers.push(Laid { place, pier: *pier, dimension: name.dimension(*motion) });
            }
        }
        self.knots = bridge.piers.len() + 1;
        self.knot_of_time = bridge.knot_of_time;
    }

    /// Where a tape finds a motion at one of the times, if the segment has that motion.
    pub fn address_of(&self, motion: usize, time: Moment) -> Option<Address> {
        let place = self.motions.binary_search(&motion).ok()?;
        Some(Address::Input((place * self.knots + self.knot_of_time[self.index(time)]) as u32))
    }

    pub fn index(&self, time: Moment) -> usize {
        self.times.partition_point(|known| *known < time.years())
    }

    pub fn compile(&mut self, graph: &Graph, stores: &[(Val, usize)], columns: &Columns) {
        self.tape = Tape::compile(graph, &[], stores, columns.list.len(), |node| match graph.op(node) {
            Op::Leaf(Leaf::Motion { motion, time }) => self.address_of(motion, time),
            Op::Leaf(Leaf::Market(point)) => {
                columns.find(Observation::Factor(point)).map(|column| Address::Register(column as u32))
            }
            _ => None,
        });
    }

    pub fn bridge(&self, draw: impl Fn(usize, &mut [f32; LANES]), spread: f64, motions: &mut Vec<Lanes>) {
        let length = self.knots;
        if motions.len() < self.motions.len() * length {
            motions.resize(self.motions.len() * length, Lanes::ZERO);
        }
        (0..self.motions.len()).for_each(|place| motions[place * length] = Lanes::ZERO);
        let mut normals = [0.0; LANES];
        vectorised!(for Laid { place, pier, dimension } in &self.piers {
            draw(*dimension, &mut normals);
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

    pub fn read_from(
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

/// Jumps and the like are drawn step by step, so plans agree on them only if they take the same steps.
fn add_months(start: f64, times: &mut Vec<f64>) {
    /// A month this near to one of the times is that time.
    const SAME: f64 = 1e-7;
    times.sort_by(f64::total_cmp);
    let last = times.last().copied().unwrap_or(start);
    let months = (1..).map(|month| start + f64::from(month) / 12.0).take_while(|time| *time < last);
    let is_new = |month: &f64| times[times.partition_point(|time| *time < month - SAME)] > month + SAME;
    let new: Vec<f64> = months.filter(is_new).collect();
    times.extend(new);
}
