//! What a part of a book came to, as JSON, and adding up the parts.
//!
//! The first release wrote each struct as an array of its fields. serde reads those too, so the fields of
//! [`Written`], [`WrittenGroup`] and [`Estimate`] must keep their order, and a new one must come last and
//! have a default.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::catalogue::Catalogue;
use super::pass::Sums;
use super::totals::{Subtotal, Totals};
use super::walk::PassResult;
use crate::data::Origin;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::{Estimate, Shortfall};

/// The subtotals of a part: its `totals`, any `sums` of a pass, and the files that it read.
pub fn write(totals: &Totals, sums: Option<Sums>, files_read: &[Origin]) -> String {
    let written = Written {
        group_by: totals.group_by.clone(),
        groups: totals.groups.iter().map(|(key, sum)| WrittenGroup::new(key, sum)).collect(),
        engines: totals.engines.iter().map(|engine| engine.name().to_owned()).collect(),
        most_paths: totals.most_paths(),
        rows_by_paths: Some(totals.rows_by_paths.clone()),
        files_read: files_read.iter().map(WrittenOrigin::new).collect(),
        sums,
    };
    json!(written).to_string()
}

/// Adds up the subtotals of the parts of a book, and records the files that they read.
pub fn combine(catalogue: &Catalogue, parts: &[impl AsRef<str>]) -> Outcome<PassResult> {
    let mut totals: Option<Totals> = None;
    let mut sums = Sums::default();
    for text in parts {
        let Some(part) = read(text.as_ref()) else {
            return Err(Problem::error("these are not the subtotals of a portfolio"));
        };
        for origin in &part.files_read {
            catalogue.whole.files.record(origin);
        }
        if let Some(more) = part.sums {
            sums.merge(more)?;
        }
        match &mut totals {
            Some(totals) if totals.group_by != part.totals.group_by => {
                return Err(Problem::error("the parts of a portfolio must be grouped alike"));
            }
            Some(totals) => totals.merge(&part.totals),
            None => totals = Some(part.totals),
        }
    }

    let Some(totals) = totals.filter(|totals| totals.rows() > 0) else {
        return Err(Problem::error("the portfolio holds no policies"));
    };
    Ok(PassResult { totals, sums, policies: None })
}

/// One part's subtotals, once they have been read.
struct Part {
    totals: Totals,
    sums: Option<Sums>,
    files_read: Vec<Origin>,
}

/// `None` if the text is not the subtotals of a part.
fn read(text: &str) -> Option<Part> {
    let written: Written = serde_json::from_str(text).ok()?;
    let mut totals = Totals::new(&written.group_by);
    for WrittenGroup { key, rows, failed, count, figures, shortfall } in written.groups {
        let shortfall = shortfall.map(Shortfall::from);
        totals.groups.insert(key, Subtotal { rows, failed, count, figures, shortfall });
    }
    for name in &written.engines {
        totals.engines.push(name.parse().ok()?);
    }
    // The first release knew only the most paths, so all its rows are taken to have had those.
    let valued_rows = totals.groups.values().map(|group| group.rows.saturating_sub(group.failed)).sum();
    totals.rows_by_paths =
        written.rows_by_paths.unwrap_or_else(|| BTreeMap::from([(written.most_paths, valued_rows)]));

    let files_read = written.files_read.into_iter().map(Origin::from).collect();
    Some(Part { totals, sums: written.sums, files_read })
}

/// The whole text. The fields with a default are missing from that of the first release.
#[derive(Serialize, Deserialize)]
struct Written {
    group_by: Vec<String>,
    groups: Vec<WrittenGroup>,
    /// By the names that `--engine` takes.
    engines: BTreeSet<String>,
    most_paths: usize,
    #[serde(default)]
    rows_by_paths: Option<BTreeMap<usize, usize>>,
    #[serde(default)]
    files_read: Vec<WrittenOrigin>,
    #[serde(default)]
    sums: Option<Sums>,
}

/// A [`Subtotal`], with the cells that its rows have in the columns to group by.
#[derive(Serialize, Deserialize)]
struct WrittenGroup {
    key: Vec<String>,
    rows: usize,
    failed: usize,
    count: f64,
    figures: Vec<Estimate>,
    #[serde(default)]
    shortfall: Option<WrittenShortfall>,
}

