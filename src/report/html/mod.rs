//! A report as one self-contained page. Every piece of a user's text is escaped on its way in.

mod of_books;
mod pictures;

use std::io;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::Value as Json;

use super::charts::{Chart, colour};
use super::{Cell, Column, Report, Table, rounding};

/// A page is for reading; longer tables belong in CSV.
const MOST_ROWS: usize = 500;

pub const STYLE: &str = include_str!("page.css");

pub fn page(report: &Report) -> io::Result<String> {
    let tables = report
        .tables
        .iter()
        .filter(|table| table.is_for_reading() && table.rows().next().is_some())
        .map(table)
        .collect::<io::Result<Vec<_>>>()?;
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
                @for found in &report.diagnostics {
                    p.warning { b { (if found.is_warning() { "Warning: " } else { "Error: " }) } (found.message()) }
                }
                (figures(report))
                (charts(report))
                @for table in tables { (table) }
                @for note in &report.notes { p.note { (note) } }
                @for (name, text) in &report.listings { h2 { (name) } pre { (text) } }
                (files_read(report))
                (record(report))
            }
        }
    };
    Ok(page.into_string())
}

fn cell(cell: &Cell, column: &Column, is_in_table: bool, is_numeric: bool) -> Markup {
    let (value, error) = rounding::cell(cell, column, is_in_table);
    html! {
        td.number[is_numeric] { (value) @if let Some(error) = error { span.error { " ± " (error) } } }
    }
}

/// One of a report's figures, as the page shows it.
pub fn text_of(cell: &Cell, column: &Column) -> String {
    match rounding::cell(cell, column, false) {
        (value, Some(error)) => format!("{value} ± {error}"),
        (value, None) => value,
    }
}

pub fn charts(report: &Report) -> Markup {
    html! { @for (heading, chart) in pictures::all(report) { (picture(&heading, &chart)) } }
}

pub fn figures(report: &Report) -> Markup {
    html! {
        div.cards {
            @for section in report.sections.iter().filter(|section| !section.lines.is_empty()) {
                section {
                    h2 { (if section.heading.is_empty() { "Result" } else { &section.heading }) }
                    table { @for (column, value) in &section.lines { tr { td { (column.label) } (cell(value, column, false, true)) } } }
                }
            }
        }
    }
}

fn picture(heading: &str, chart: &Chart) -> Markup {
    html! {
        @if let Some(svg) = chart.svg() {
            figure {
                h2 { (heading) }
                (PreEscaped(svg))
                figcaption {
                    @for (series, name) in chart.legend.iter().enumerate().filter(|(series, _)| chart.marks.iter().any(|mark| mark.0 == *series)) {
                        @let colour = colour(series);
                        span { i style=(format!("background: rgb({}, {}, {})", colour.0, colour.1, colour.2)) {} (name) }
                    }
                }
            }
        }
    }
}

fn table(table: &Table) -> io::Result<Markup> {
    let rows: Vec<_> = table.rows().take(MOST_ROWS + 1).collect::<io::Result<_>>()?;
    let shown = || table.columns.iter().enumerate().filter(|(_, column)| !column.is_detail);
    let is_numeric = |index: usize| rows.iter().all(|row| !matches!(row[index], Cell::Text(_)));
    Ok(html! {
        h2 { (if table.heading.is_empty() { &table.key } else { &table.heading }) }
        div.scroll {
            table {
                tr { @for (index, column) in shown() { th.number[is_numeric(index)] { (column.label.replace('_', " ")) } } }
                @for row in rows.iter().take(MOST_ROWS) { tr { @for (index, column) in shown() { (cell(&row[index], column, true, is_numeric(index))) } } }
            }
        }
        @if rows.len() > MOST_ROWS { p.note { "These are the first " (MOST_ROWS) " rows; CSV has them all." } }
    })
}

/// A fact as it is read, with a line for each of its parts.
fn lines(fact: &Json) -> Vec<String> {
    match fact {
        Json::Null => vec![],
        Json::String(text) => vec![text.clone()],
        Json::Array(parts) => parts.iter().flat_map(lines).collect(),
        Json::Object(parts) => {
            parts.iter().map(|(name, part)| format!("{name}: {}", lines(part).join(", "))).collect()
        }
        other => vec![other.to_string()],
    }
}

fn files_read(report: &Report) -> Markup {
    html! {
        @if !report.files_read.is_empty() {
            h2 { "Files read" }
            div.scroll {
                table {
                    @for origin in &report.files_read {
                        tr {
                            td { (origin.role) }
                            td { code { (origin.file) } br; (super::files_read::sentence(origin)) " SHA-256 " code { (origin.sha256) } }
                        }
                    }
                }
            }
        }
    }
}

fn record(report: &Report) -> Markup {
    let is_shown = |key: &str, fact: &Json| {
        !matches!((key, fact.as_u64()), ("params" | "format" | "rows_by_paths", _) | ("paths", Some(0)))
    };
    let facts =
        report.facts.iter().filter(|(key, fact)| is_shown(key, fact)).map(|(key, fact)| (key, lines(fact)));
    html! {
        h2 { "To repeat this run" }
        table {
            @for (key, lines) in facts.filter(|(_, lines)| !lines.is_empty()) {
                tr { td { (key.replace(['_', '.'], " ")) } td { @for line in lines { code { (line) } br; } } }
            }
        }
    }
}
