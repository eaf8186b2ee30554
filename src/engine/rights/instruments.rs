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
    /// A quantity's discounted return, less its mean. It hedges a holding of the asset exactly,
    /// and follows jumps and a changing volatility, which no motion does.
    Return(usize),
}

impl Instrument {
    /// Those that are worth their cost on a grid.
    pub fn for_grid(layout: &Layout, stage: usize) -> Vec<Instrument> {
        let Some(extent) = layout.paths.extent(stage) else { return vec![] };
        let market = &layout.market;
        let is_simulated = |quantity: &usize| {
            let mut graph = Graph::default();
            let value = Instrument::Return(*quantity).gain(&mut graph, market, extent);
            value.node().is_some() && graph.leaves([value]).into_iter().all(|leaf| layout.knows(stage, leaf))
        };
        let mut assets: Vec<usize> = (0..market.quantities.len()).filter(is_simulated).collect();
        if assets.len() > MOST_RETURNS {
            assets.clear();
        }
        // A lognormal asset's return stands for the move of a motion that drives it alone.
        let is_replaced = |motion: usize| {
            let factors = assets.iter().filter_map(|asset| market.quantities[*asset].factor);
            factors.map(|factor| &market.factors[factor]).any(|factor| {
                factor.jumps.is_none()
                    && matches!(factor.loadings[..], [(own, size)] if own == motion && size.node().is_none())
            })
        };
        let motions = || layout.paths.major_motions(stage);
        let mut instruments: Vec<_> =
            motions().filter(|motion| !is_replaced(*motion)).map(Instrument::Move).collect();
        if motions().count() <= MOST_SQUARES {
            instruments.extend(motions().map(Instrument::Square));
        }
        instruments.extend(assets.into_iter().map(Instrument::Return));
        instruments
    }

    pub fn is_return(self) -> bool {
        matches!(self, Instrument::Return(_))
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