impl WrittenGroup {
    fn new(key: &[String], sum: &Subtotal) -> WrittenGroup {
        let Subtotal { rows, failed, count, figures, shortfall } = sum.clone();
        let shortfall = shortfall.map(WrittenShortfall::from);
        WrittenGroup { key: key.to_vec(), rows, failed, count, figures, shortfall }
    }
}

#[derive(Serialize, Deserialize)]
struct WrittenShortfall {
    size: f64,
    is_proven: bool,
    is_two_sided: bool,
}

impl From<Shortfall> for WrittenShortfall {
    fn from(Shortfall { size, is_proven, is_two_sided }: Shortfall) -> WrittenShortfall {
        WrittenShortfall { size, is_proven, is_two_sided }
    }
}

impl From<WrittenShortfall> for Shortfall {
    fn from(WrittenShortfall { size, is_proven, is_two_sided }: WrittenShortfall) -> Shortfall {
        Shortfall { size, is_proven, is_two_sided }
    }
}

#[derive(Serialize, Deserialize)]
struct WrittenOrigin {
    file: String,
    role: String,
    sha256: String,
    sheet: String,
    cells: String,
    column: String,
    unit: String,
    layout: String,
}

impl WrittenOrigin {
    fn new(origin: &Origin) -> WrittenOrigin {
        let Origin { file, role, sha256, sheet, cells, column, unit, layout } = origin.clone();
        WrittenOrigin { file, role, sha256, sheet, cells, column, unit, layout }
    }
}

impl From<WrittenOrigin> for Origin {
    fn from(written: WrittenOrigin) -> Origin {
        let WrittenOrigin { file, role, sha256, sheet, cells, column, unit, layout } = written;
        Origin::of_fields([file, role, sha256, sheet, cells, column, unit, layout])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Engine;

    const OF_THE_FIRST_RELEASE: &str =
        r#"[["fund"],[[["north"],5,1,40.0,[[120.5,[0.25,-0.25],0.125]]]],["closed-form","qmc"],4096]"#;

    #[test]
    fn the_text_of_the_first_release_is_read() {
        let Part { totals, sums, files_read } = read(OF_THE_FIRST_RELEASE).unwrap();
        assert_eq!(totals.group_by, ["fund"]);
        assert_eq!(totals.engines, [Engine::ClosedForm, Engine::Qmc]);
        assert_eq!(totals.rows_by_paths, BTreeMap::from([(4096, 4)]));
        assert!(sums.is_none() && files_read.is_empty());

        let north = &totals.groups[&["north".to_owned()][..]];
        assert_eq!((north.rows, north.failed, north.count, north.shortfall), (5, 1, 40.0, None));
        let total = north.total();
        assert_eq!((total.value, total.noise, total.grid_error), (120.5, vec![0.25, -0.25], 0.125));
    }

    #[test]
    fn what_is_written_is_read_back_exactly() {
        let shortfall = Some(Shortfall { size: 0.1, is_proven: false, is_two_sided: true });
        let figures = vec![Estimate::from(1.0 / 3.0)];
        let mut totals = Totals::new(&[]);
        totals.groups.insert(vec![], Subtotal { rows: 3, failed: 0, count: 7.0, figures, shortfall });
        totals.rows_by_paths = BTreeMap::from([(0, 1), (1024, 2)]);
        let mut sums = Sums::default();
        sums.by_date.add(&[0.0], 1, &[Estimate::from(2.5)], 1.0);
        let files = [Origin { file: "book.csv".to_owned(), unit: "percent".to_owned(), ..Origin::default() }];

        let part = read(&write(&totals, Some(sums), &files)).unwrap();
        assert_eq!(part.totals.whole().total().value, 1.0 / 3.0);
        assert_eq!(part.totals.whole().shortfall, shortfall);
        assert_eq!(part.totals.rows_by_paths, totals.rows_by_paths);
        assert_eq!(part.sums.unwrap().by_date.into_rows()[0].1[0].value, 2.5);
        assert_eq!(part.files_read, files);
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", "{}", "[[],[]]", r#"[[],[],["abacus"],0]"#] {
            assert!(read(text).is_none(), "{text}");
        }
    }
}
