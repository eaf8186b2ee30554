//! The charts that a report's tables give.
//!
//! A *picture* is a chart under a heading. Each is drawn from the table with a certain key, so an analysis gets
//! its pictures just by adding that table.

mod of_books;
mod of_projections;
mod of_quotes;
mod of_rights;
mod of_values;
mod parts;

pub use parts::Picture;

use crate::report::Report;

/// Every picture that the report has a table for, in the order of the page.
pub fn all(report: &Report) -> Vec<Picture> {
    let mut pictures = vec![];
    if let Some(table) = report.table("breakdown") {
        let chart = of_values::waterfall(report, table);
        pictures.push(Picture::new("From the bare contract to the total", chart));
    }
    pictures.extend(of_the_projection(report));
    if let Some(table) = report.table("distribution") {
        pictures.push(Picture::new("The present value by scenario", of_books::distribution(table)));
    }
    if let Some(table) = report.table("stresses") {
        pictures.push(Picture::new("The change in the total under each stress", of_books::stresses(table)));
    }
    if let Some(table) = report.table("percentiles") {
        pictures.push(Picture::new("Percentiles: 5, 25, 50, 75 and 95", of_projections::fan(table)));
    }

    // The exercise boundaries stand just before the use of the rights, or else first of all.
    let boundaries = report.table("boundary").map(of_rights::boundaries).unwrap_or_default();
    if let Some(table) = report.table("usage_by_date") {
        pictures.extend(boundaries);
        pictures.push(Picture::new("When the rights are used", of_rights::usage(table)));
    } else {
        pictures.splice(..0, boundaries);
    }

    if let Some(table) = report.table("convergence") {
        pictures.push(Picture::new("Convergence, with 95% intervals", of_values::convergence(table)));
    }
    if let Some(table) = report.table("sweep") {
        pictures.push(Picture::new("Sweep", of_values::sweep(table)));
    }
    if let Some(table) = report.table("quotes") {
        pictures.extend(of_quotes::fits(table));
    }
    pictures
}

/// The cash flows, and for a book its run-off too.
fn of_the_projection(report: &Report) -> Vec<Picture> {
    let Some(table) = report.table("projection") else { return vec![] };
    let cash_flows = of_projections::cash_flows(table);
    let mut pictures = vec![Picture::new("Expected cash flows by year", cash_flows)];

    let is_a_book = report.figure("rows").is_some();
    if is_a_book {
        pictures.push(Picture::new("Run-off", of_books::run_off(table)));
        // A book's policies have no date of issue in common.
        for picture in &mut pictures {
            picture.chart.x_label = "years from the valuation date".to_owned();
        }
    }
    pictures
}
