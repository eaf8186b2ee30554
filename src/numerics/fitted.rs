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
/// About how many cells the paths of one block are in.
const CELLS_A_BLOCK: usize = 8;

/// A fitted function within one cell.
#[derive(Clone, Debug)]
pub enum Piece {
    Constant(f64),
    /// Interpolation between values on a grid.
    Grid(Interpolant),
    /// A sum of arguments, with weights that are given on a grid.
    GridSum(BoxedSum),
    /// A surface that was fitted by regression.
    Spline(Surface),
    /// A sum of arguments: the index of each, with the surface that is its weight.
    SplineSum(Vec<(usize, Surface)>),
}

impl Piece {
    /// The indices of the arguments that it reads, some perhaps more than once.
    fn arguments(&self) -> Vec<usize> {
        match self {
            Piece::Constant(_) => vec![],
            Piece::Grid(interpolant) => interpolant.arguments().collect(),
            Piece::GridSum(sum) => sum.arguments().collect(),
            Piece::Spline(surface) => surface.regressors().collect(),
            Piece::SplineSum(terms) => {
                let mut arguments = vec![];
                for (term, surface) in terms {
                    arguments.push(*term);
                    arguments.extend(surface.regressors());
                }
                arguments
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
        scratch: &mut Vec<Atom>,
        out: &mut Lanes,
    ) {
        match self {
            Piece::Constant(value) => out.fill(*value),
            Piece::Grid(interpolant) => interpolant.fill(arguments, wanted, out),
            Piece::GridSum(sum) => sum.fill(arguments, wanted, out),
            Piece::Spline(surface) => surface.fill(simd, arguments, scratch, out),
            Piece::SplineSum(terms) => {
                out.fill(0.0);
                let mut weight = Lanes::ZERO;
                for (term, surface) in terms {
                    surface.fill(simd, arguments, scratch, &mut weight);
                    for lane in 0..LANES {
                        out[lane] = weight[lane].mul_add(arguments[*term].at(lane), out[lane]);
                    }
                }
            }
        }
    }
}

/// A function with one [`Piece`] for each cell.
#[derive(Debug)]
pub struct Fitted {
    cells: Arc<Cells>,
    pieces: Vec<Piece>,
    /// The place of the first argument among the inputs.
    first_argument: usize,
    /// For each input, whether anything reads it.
    reads: Vec<bool>,
    has_splines: bool,
    /// The highest cost of any piece.
    dearest_piece: usize,
}

impl Fitted {
    /// Takes one piece for each of the cells, and at least one.
    pub fn new(cells: Arc<Cells>, pieces: Vec<Piece>) -> Fitted {
        let first_argument = FIRST_KEY + cells.list.first().map_or(0, Vec::len);

        let keys = cells.deciding_keys().map(|key| FIRST_KEY + key);
        let arguments = pieces.iter().flat_map(Piece::arguments).map(|argument| first_argument + argument);
        let mut read: Vec<usize> = keys.chain(arguments).collect();
        // A constant is better folded away than skipped, and so does not read its condition.
        if !read.is_empty() {
            read.push(WANTED);
        }
        let mut reads = vec![false; read.iter().max().map_or(0, |last| last + 1)];
        for input in read {
            reads[input] = true;
        }

        let has_splines = pieces.iter().any(Piece::is_spline);
        let dearest_piece = pieces.iter().map(Piece::cost).max().unwrap_or(0);
        Fitted { cells, pieces, first_argument, reads, has_splines, dearest_piece }
    }

    /// Whether the input in this place can change the value, or say where it is wanted.
    pub fn reads(&self, input: usize) -> bool {
        self.reads.get(input).copied().unwrap_or(false)
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        match self.pieces.len() {
            1 => self.dearest_piece,
            count if self.has_splines => CELL_COST + self.dearest_piece * count.min(CELLS_A_BLOCK),
            _ => CELL_COST + self.dearest_piece,
        }
    }

    /// A rough cost of one path, where all paths of a block are in one cell.
    pub fn cost_in_one_cell(&self) -> usize {
        self.dearest_piece
    }

    /// The value for one set of inputs, whatever the condition is.
    pub fn at(&self, inputs: &[f64]) -> f64 {
        let inputs: Vec<View> = inputs.iter().map(|input| View::constant(*input)).collect();
        let cell = self.cells.of_lane(&inputs[FIRST_KEY..], 0);
        self.pieces[cell].at(&inputs[self.first_argument..], 0)
    }

    /// Works out the lanes of a block in which the condition holds.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, inputs: &[View], scratch: &mut Vec<Atom>, out: &mut Lanes) {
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
            let cell = self.cells.of_lane(keys, 0);
            return self.pieces[cell].fill(simd, arguments, wanted, scratch, out);
        }

        out.fill(0.0);
        if self.has_splines {
            return self.fill_cell_by_cell(simd, keys, arguments, wanted, scratch, out);
        }
        for run in wanted.runs() {
            for lane in run {
                let cell = self.cells.of_lane(keys, lane);
                out[lane] = self.pieces[cell].at(arguments, lane);
            }
        }
    }

    /// Runs the piece of each cell that occurs on the whole block, since a spline is far quicker on a block
    /// than on single lanes.
    #[inline(always)]
    fn fill_cell_by_cell<S: Simd>(
        &self,
        simd: S,
        keys: &[View],
        arguments: &[View],
        wanted: LaneSet,
        scratch: &mut Vec<Atom>,
        out: &mut Lanes,
    ) {
        let mut cells = [None; LANES];
        for run in wanted.runs() {
            for lane in run {
                cells[lane] = Some(self.cells.of_lane(keys, lane));
            }
        }

        // A lane loses its cell once it has its value, so each cell is worked out only once.
        let mut whole_block = Lanes::ZERO;
        for lane in 0..LANES {
            let Some(cell) = cells[lane] else { continue };
            self.pieces[cell].fill(simd, arguments, wanted, scratch, &mut whole_block);
            for later in lane..LANES {
                if cells[later] == Some(cell) {
                    out[later] = whole_block[later];
                    cells[later] = None;
                }
            }
        }
    }
}
