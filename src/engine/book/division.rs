//! How a book divides among plans, found without valuing it.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::shared_plan::SharedPlan;
use super::sizes::Sizes;
use super::{Results, Valuer, own_closed_form};
use crate::diagnostic::Outcome;
use crate::plan::{Batch, Given, Planner};

#[derive(Default)]
pub struct Division {
    /// The shared plans, by their nodes, and the number in trees that have since been begun afresh.
    nodes: BTreeSet<usize>,
    earlier_plans: usize,
    /// The hashes of the policies of standard size that stand for the rows alone, and the first of them.
    shapes: FxHashSet<u64>,
    first_shape: Option<Vec<Option<Given>>>,
    pub exact_rows: usize,
    pub simulated_rows: usize,
    pub rows_alone: usize,
    /// The columns on which rows part ways.
    pub splitting: BTreeSet<usize>,
}

impl Division {
    pub fn plans(&self) -> usize {
        self.earlier_plans + self.nodes.len() + self.shapes.len()
    }

    fn add_alone(&mut self, shape: Vec<Option<Given>>) {
        self.rows_alone += 1;
        self.shapes.insert(FxBuildHasher.hash_one(&shape));
        let first = self.first_shape.get_or_insert_with(|| shape.clone());
        self.splitting.extend((0..shape.len()).filter(|column| first[*column] != shape[*column]));
    }
}

impl Valuer<'_> {
    /// Plans for a batch, and adds what that takes to `division`.
    pub fn divide(&mut self, batch: &Batch, division: &mut Division) -> Outcome<()> {
        if batch.len() == 0 {
            return Ok(());
        }
        let mut is_shared = vec![false; batch.len()];
        let make = |planner: &mut Planner| SharedPlan::new(planner, &self.request);
        self.plans.sort(&self.request, batch, &make, |groups| {
            for group in groups {
                let rows = own_closed_form::value(&self.request, batch, group, &mut Results::default())?;
                if !rows.is_empty() {
                    division.nodes.insert(group.node);
                }
                match group.plan.job {
                    Some(_) => division.simulated_rows += rows.len(),
                    None => division.exact_rows += rows.len(),
                }
                for row in rows {
                    is_shared[row] = true;
                }
            }
            Ok(())
        })?;
        division.splitting.extend(self.plans.splitting_columns());
        if self.plans.is_full() {
            division.earlier_plans += std::mem::take(&mut division.nodes).len();
        }
        let source = self.request.tabulator.source;
        let sizes = Sizes::of(source.program, source.inputs, &batch.columns);
        for row in (0..batch.len()).filter(|row| !is_shared[*row]) {
            division.add_alone(sizes.standardised(batch.row(row)).cells);
        }
        Ok(())
    }
}
