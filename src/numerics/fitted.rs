//! A fitted function as a graph calls it: one piece for each cell.
//!
//! Its inputs are a condition that says where it is wanted, then the cells' keys, then the
//! arguments of the pieces. Where it is not wanted, its value is arbitrary.

use std::sync::Arc;

use fearless_simd::Simd;

use super::boxed_sum::BoxedSum;
use super::cells::Cells;
use super::interpolant::Interpolant;
use super::lanes::{LANES, LaneSet, Lanes, View};
use super::surface::{Atom, Surface};

/// The place of the condition among the inputs, and of the first key.
const WANTED: usize = 0;
const FIRST_KEY: usize = 1;
/// What it costs to find each lane's cell and to follow it, in additions.
const CELL_COST: usize = 20;

#[derive(Clone, Debug)]
pub enum Piece {
    Constant(f64),
    Grid(Interpolant),
    /// Arguments, weighted by the box of a grid.
    GridSum(BoxedSum),
    Spline(Surface),
    /// Arguments, each times a spline.
    SplineSum(Vec<(usize, Surface)>),
}

impl Piece {
    fn arguments(&self) -> Vec<usize> {
        let of_spline =
            |surface: &Surface| surface.axes.iter().map(|axis| axis.regressor).collect::<Vec<_>>();
        match self {
            Piece::Constant(_) => vec![],
            Piece::Grid(interpolant) => interpolant.arguments().collect(),
            Piece::GridSum(sum) => sum.arguments().collect(),
            Piece::Spline(surface) => of_spline(surface),
            Piece::SplineSum(terms) => {
                terms.iter().flat_map(|(term, surface)| [vec![*term], of_spline(surface)].concat()).collect()
            }
        }
    }

    fn cost(&self) -> usize {
        match self {
            Piece::Constant(_) => 1,
            Piece::Grid(interpolant) => Interpolant::cost(interpolant.arguments().count()),
            Piece::GridSum(sum) => sum.cost(),
            Piece::Spline(surface) => surface.cost(),
            Piece::SplineSum(terms) => terms.iter().map(|(_, surface)| 1 + surface.cost()).sum(),
        }
    }

    fn is_spline(&self) -> bool {
        matches!(self, Piece::Spline(_) | Piece::SplineSum(_))
    }

    #[inline(always)]
    fn at(&self, arguments: &[View], lane: usize) -> f64 {
        let argument = |place: usize| arguments[place].at(lane);
        match self {
            Piece::Constant(value) => *value,
            Piece::Grid(interpolant) => interpolant.at(arguments, lane),
            Piece::GridSum(sum) => sum.at(arguments, lane),
            Piece::Spline(surface) => surface.at(&argument),
            Piece::SplineSum(terms) => {
                terms.iter().map(|(term, surface)| argument(*term) * surface.at(&argument)).sum()
            }
        }
    }

    #[inline(always)]
    fn fill<S: Simd>(
        &self,
        simd: S,
        arguments: &[View],
        wanted: LaneSet,
        room: &mut Vec<Atom>,
        out: &mut Lanes,
    ) {
        match self {
            Piece::Constant(value) => out.fill(*value),
            Piece::Grid(interpolant) => interpolant.fill(arguments, wanted, out),
            Piece::GridSum(sum) => sum.fill(arguments, wanted, out),
            Piece::Spline(surface) => surface.fill(simd, arguments, room, out),
            Piece::SplineSum(terms) => {
                out.fill(0.0);
                let mut size = Lanes::ZERO;
                for (term, surface) in terms {
                    surface.fill(simd, arguments, room, &mut size);
                    for lane in 0..LANES {
                        out[lane] = size[lane].mul_add(arguments[*term].at(lane), out[lane]);
                    }
                }
            }
        }
    }
}

#[derive(Debug)]
pub struct Fitted {
    cells: Arc<Cells>,
    pieces: Vec<Piece>,
    first_argument: usize,
    /// For each input, whether anything reads it.
    reads: Vec<bool>,
    has_splines: bool,
    dearest_piece: usize,
}

