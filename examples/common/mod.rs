//! Loading the project's contracts and printing tables, for all the studies.

// Each study uses only some of this.
#![allow(dead_code)]

use std::path::{Path, PathBuf};

use valuary::{Contract, Engine, Figure, Report, Settings};

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("{name}.contract"))
}

/// A contract by its path in the project, without the extension.
pub fn load(name: &str) -> Result<Contract> {
    Ok(Contract::load(path(name))?)
}

/// A contract with pieces of its text replaced, for a study that differs from it in a clause or two.
pub fn variant(name: &str, changes: &[(&str, &str)]) -> Result<Contract> {
    let mut text = std::fs::read_to_string(path(name))?;
    for (old, new) in changes {
        if !text.contains(old) {
            return Err(format!("{name}.contract does not contain `{old}`").into());
        }
        text = text.replace(old, new);
    }
    Ok(Contract::from_files(path(name), [(path(name), text.into_bytes())])?)
}

pub fn without(contract: &Contract, rights: &[&str]) -> Result<Contract> {
    Ok(rights.iter().try_fold(contract.clone(), |contract, right| contract.without(right))?)
}

pub fn settings(engine: Engine, paths: Option<usize>) -> Settings {
    let mut settings = Settings::default();
    settings.engine = engine;
    settings.paths = paths;
    settings
}

pub fn figure(report: &Report, key: &str) -> Result<Figure> {
    Ok(report.figure(key).ok_or_else(|| format!("the result has no `{key}`"))?)
}

/// The numbers in one column of one of a report's tables.
pub fn column(report: &Report, table: &str, key: &str) -> Result<Vec<f64>> {
    let missing = || format!("the result has no numbers under `{table}.{key}`");
    let table = report.table(table).ok_or_else(missing)?;
    let index = table.columns().iter().position(|column| *column == key).ok_or_else(missing)?;
    table.rows().map(|row| Ok(row?[index].figure().ok_or_else(missing)?.value)).collect()
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A published or reference figure, where there is one.
pub fn known(number: Option<f64>, decimals: usize) -> String {
    number.map_or_else(String::new, |number| format!("{number:.decimals$}"))
}

/// A table that prints as aligned Markdown, so that it reads in a terminal and pastes into the docs.
pub struct Table {
    title: String,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(title: &str, header: &[&str]) -> Table {
        Table { title: title.to_owned(), rows: vec![header.iter().map(|&name| name.to_owned()).collect()] }
    }

    pub fn row(&mut self, cells: &[&dyn std::fmt::Display]) {
        self.rows.push(cells.iter().map(ToString::to_string).collect());
    }

    pub fn print(&self) {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max();
        let widths: Vec<_> = (0..self.rows[0].len()).filter_map(width).collect();
        let rule = widths.iter().map(|width| "-".repeat(*width)).collect();
        println!("{}\n", self.title);
        for row in [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]) {
            let cells: Vec<_> =
                row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
            println!("| {} |", cells.join(" | "));
        }
        println!();
    }
}
