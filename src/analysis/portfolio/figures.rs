//! The figures that a portfolio shows for each policy, each group and the whole.

use super::catalogue::Catalogue;
use crate::engine::book::Worth;
use crate::engine::{Estimate, rounded_sum};
use crate::report::Column;

/// The total, the value without rights and the rights come before the flows.
pub const BEFORE_THE_FLOWS: usize = 3;

pub fn columns(catalogue: &Catalogue) -> Vec<Column> {
    let is_detail = !catalogue.whole.has_rights();
    let rights = ["without_rights", "rights"].map(|key| Column { is_detail, ..Column::result(key) });
    let flows = catalogue
        .headings
        .flows
        .iter()
        .map(|name| Column::figure(format!("cash_flows.{name}"), name).detail());
    [Column::result("total")].into_iter().chain(rights).chain(flows).collect()
}

pub fn group_columns(group_by: &[String]) -> impl Iterator<Item = Column> {
    group_by.iter().map(|name| Column::new(format!("group.{}", name.replace('.', "_")), name))
}

/// Visits a policy's figures in the order of [`columns`], each with its place there. `places` has
/// the product's own for each flow of the book.
pub fn for_each(worth: &Worth, places: &[Option<usize>], mut visit: impl FnMut(usize, &Estimate)) {
    match worth {
        Worth::Exact(flows) => {
            let total = flows.iter().copied().fold(0.0, rounded_sum);
            let flows = places.iter().map(|place| place.map_or(0.0, |place| flows[place]));
            for (index, figure) in [total, total, 0.0].into_iter().chain(flows).enumerate() {
                visit(index, &Estimate::from(figure));
            }
        }
        Worth::Estimated(own) => {
            let rights = &own.total - &own.without_rights;
            let nothing = Estimate::default();
            let flows = places.iter().map(|place| place.map_or(&nothing, |place| &own.flows[place]));
            for (index, figure) in
                [&own.total, &own.without_rights, &rights].into_iter().chain(flows).enumerate()
            {
                visit(index, figure);
            }
        }
    }
}
