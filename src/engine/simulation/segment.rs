//! One stretch of the market's paths: its times, its Brownian motions and the tape that moves the market.

use super::bridge::Bridge;
use super::columns::{Columns, Observation};
use super::file_column::FileColumn;
use crate::data::Scenarios;
use crate::diagnostic::Outcome;
use crate::engine::Run;
use crate::graph::{Address, Graph, Leaf, Moment, NodeId, Op, Point, Tape, Val};
use crate::limits;
use crate::market::Market;

/// How the columns of one stretch of time are filled. A segment that is read from a file has no
/// times, no motions and an empty tape.
#[derive(Clone, Default)]
pub(super) struct Segment {
    /// The times of the market's steps in years, beginning with the segment's start.
    pub times: Vec<f64>,
    pub bridge: Bridge,
    /// Fills the columns from the motions.
    pub tape: Tape,
    /// The columns of earlier segments that it starts from.
    pub reads: Vec<usize>,
    /// The columns that it fills.
    pub fills: Vec<usize>,
    /// How each of those is read, if the paths come from a file.
    pub file_columns: Vec<FileColumn>,
}

impl Segment {
    /// A segment that reads the columns that it `fills` from a scenario file.
    pub fn from_file(
        file: &Scenarios,
        market: &Market,
        columns: &Columns,
        fills: Vec<usize>,
    ) -> Outcome<Segment> {
        let mut file_columns = vec![];
        for &column in &fills {
            file_columns.push(FileColumn::new(file, market, column, columns.list[column])?);
        }
        Ok(Segment { fills, file_columns, ..Segment::default() })
    }

    /// Steps a market through the segment's times, and gives the `observations` as values of `graph`.
    pub fn observe(
        &self,
        market: &Market,
        graph: &mut Graph,
        observations: &[Observation],
        real_until: f64,
    ) -> Outcome<Vec<Val>> {
        let path = market.evolve(graph, &self.times, real_until)?;
        let factor = |point: Point| path[self.index_of(point.time)][point.factor];
        let mut values = vec![];
        for observation in observations {
            graph.origin.time = observation.time().unwrap_or(self.times[0]);
            let value = match *observation {
                Observation::Factor(point) => factor(point),
                Observation::Exponential { point, is_inverse } => {
                    graph.origin.span = market.factors[point.factor].span;
                    let sign = if is_inverse { -1.0 } else { 1.0 };
                    graph.exp(factor(point).affine(sign, 0.0))
                }
                Observation::Shock { motion, from, to } => {
                    let early = graph.leaf(Leaf::Motion { motion, time: from });
                    let late = graph.leaf(Leaf::Motion { motion, time: to });
                    graph.sub(late, early)
                }
                Observation::Key | Observation::Half => Val::ZERO,
            };
            values.push(value);
        }
        Ok(values)
    }

    /// Where a tape finds a motion at one of the times, if the segment has that motion.
    pub fn address_of(&self, motion: usize, time: Moment) -> Option<Address> {
        let index = self.bridge.index_of(motion, self.index_of(time))?;
        Some(Address::Input(index as u32))
    }

    /// A time's place among the segment's.
    fn index_of(&self, time: Moment) -> usize {
        self.times.partition_point(|known| *known < time.years())
    }
}

/// A simulated segment that has no tape yet. Its scratch registers follow the columns, so the tape
/// must wait until every segment has added the columns that it needs.
pub(super) struct Draft {
    segment: Segment,
    graph: Graph,
    /// For each column that the segment fills, its value in the graph.
    values: Vec<Val>,
}

impl Draft {
    /// Builds the market's graph from `start` on for the columns that it `fills`, and adds the
    /// columns that it starts from.
    pub fn new(
        market: &Market,
        columns: &mut Columns,
        fills: Vec<usize>,
        start: f64,
        real_until: f64,
        run: &Run,
    ) -> Outcome<Draft> {
        let observations: Vec<Observation> = fills.iter().map(|column| columns.list[*column]).collect();
        let is_common = run.has_common_motions && start == market.start;
        let mut times = observed_times(&observations);
        let changes_measure = real_until > start && times.iter().any(|time| *time > real_until);
        if is_common && market.has_minor_motions() {
            add_months(start, &mut times);
        }
        if changes_measure {
            times.push(real_until);
        }
        let times = market.timeline(start, times, run.halvings)?;

        let mut segment = Segment { times, fills, ..Segment::default() };
        let mut graph = Graph::default();
        let values = segment.observe(market, &mut graph, &observations, real_until)?;
        let mut motions = vec![];
        for leaf in graph.leaves(values.iter().copied()) {
            if let Leaf::Motion { motion, .. } = leaf {
                motions.push(motion);
            } else if let Leaf::Market(point) = leaf {
                segment.reads.push(columns.place(Observation::Factor(point)));
            }
        }
        motions.sort_unstable();
        motions.dedup();

        let shocks = motions.len() * segment.times.len();
        limits::at_most(shocks as f64, limits::SHOCKS, "random numbers on each path")?;
        segment.bridge = if is_common {
            Bridge::common(&segment.times, motions)
        } else {
            Bridge::tailored(&segment.times, motions)
        };
        Ok(Draft { segment, graph, values })
    }

    /// The segment with its tape, now that the `columns` are complete.
    pub fn compile(self, columns: &Columns) -> Segment {
        let Draft { segment, graph, values } = self;
        let stores: Vec<(Val, usize)> = values.into_iter().zip(segment.fills.iter().copied()).collect();
        let address = |node: NodeId| match graph.op(node) {
            Op::Leaf(Leaf::Motion { motion, time }) => segment.address_of(motion, time),
            Op::Leaf(Leaf::Market(point)) => {
                let column = columns.find(Observation::Factor(point))?;
                Some(Address::Register(column as u32))
            }
            _ => None,
        };
        let tape = Tape::compile(&graph, &[], &stores, columns.list.len(), address);
        Segment { tape, ..segment }
    }
}

/// The times at which the observations become known, and those at which the shocks among them begin.
fn observed_times(observations: &[Observation]) -> Vec<f64> {
    let mut times: Vec<f64> = observations.iter().filter_map(|observation| observation.time()).collect();
    for observation in observations {
        if let Observation::Shock { from, .. } = observation {
            times.push(from.years());
        }
    }
    times
}

/// Adds each whole month from `start` up to the last of the `times`. Jumps and the like are drawn
/// step by step, so plans agree on them only if they take the same steps.
fn add_months(start: f64, times: &mut Vec<f64>) {
    /// A month within this many years of one of the times is that time.
    const SAME: f64 = 1e-7;
    times.sort_by(f64::total_cmp);
    let last = times.last().copied().unwrap_or(start);
    let months = (1..).map(|month| start + f64::from(month) / 12.0).take_while(|time| *time < last);
    let is_new = |month: &f64| {
        let next = times.partition_point(|time| *time < month - SAME);
        times[next] > month + SAME
    };
    let new_months: Vec<f64> = months.filter(is_new).collect();
    times.extend(new_months);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_is_added_unless_it_is_already_there_but_for_rounding() {
        let mut times = vec![2.3, 2.166_666_67];
        add_months(2.0, &mut times);
        assert_eq!(times, [2.166_666_67, 2.3, 2.0 + 1.0 / 12.0, 2.25]);
    }
}