impl Fitted {
    /// There is one piece for each of the cells, and at least one.
    pub fn new(cells: Arc<Cells>, pieces: Vec<Piece>) -> Fitted {
        let first_argument = FIRST_KEY + cells.list.first().map_or(0, Vec::len);
        let mut read: Vec<usize> = cells.deciding_keys().map(|key| FIRST_KEY + key).collect();
        read.extend(pieces.iter().flat_map(Piece::arguments).map(|argument| first_argument + argument));
        // A constant is better folded away than skipped.
        read.extend((!read.is_empty()).then_some(WANTED));
        let mut reads = vec![false; read.iter().max().map_or(0, |last| last + 1)];
        for input in read {
            reads[input] = true;
        }
        let has_splines = pieces.iter().any(Piece::is_spline);
        let dearest_piece = pieces.iter().map(Piece::cost).max().unwrap_or(0);
        Fitted { cells, pieces, first_argument, reads, has_splines, dearest_piece }
    }

    pub fn reads(&self, input: usize) -> bool {
        self.reads.get(input).copied().unwrap_or(false)
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        /// About how many cells the paths of one block are in.
        const CELLS_A_BLOCK: usize = 8;
        match self.pieces.len() {
            1 => self.dearest_piece,
            count if self.has_splines => CELL_COST + self.dearest_piece * count.min(CELLS_A_BLOCK),
            _ => CELL_COST + self.dearest_piece,
        }
    }

    /// The same, where all paths of a block are in one cell.
    pub fn cost_in_one_cell(&self) -> usize {
        self.dearest_piece
    }

    /// For one set of inputs.
    pub fn at(&self, inputs: &[f64]) -> f64 {
        let inputs: Vec<View> = inputs.iter().map(|input| View::constant(*input)).collect();
        self.pieces[self.cells.of_lane(&inputs[FIRST_KEY..], 0)].at(&inputs[self.first_argument..], 0)
    }

    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, inputs: &[View], room: &mut Vec<Atom>, out: &mut Lanes) {
        let (keys, arguments) = inputs[FIRST_KEY..].split_at(self.first_argument - FIRST_KEY);
        let wanted = inputs[WANTED].nonzero_lanes();
        if wanted == LaneSet::NONE {
            return out.fill(0.0);
        }
        let mut is_one_cell = true;
        for key in self.cells.deciding_keys() {
            is_one_cell &= keys[key].is_uniform();
        }
        if is_one_cell {
            return self.pieces[self.cells.of_lane(keys, 0)].fill(simd, arguments, wanted, room, out);
        }
        out.fill(0.0);
        if self.has_splines {
            return self.fill_cell_by_cell(simd, keys, arguments, wanted, room, out);
        }
        for run in wanted.runs() {
            for lane in run {
                out[lane] = self.pieces[self.cells.of_lane(keys, lane)].at(arguments, lane);
            }
        }
    }

    /// A spline is far quicker on a whole block than on single lanes.
    #[inline(always)]
    fn fill_cell_by_cell<S: Simd>(
        &self,
        simd: S,
        keys: &[View],
        arguments: &[View],
        wanted: LaneSet,
        room: &mut Vec<Atom>,
        out: &mut Lanes,
    ) {
        let mut cells = [None; LANES];
        for run in wanted.runs() {
            for lane in run {
                cells[lane] = Some(self.cells.of_lane(keys, lane));
            }
        }
        let mut whole_block = Lanes::ZERO;
        for lane in 0..LANES {
            let Some(cell) = cells[lane] else { continue };
            self.pieces[cell].fill(simd, arguments, wanted, room, &mut whole_block);
            for later in lane..LANES {
                if cells[later] == Some(cell) {
                    out[later] = whole_block[later];
                    cells[later] = None;
                }
            }
        }
    }
}
