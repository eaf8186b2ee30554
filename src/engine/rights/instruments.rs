//! What a hedge can hold over one stage. Each instrument's gain has a mean of zero, which makes the
//! hedge a control variate.

use super::layout::Layout;
use crate::engine::simulation::Period;
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::market::Market;

/// With more motions than this, the squares of their moves hedge too little to be worth their cost.
const MOST_SQUARES: usize = 2;
/// With more assets than this, a grid's hedge holds none of their returns.
const MOST_RETURNS: usize = 2;

/// Something that a hedge can hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Instrument {
    /// The standardised move z of the motion with this number.
    Move(usize),
    /// That motion's z² − 1.
    Square(usize),
    /// The discounted return of the quantity with this number, less its mean. It hedges a holding of
    /// the asset exactly, and follows jumps and a changing volatility, which no motion does.
    Return(usize),
}

impl Instrument {
    /// The instruments that are worth their cost on a grid. The returns come last.
    pub fn for_grid(layout: &Layout, stage: usize) -> Vec<Instrument> {
        let Some(period) = layout.paths.period(stage) else { return vec![] };
        let mut assets = simulated_assets(layout, stage, period);
        if assets.len() > MOST_RETURNS {
            assets.clear();
        }
        let motions: Vec<usize> = layout.paths.major_motions(stage).collect();

        let mut instruments = vec![];
        for &motion in &motions {
            // The return of an asset stands for the move of a motion that drives it alone.
            if !assets.iter().any(|asset| is_lognormal_in(&layout.market, *asset, motion)) {
                instruments.push(Instrument::Move(motion));
            }
        }
        if motions.len() <= MOST_SQUARES {
            instruments.extend(motions.into_iter().map(Instrument::Square));
        }
        instruments.extend(assets.into_iter().map(Instrument::Return));
        instruments
    }

    /// The instruments that a regression tries: the move of each major motion, and its square.
    pub fn for_regression(layout: &Layout, stage: usize) -> Vec<Instrument> {
        let motions = layout.paths.major_motions(stage);
        motions.flat_map(|motion| [Instrument::Move(motion), Instrument::Square(motion)]).collect()
    }

    /// Whether it is held in an asset itself.
    pub fn is_return(self) -> bool {
        matches!(self, Instrument::Return(_))
    }

    /// Whether it is the square of a move.
    pub fn is_square(self) -> bool {
        matches!(self, Instrument::Square(_))
    }

    /// The variance of the gain of a move or of a square. That of a return is not known, and must
    /// not be taken from here.
    pub fn variance(self) -> f64 {
        if self.is_square() { 2.0 } else { 1.0 }
    }

    /// What one unit gains over a period.
    pub fn gain(self, graph: &mut Graph, market: &Market, period: Period) -> Val {
        match self {
            Instrument::Move(motion) => standardised_move(graph, motion, period),
            Instrument::Square(motion) => {
                let z = standardised_move(graph, motion, period);
                graph.mul(z, z).affine(1.0, -1.0)
            }
            Instrument::Return(quantity) => {
                let growth = market.martingale(graph, &market.quantities[quantity], period.from, period.to);
                growth.map_or(Val::ZERO, |growth| growth.affine(1.0, -1.0))
            }
        }
    }
}

/// A motion's move over a period, in standard deviations.
fn standardised_move(graph: &mut Graph, motion: usize, Period { from, to }: Period) -> Val {
    let shock = graph.leaf(Leaf::Shock { motion, from: Moment::at(from), to: Moment::at(to) });
    shock.affine((to - from).sqrt().recip(), 0.0)
}

/// The quantities that have a random return with a known mean, and whose prices a stage simulates anyway.
fn simulated_assets(layout: &Layout, stage: usize, period: Period) -> Vec<usize> {
    let is_simulated = |quantity: &usize| {
        let mut graph = Graph::default();
        let gain = Instrument::Return(*quantity).gain(&mut graph, &layout.market, period);
        gain.node().is_some() && graph.leaves([gain]).into_iter().all(|leaf| layout.knows(stage, leaf))
    };
    (0..layout.market.quantities.len()).filter(is_simulated).collect()
}

/// Whether an asset has no jumps, and a constant loading on this motion and on no other.
fn is_lognormal_in(market: &Market, asset: usize, motion: usize) -> bool {
    let Some(factor) = market.quantities[asset].factor else { return false };
    let factor = &market.factors[factor];
    let [(own_motion, loading)] = factor.loadings[..] else { return false };
    factor.jumps.is_none() && own_motion == motion && loading.node().is_none()
}
