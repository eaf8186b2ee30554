//! Sums over policies, by group. They keep their replicates, so that parts of a book can be added.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::catalogue::Catalogue;
use super::figures::{BEFORE_THE_FLOWS, TOTAL, ValuedRow};
use crate::engine::{Engine, Estimate, Shortfall};

/// What a missing extra adds to a sum.
static ZERO: Estimate = Estimate { value: 0.0, noise: vec![], grid_error: 0.0 };

/// The sums over one group of rows, or over a whole book.
#[derive(Clone)]
pub struct Subtotal {
    /// The number of rows, with the bad ones.
    pub rows: usize,
    /// The number of bad rows.
    pub failed: usize,
    /// The number of policies that were valued.
    pub count: f64,
    /// The figures and then the extras, all times the counts. There are none until a row has been valued.
    pub(super) figures: Vec<Estimate>,
    /// `None` if any policy's was not checked.
    pub shortfall: Option<Shortfall>,
}

impl Default for Subtotal {
    fn default() -> Subtotal {
        Subtotal { rows: 0, failed: 0, count: 0.0, figures: vec![], shortfall: Some(Shortfall::NONE) }
    }
}

impl Subtotal {
    /// So many figures from the `first` on. Those of a sum of bad rows alone are zero.
    pub fn figures(&self, first: usize, count: usize) -> Vec<Estimate> {
        (first..first + count).map(|index| self.figure(index)).collect()
    }

    fn figure(&self, index: usize) -> Estimate {
        self.figures.get(index).cloned().unwrap_or_default()
    }

    /// The value of all its policies.
    pub fn total(&self) -> Estimate {
        self.figure(TOTAL)
    }

    /// The first `count` of a pass's extras.
    pub fn extras(&self, catalogue: &Catalogue, count: usize) -> Vec<Estimate> {
        self.figures(BEFORE_THE_FLOWS + catalogue.headings.flows.len(), count)
    }

    fn add_row(&mut self, row: &ValuedRow) {
        self.rows += 1;
        self.count += row.count;
        self.add_shortfall(row.worth.shortfall().map(|shortfall| shortfall * row.count));
        row.visit_figures(|index, figure| self.add_figure(index, figure, row.count));

        let first_extra = BEFORE_THE_FLOWS + row.own_flows.len();
        for (index, extra) in (first_extra..).zip(&row.extras) {
            let extra = if extra.value.is_nan() { &ZERO } else { extra };
            self.add_figure(index, extra, 1.0);
        }
    }

    fn merge(&mut self, other: &Subtotal) {
        self.rows += other.rows;
        self.failed += other.failed;
        self.count += other.count;
        self.add_shortfall(other.shortfall);
        for (index, figure) in other.figures.iter().enumerate() {
            self.add_figure(index, figure, 1.0);
        }
    }

    fn add_shortfall(&mut self, more: Option<Shortfall>) {
        self.shortfall = self.shortfall.zip(more).map(|(own, more)| own + more);
    }

    /// The figures must come in order, since the first row makes room for each as it comes.
    fn add_figure(&mut self, index: usize, figure: &Estimate, count: f64) {
        if index == self.figures.len() {
            self.figures.push(Estimate::default());
        }
        self.figures[index].add_scaled(figure, count);
    }
}

/// The sums of each group of a book's rows, and how those were valued.
pub struct Totals {
    /// The headers of the columns that make the groups.
    pub group_by: Vec<String>,
    /// By their cells in those columns. A book that is not grouped has one group, whose key is empty.
    pub(super) groups: BTreeMap<Vec<String>, Subtotal>,
    /// Each engine that valued any row.
    pub(super) engines: Vec<Engine>,
    /// The rows that got each number of paths; 0 for those that needed none.
    pub(super) rows_by_paths: BTreeMap<usize, usize>,
}

impl Totals {
    /// The totals of no rows.
    pub fn new(group_by: &[String]) -> Totals {
        Totals {
            group_by: group_by.to_vec(),
            groups: BTreeMap::new(),
            engines: vec![],
            rows_by_paths: BTreeMap::new(),
        }
    }

