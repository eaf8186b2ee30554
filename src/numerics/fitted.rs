//! A fitted function as a graph calls it: one piece for each cell.
//!
//! Its inputs are a condition that says where it is wanted, then the cells' keys, then the
//! arguments of the pieces. Where it is not wanted, its value is arbitrary.

use std::sync::Arc;

use fearless_simd::Simd;

use super::cells::Cells;
use super::interpolant::{BoxedSum, Interpolant};
use super::lanes::{LANES, Lanes, View};
use super::surface::{Atom, Surface};

/// The place of the condition among the inputs, and of the first key.
pub const WANTED: usize = 0;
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
        let of_spline = |surface: &Surface| surface.axes.iter().map(|axis| axis.regressor).collect::<Vec<_>>();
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
    fn at(&self, argument: impl Fn(usize) -> f64) -> f64 {
        match self {
            Piece::Constant(value) => *value,
            Piece::Grid(interpolant) => interpolant.at(argument),
            Piece::GridSum(sum) => sum.at(argument),
            Piece::Spline(surface) => surface.at(&argument),
            Piece::SplineSum(terms) => {
                terms.iter().map(|(term, surface)| argument(*term) * surface.at(&argument)).sum()
            }
        }
    }

    #[inline(always)]
    fn fill<'a, S: Simd>(
        &self,
        simd: S,
        argument: impl Fn(usize) -> View<'a>,
        room: &mut Vec<Atom>,
        out: &mut Lanes,
    ) {
        match self {
            Piece::Constant(value) => out.fill(*value),
            Piece::Grid(interpolant) => interpolant.fill(argument, out),
            Piece::GridSum(sum) => sum.fill(argument, out),
            Piece::Spline(surface) => surface.fill(simd, argument, room, out),
            Piece::SplineSum(terms) => {
                out.fill(0.0);
                let mut size = Lanes::ZERO;
                for (term, surface) in terms {
                    surface.fill(simd, &argument, room, &mut size);
                    let term = argument(*term);
                    for lane in 0..LANES {
                        out[lane] = size[lane].mul_add(term.at(lane), out[lane]);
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
        // With one piece there is too little to save by asking where it is wanted.
        read.extend((pieces.len() > 1).then_some(WANTED));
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
        let cell = self.cells.find(|key| inputs[FIRST_KEY + key]);
        self.pieces[cell].at(|argument| inputs[self.first_argument + argument])
    }

    #[inline(always)]
    pub fn fill<'a, S: Simd>(
        &self,
        simd: S,
        input: impl Fn(usize) -> View<'a>,
        room: &mut Vec<Atom>,
        out: &mut Lanes,
    ) {
        let argument = |argument: usize| input(self.first_argument + argument);
        if self.pieces.len() > 1 && input(WANTED).is_uniform() && input(WANTED).at(0) == 0.0 {
            return out.fill(0.0);
        }
        let mut is_one_cell = true;
        for key in self.cells.deciding_keys() {
            is_one_cell &= input(FIRST_KEY + key).is_uniform();
        }
        if is_one_cell {
            let cell = self.cells.find(|key| input(FIRST_KEY + key).at(0));
            return self.pieces[cell].fill(simd, argument, room, out);
        }
        out.fill(0.0);
        let wanted = input(WANTED);
        let mut cells = [None; LANES];
        for lane in (0..LANES).filter(|lane| wanted.at(*lane) != 0.0) {
            cells[lane] = Some(self.cells.find(|key| input(FIRST_KEY + key).at(lane)));
        }
        let mut whole_block = Lanes::ZERO;
        for lane in 0..LANES {
            let Some(cell) = cells[lane] else { continue };
            if !self.has_splines {
                out[lane] = self.pieces[cell].at(|index| argument(index).at(lane));
                continue;
            }
            // A spline is far quicker on a whole block than on single lanes.
            self.pieces[cell].fill(simd, argument, room, &mut whole_block);
            for later in lane..LANES {
                if cells[later] == Some(cell) {
                    out[later] = whole_block[later];
                    cells[later] = None;
                }
            }
        }
    }
}
