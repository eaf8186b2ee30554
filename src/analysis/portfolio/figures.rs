//! The figures that a portfolio shows for each policy, each group and the whole.

use super::catalogue::Catalogue;
use crate::engine::Estimate;
use crate::engine::book::Worth;
use crate::report::Column;

/// The place of the total among the figures.
pub const TOTAL: usize = 0;
/// The total, the value without rights and the rights come before the flows.
pub const BEFORE_THE_FLOWS: usize = 3;

/// A column for each figure.
pub fn columns(catalogue: &Catalogue) -> Vec<Column> {
    let mut columns = vec![Column::result("total")];
    let is_detail = !catalogue.whole.has_rights();
    for key in ["without_rights", "rights"] {
        columns.push(Column { is_detail, ..Column::result(key) });
    }
    for name in &catalogue.headings.flows {
        columns.push(Column::figure(format!("cash_flows.{name}"), name).detail());
    }
    columns
}

/// A column for each of the headers that the rows are grouped by.
pub fn group_columns(group_by: &[String]) -> impl Iterator<Item = Column> {
    group_by.iter().map(|name| Column::new(format!("group.{}", undotted(name)), name))
}

/// A name as one part of a dotted key.
pub fn undotted(name: &str) -> String {
    name.replace('.', "_")
}

/// A row that has a value.
pub struct ValuedRow<'r> {
    /// The number of policies that it stands for.
    pub count: f64,
    /// The value of one of them.
    pub worth: Worth,
    /// For each flow of the book, its place among the flows of the row's product.
    pub own_flows: &'r [Option<usize>],
    /// Already times the count. One that is NaN is missing.
    pub extras: Vec<Estimate>,
}

impl ValuedRow<'_> {
    /// Visits the figures of one policy in the order of [`columns`], each with its place there.
    pub fn visit_figures(&self, mut visit: impl FnMut(usize, &Estimate)) {
        match &self.worth {
            Worth::Exact(flows) => {
                let total = self.worth.total().value;
                // A shared plan has no rights.
                let head = [total, total, 0.0];
                let flows = self.own_flows.iter().map(|place| place.map_or(0.0, |place| flows[place]));
                for (index, figure) in head.into_iter().chain(flows).enumerate() {
                    visit(index, &Estimate::from(figure));
                }
            }
            Worth::Estimated(own) => {
                let rights = &own.total - &own.without_rights;
                let head = [&own.total, &own.without_rights, &rights];
                let nothing = Estimate::default();
                let flows =
                    self.own_flows.iter().map(|place| place.map_or(&nothing, |place| &own.flows[place]));
                for (index, figure) in head.into_iter().chain(flows).enumerate() {
                    visit(index, figure);
                }
            }
        }
    }
}
