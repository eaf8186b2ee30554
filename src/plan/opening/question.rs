//! What a shared plan has to know of its policies.

use std::sync::Arc;

use super::{PolicyLanes, PolicyTape, Tabulator};
use crate::numerics::lanes::LANES;
use crate::plan::inputs::{Batch, Given};

/// Something that a plan had to know of its policies.
#[derive(Clone)]
pub enum Question {
    /// What a column's cell holds.
    Cell(usize),
    /// Whether a column's cell holds anything.
    IsFilled(usize),
    /// The value of a formula in the columns.
    Formula(Arc<PolicyTape>),
}

/// A policy's answer to a question. It is `None` for an empty cell, and for a formula without a value.
pub type Answer = Option<Given>;

impl Question {
    /// The columns that the answer depends on.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Question::Cell(column) | Question::IsFilled(column) => vec![*column],
            Question::Formula(tape) => tape.columns(),
        }
    }

    /// Whether both ask the same of the same cell. Formulas are not compared.
    pub(super) fn repeats(&self, other: &Question) -> bool {
        match self {
            Question::Cell(column) => matches!(other, Question::Cell(own) if own == column),
            Question::IsFilled(column) => matches!(other, Question::IsFilled(own) if own == column),
            Question::Formula(_) => false,
        }
    }

    /// Calls `each` with every row and its answer.
    pub fn ask(
        &self,
        batch: &Batch,
        rows: &[usize],
        tabulator: &Tabulator,
        mut each: impl FnMut(usize, &Answer),
    ) {
        match self {
            Question::Cell(column) => {
                for &row in rows {
                    each(row, &batch.row(row)[*column]);
                }
            }
            Question::IsFilled(column) => {
                for &row in rows {
                    let is_filled = batch.row(row)[*column].is_some();
                    each(row, &is_filled.then_some(Given::Number(1.0)));
                }
            }
            Question::Formula(tape) => {
                let mut lanes = PolicyLanes::default();
                for block in rows.chunks(LANES) {
                    tape.run(batch, block, tabulator, &mut lanes);
                    for (lane, &row) in block.iter().enumerate() {
                        let number = tape.output(0, &lanes).at(lane);
                        each(row, &number.is_finite().then_some(Given::Number(number)));
                    }
                }
            }
        }
    }
}
