//! A report as one self-contained page. Every piece of a user's text is escaped on its way in.
//!
//! The page has a *card* for each section of the report, its [`pictures`], its tables, and last the record of
//! how to repeat the run. The live page of the workbench reuses the cards and the pictures.

mod pictures;

use std::io;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value as Json;

use self::pictures::Picture;
use super::charts::colour;
use super::rounding::{self, PLUS_MINUS, Placement, Rounded};
use super::{Cell, Column, Report, Section, Table, files_read};
use crate::diagnostic::Diagnostic;

/// A page is for reading; longer tables belong in CSV.
const MOST_ROWS: usize = 500;

/// The style sheet of the page.
pub const STYLE: &str = include_str!("page.css");

/// The whole page. It fails only if a table cannot be read back from its temporary file.
pub fn page(report: &Report) -> io::Result<String> {
    let mut tables = vec![];
    for shown in &report.tables {
        if shown.is_for_reading() && shown.rows().next().is_some() {
            tables.push(table(shown)?);
        }
    }
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (report.title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                h1 { (report.title) }
                p.method { (report.method) }
                @for found in &report.diagnostics { (diagnostic(found)) }
                (figures(report))
                (charts(report))
                @for table in tables { (table) }
                @for note in &report.notes { p.note { (note) } }
                @for listing in &report.listings {
                    h2 { (listing.name) }
                    pre { (listing.text) }
                }
                (files(report))
                (record(report))
            }
        }
    };
    Ok(page.into_string())
}

/// One of a report's figures, as the page shows it.
pub fn text_of(cell: &Cell, column: &Column) -> String {
    rounding::cell(cell, column, Placement::Line).to_string()
}

/// Every picture of the report.
pub fn charts(report: &Report) -> Markup {
    html! {
        @for shown in pictures::all(report) { (picture(&shown)) }
    }
}

/// A card for each section of the report that has any lines.
pub fn figures(report: &Report) -> Markup {
    let sections = report.sections.iter().filter(|section| !section.lines.is_empty());
    html! {
        div.cards {
            @for section in sections { (card(section)) }
        }
    }
}

fn diagnostic(found: &Diagnostic) -> Markup {
    let kind = if found.is_warning() { "Warning: " } else { "Error: " };
    html! {
        p.warning { b { (kind) } (found.message()) }
    }
}

fn card(section: &Section) -> Markup {
    let heading = if section.heading.is_empty() { "Result" } else { &section.heading };
    html! {
        section {
            h2 { (heading) }
            table {
                @for (column, cell) in &section.lines {
                    tr {
                        td { (column.label) }
                        td.number { (with_error(rounding::cell(cell, column, Placement::Line))) }
                    }
                }
            }
        }
    }
}

fn with_error(rounded: Rounded) -> Markup {
    html! {
        (rounded.value)
        @if let Some(error) = rounded.error {
            span.error { (PLUS_MINUS) (error) }
        }
    }
}

/// A chart with its heading and its legend; nothing if there is nothing to draw.
fn picture(Picture { heading, chart }: &Picture) -> Markup {
    html! {
        @if let Some(svg) = chart.svg() {
            figure {
                h2 { (heading) }
                (PreEscaped(svg))
                figcaption {
                    @for (series, name) in chart.legend.iter().enumerate() {
                        @if chart.shows(series) { (legend_entry(series, name)) }
                    }
                }
            }
        }
    }
}

fn legend_entry(series: usize, name: &str) -> Markup {
    let plotters::style::RGBColor(red, green, blue) = colour(series);
    let swatch = format!("background: rgb({red}, {green}, {blue})");
    html! {
        span { i style=(swatch) {} (name) }
    }
}

fn table(table: &Table) -> io::Result<Markup> {
    // One row more than is shown tells whether there are others.
    let rows: Vec<Vec<Cell>> = table.rows().take(MOST_ROWS + 1).collect::<io::Result<_>>()?;
    let holds_no_text = |index: usize| rows.iter().all(|row| !matches!(row[index], Cell::Text(_)));
    let is_numeric: Vec<bool> = (0..table.columns.len()).map(holds_no_text).collect();
    let heading = if table.heading.is_empty() { &table.key } else { &table.heading };
    Ok(html! {
        h2 { (heading) }
        div.scroll {
            table {
                tr {
                    @for (index, column) in table.columns_for_reading() {
                        th.number[is_numeric[index]] { (column.label.replace('_', " ")) }
                    }
                }
                @for row in rows.iter().take(MOST_ROWS) {
                    tr {
                        @for (index, column) in table.columns_for_reading() {
                            @let rounded = rounding::cell(&row[index], column, Placement::Table);
                            td.number[is_numeric[index]] { (with_error(rounded)) }
                        }
                    }
                }
            }
        }
        @if rows.len() > MOST_ROWS {
            p.note { "These are the first " (MOST_ROWS) " rows; CSV has them all." }
        }
    })
}

/// The files that were read, with their checksums.
fn files(report: &Report) -> Markup {
    html! {
        @if !report.files_read.is_empty() {
            h2 { "Files read" }
            div.scroll {
                table {
                    @for origin in &report.files_read {
                        tr {
                            td { (origin.role) }
                            td {
                                code { (origin.file) }
                                br;
                                (files_read::sentence(origin))
                                " SHA-256 "
                                code { (origin.sha256) }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// The facts that a reader needs to repeat the run.
fn record(report: &Report) -> Markup {
    html! {
        h2 { "To repeat this run" }
        table {
            @for (key, fact) in &report.facts {
                @let lines = if is_shown(key, fact) { lines_of(fact) } else { vec![] };
                @if !lines.is_empty() {
                    tr {
                        td { (key.replace(['_', '.'], " ")) }
                        td { @for line in lines { code { (line) } br; } }
                    }
                }
            }
        }
    }
}

fn is_shown(key: &str, fact: &Json) -> bool {
    match key {
        "params" | "format" | "rows_by_paths" => false,
        // An exact result has none.
        "paths" => fact.as_u64() != Some(0),
        _ => true,
    }
}

/// A fact as it is read, with a line for each of its parts.
fn lines_of(fact: &Json) -> Vec<String> {
    match fact {
        Json::Null => vec![],
        Json::String(text) => vec![text.clone()],
        Json::Bool(_) | Json::Number(_) => vec![fact.to_string()],
        Json::Array(parts) => parts.iter().flat_map(lines_of).collect(),
        Json::Object(parts) => {
            parts.iter().map(|(name, part)| format!("{name}: {}", lines_of(part).join(", "))).collect()
        }
    }
}