    /// Adds a row to its `group`.
    pub fn add(&mut self, group: Vec<String>, row: &ValuedRow) {
        self.add_engine(row.worth.engine());
        let paths = row.worth.paths().unwrap_or(0);
        *self.rows_by_paths.entry(paths).or_default() += 1;
        self.groups.entry(group).or_default().add_row(row);
    }

    /// Counts a bad row in its `group`.
    pub fn add_bad_row(&mut self, group: Vec<String>) {
        let sum = self.groups.entry(group).or_default();
        sum.rows += 1;
        sum.failed += 1;
    }

    fn add_engine(&mut self, engine: Engine) {
        if !self.engines.contains(&engine) {
            self.engines.push(engine);
        }
    }

    /// Adds a part of the book that is grouped alike.
    pub fn merge(&mut self, other: &Totals) {
        for (key, sum) in &other.groups {
            self.groups.entry(key.clone()).or_default().merge(sum);
        }
        for engine in &other.engines {
            self.add_engine(*engine);
        }
        for (paths, rows) in &other.rows_by_paths {
            *self.rows_by_paths.entry(*paths).or_default() += rows;
        }
    }

    /// The most paths that any row got; 0 if none was simulated.
    pub(super) fn most_paths(&self) -> usize {
        self.rows_by_paths.last_key_value().map_or(0, |(paths, _)| *paths)
    }

    /// The number of rows, with the bad ones.
    pub fn rows(&self) -> usize {
        self.groups.values().map(|group| group.rows).sum()
    }

    /// The number of bad rows.
    pub fn failed(&self) -> usize {
        self.groups.values().map(|group| group.failed).sum()
    }

    /// The sums over all groups.
    pub fn whole(&self) -> Subtotal {
        let mut whole = Subtotal::default();
        for group in self.groups.values() {
            whole.merge(group);
        }
        whole
    }

    /// Each group's key and sums. Keys that are numbers come in the order of numbers, after any that are
    /// words. A book that is not grouped has none.
    pub fn sorted_groups(&self) -> Vec<(&Vec<String>, &Subtotal)> {
        if self.group_by.is_empty() {
            return vec![];
        }
        let mut groups: Vec<_> = self.groups.iter().collect();
        // The sort is stable, so words stay in the order of the map.
        groups.sort_by(|(a, _), (b, _)| numbers_in(a).partial_cmp(&numbers_in(b)).unwrap_or(Ordering::Equal));
        groups
    }
}

/// For each cell of a key, the finite number that it holds, if any.
fn numbers_in(key: &[String]) -> Vec<Option<f64>> {
    let number = |cell: &String| cell.parse::<f64>().ok().filter(|number| number.is_finite());
    key.iter().map(number).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::book::Worth;

    fn row<'r>(count: f64, flows: &[f64], own_flows: &'r [Option<usize>], extra: f64) -> ValuedRow<'r> {
        ValuedRow { count, worth: Worth::Exact(flows.into()), own_flows, extras: vec![extra.into()] }
    }

    #[test]
    fn rows_of_two_products_add_up_under_the_flows_of_the_book() {
        let mut totals = Totals::new(&[]);
        totals.add(vec![], &row(2.0, &[10.0, -3.0], &[Some(0), Some(1)], 0.5));
        // This product has only the book's second flow, and the row's extra is missing.
        totals.add(vec![], &row(5.0, &[1.0], &[None, Some(0)], f64::NAN));
        totals.add_bad_row(vec![]);

        let whole = totals.whole();
        assert_eq!((whole.rows, whole.failed, whole.count), (3, 1, 7.0));
        let values: Vec<f64> = whole.figures(0, 7).iter().map(|figure| figure.value).collect();
        assert_eq!(values, [19.0, 19.0, 0.0, 20.0, -1.0, 0.5, 0.0]);
    }

    #[test]
    fn groups_that_are_numbers_come_in_their_order() {
        let mut totals = Totals::new(&["term".to_owned()]);
        for cell in ["10", "whole life", "9", "open", "-1"] {
            totals.add_bad_row(vec![cell.to_owned()]);
        }
        let keys: Vec<&str> = totals.sorted_groups().into_iter().map(|(key, _)| key[0].as_str()).collect();
        assert_eq!(keys, ["open", "whole life", "-1", "9", "10"]);
    }
}
