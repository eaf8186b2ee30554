//! What a hedge can hold over one stage. Each instrument has a mean of zero.

use super::layout::Layout;
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::market::Market;

/// With more motions than this, the squares of their moves hedge too little to be worth their cost.
const MOST_SQUARES: usize = 2;
const MOST_RETURNS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Instrument {
    /// A motion's standardised move z.
    Move(usize),
    /// Its z² − 1.
    Square(usize),
    /// A quantity's discounted return, less its mean. It follows jumps and a changing volatility,
    /// which no motion does.
    Return(usize),
}

impl Instrument {
    /// Those that are worth their cost on a grid.
    pub fn for_grid(layout: &Layout, stage: usize) -> Vec<Instrument> {
        let Some(extent) = layout.paths.extent(stage) else { return vec![] };
        let motions = || layout.paths.major_motions(stage);
        let mut instruments: Vec<_> = motions().map(Instrument::Move).collect();
        if instruments.len() <= MOST_SQUARES {
            instruments.extend(motions().map(Instrument::Square));
        }
        let market = &layout.market;
        let term = market.dates.last().copied().unwrap_or(extent.1);
        let wild = (0..market.quantities.len())
            .filter(|index| market.has_heavy_tail(&market.quantities[*index], term));
        let is_simulated = |instrument: &Instrument| {
            let mut graph = Graph::default();
            let value = instrument.gain(&mut graph, market, extent);
            value.node().is_some() && graph.leaves([value]).into_iter().all(|leaf| layout.knows(stage, leaf))
        };
        let returns: Vec<_> = wild.map(Instrument::Return).filter(is_simulated).collect();
        if returns.len() <= MOST_RETURNS {
            instruments.extend(returns);
        }
        instruments
    }

    /// What one unit gains from the start to the end of `extent`.
    pub fn gain(self, graph: &mut Graph, market: &Market, (from, to): (f64, f64)) -> Val {
        let mut standardised = |motion: usize| {
            let shock = graph.leaf(Leaf::Shock { motion, from: Moment::at(from), to: Moment::at(to) });
            shock.affine((to - from).sqrt().recip(), 0.0)
        };
        match self {
            Instrument::Move(motion) => standardised(motion),
            Instrument::Square(motion) => {
                let z = standardised(motion);
                graph.mul(z, z).affine(1.0, -1.0)
            }
            Instrument::Return(quantity) => {
                let growth = market.martingale(graph, &market.quantities[quantity], from, to);
                growth.map_or(Val::ZERO, |growth| growth.affine(1.0, -1.0))
            }
        }
    }
}
