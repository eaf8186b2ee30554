//! How a book divides among plans, found without valuing it.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::own_closed_form;
use super::results::Results;
use super::shared_plan::{Group, SharedPlan};
use super::sizes::Shape;
use super::valuer::Valuer;
use crate::diagnostic::Outcome;
use crate::plan::{Batch, Planner};

/// The plans that the rows of one contract need, and the number of rows that are valued in each way.
#[derive(Default)]
pub struct Division {
    /// The shared plans in the present tree, by their nodes.
    nodes: BTreeSet<usize>,
    /// The number of shared plans in trees that have since been begun afresh.
    earlier_plans: usize,
    /// The hashes of the shapes of the rows that are planned alone.
    shapes: FxHashSet<u64>,
    first_shape: Option<Shape>,
    /// Rows on shared plans that have a closed form.
    pub exact_rows: usize,
    /// Rows on shared plans that are simulated.
    pub simulated_rows: usize,
    pub rows_alone: usize,
    /// The columns whose cells send rows to different plans.
    pub splitting: BTreeSet<usize>,
}

impl Division {
    /// The number of plans. Rows alone that have the same shape need one between them.
    pub fn plans(&self) -> usize {
        self.earlier_plans + self.nodes.len() + self.shapes.len()
    }

    /// The number of rows, however they are valued.
    pub fn rows(&self) -> usize {
        self.exact_rows + self.simulated_rows + self.rows_alone
    }

    fn add_shared(&mut self, group: &Group) {
        if !group.rows.is_empty() {
            self.nodes.insert(group.node);
        }
        if group.plan.job.is_some() {
            self.simulated_rows += group.rows.len();
        } else {
            self.exact_rows += group.rows.len();
        }
    }

    fn add_alone(&mut self, shape: Shape) {
        self.rows_alone += 1;
        self.shapes.insert(FxBuildHasher.hash_one(&shape));
        let first = self.first_shape.get_or_insert_with(|| shape.clone());
        let differing = (0..shape.len()).filter(|column| first[*column] != shape[*column]);
        self.splitting.extend(differing);
    }
}

impl Valuer<'_> {
    /// Plans for a batch, and adds what that takes to `division`.
    pub fn divide(&mut self, batch: &Batch, division: &mut Division) -> Outcome<()> {
        if batch.len() == 0 {
            return Ok(());
        }
        let request = &self.request;
        let mut is_shared = vec![false; batch.len()];
        let make = |planner: &mut Planner| SharedPlan::new(planner, request);
        self.plans.sort(request, batch, &make, |groups| {
            for group in groups {
                let rows = own_closed_form::value(request, batch, group, &mut Results::default())?;
                division.add_shared(&Group { rows: &rows, ..*group });
                for row in rows {
                    is_shared[row] = true;
                }
            }
            Ok(())
        })?;

        division.splitting.extend(self.plans.splitting_columns());
        if self.plans.is_full() {
            // The next tree will use the same numbers for other nodes.
            division.earlier_plans += division.nodes.len();
            division.nodes.clear();
        }

        let sizes = request.sizes(batch);
        for row in (0..batch.len()).filter(|row| !is_shared[*row]) {
            division.add_alone(sizes.standardised(batch.row(row)).shape);
        }
        Ok(())
    }
}
