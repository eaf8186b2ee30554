//! A contract's results as a text file, and whether they have changed by more than their noise.

use std::fmt;

use serde_json::Value as Json;

use super::{Compared, STANDARD_ERRORS, number_in, shortfall_in};
use crate::Figure;

const PREAMBLE: &str = "# Written by `valuary test --accept`.\n";
/// The share of the largest figure that an exact one may change by. Ten digits are stored.
const ROUNDING: f64 = 2e-9;

/// One figure of one run.
#[derive(Clone, PartialEq)]
struct Entry {
    /// The run's `with` and `without`.
    heading: String,
    key: String,
    /// As in the file.
    text: String,
}

impl Entry {
    fn figure(&self) -> Option<Figure> {
        let (value, error) = self.text.split_once('±').unwrap_or((&self.text, "0"));
        Some(Figure::new(value.trim().parse().ok()?, error.trim().parse().ok()?))
    }
}

/// The main figures of each run of a contract.
#[derive(Default)]
pub struct Snapshot(Vec<Entry>);

impl Snapshot {
    /// A line that is no figure is kept as a key, so that it shows as a difference.
    pub fn read(text: &str) -> Snapshot {
        let mut entries = vec![];
        let mut heading = "";
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
            if let Some(next) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                heading = next;
                continue;
            }
            let (key, text) = line.split_once('=').unwrap_or((line, ""));
            entries.push(Entry {
                heading: heading.to_owned(),
                key: key.trim().to_owned(),
                text: text.trim().to_owned(),
            });
        }
        Snapshot(entries)
    }

    /// Decisions that are nearly as good can split the total quite differently, so a fit's cash flows are left out.
    pub fn add(&mut self, heading: &str, result: &Json) {
        let mut keys: Vec<String> = vec!["total".into(), "capital".into(), "standard_formula.life".into()];
        if !result["shortfall"].is_null() {
            keys.extend(["without_rights", "rights", "shortfall"].map(str::to_owned));
        }
        if result["fitted_by"].is_null() && shortfall_in(result) == 0.0 {
            let flows = result["cash_flows"].as_object().into_iter().flat_map(|flows| flows.keys());
            keys.extend(flows.map(|flow| format!("cash_flows.{flow}")));
        }
        for key in keys {
            let figure = number_in(key.split('.').fold(result, |entry, part| &entry[part]));
            if let Some(figure) = figure.filter(|_| self.find(heading, &key).is_none()) {
                let text = if key == "shortfall" {
                    crate::diagnostic::rounded(figure.value)
                } else {
                    figure.to_string()
                };
                self.0.push(Entry { heading: heading.to_owned(), key, text });
            }
        }
    }

    fn find(&self, heading: &str, key: &str) -> Option<&Entry> {
        self.0.iter().find(|entry| entry.heading == heading && entry.key == key)
    }

    fn run(&self, heading: &str) -> impl Iterator<Item = &Entry> {
        self.0.iter().filter(move |entry| entry.heading == heading)
    }

    fn headings(&self) -> Vec<&str> {
        let mut headings = vec![];
        for entry in &self.0 {
            if !headings.contains(&entry.heading.as_str()) {
                headings.push(entry.heading.as_str());
            }
        }
        headings
    }

    /// How far a figure may lie from the truth beyond its standard error.
    fn slack(&self, entry: &Entry) -> f64 {
        let sizes = self.run(&entry.heading).filter_map(Entry::figure).map(|figure| figure.value.abs());
        let rests_on_the_fit = ["total", "rights"].contains(&entry.key.as_str());
        let shortfall =
            self.find(&entry.heading, "shortfall").filter(|_| rests_on_the_fit).and_then(Entry::figure);
        ROUNDING * sizes.fold(0.0, f64::max) + shortfall.map_or(0.0, |shortfall| shortfall.value)
    }

    fn agree(&self, stored: &Entry, today: &Snapshot, found: &Entry) -> bool {
        let Some((before, now)) = stored.figure().zip(found.figure()) else { return false };
        let noise = STANDARD_ERRORS * before.std_error.hypot(now.std_error);
        stored.key == "shortfall"
            || (now.value - before.value).abs() <= noise + self.slack(stored) + today.slack(found)
    }

    /// This stored snapshot against `today`'s.
    pub fn compare(&self, today: &Snapshot) -> Compared {
        let both = Snapshot([&today.0[..], &self.0].concat());
        let mut difference = String::new();
        for heading in both.headings() {
            let mut lines = String::new();
            for found in today.run(heading) {
                let stored = self.find(heading, &found.key);
                if stored.is_some_and(|stored| self.agree(stored, today, found)) {
                    continue;
                }
                if let Some(stored) = stored {
                    lines += &format!("  - {stored}\n");
                }
                lines += &format!("  + {found}\n");
            }
            for stored in self.run(heading).filter(|stored| today.find(heading, &stored.key).is_none()) {
                lines += &format!("  - {stored}\n");
            }
            if !lines.is_empty() && !heading.is_empty() {
                difference += &format!("    [{heading}]\n");
            }
            difference += &lines;
        }
        if difference.is_empty() { Compared::Same } else { Compared::Different(difference) }
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.key, self.text)
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(PREAMBLE)?;
        for heading in self.headings() {
            if !heading.is_empty() {
                writeln!(f, "\n[{heading}]")?;
            }
            for entry in self.run(heading) {
                writeln!(f, "{entry}")?;
            }
        }
        Ok(())
    }
}
