//! Sums over policies, by group. They keep their replicates, so that parts of a book can be added.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, from_str, from_value, json};

use super::catalogue::Catalogue;
use super::figures::{self, BEFORE_THE_FLOWS};
use crate::data::Origin;
use crate::engine::book::Worth;
use crate::engine::{Engine, Estimate, Shortfall};

static NOTHING: Estimate = Estimate { value: 0.0, noise: vec![], grid_error: 0.0 };

#[derive(Clone)]
pub struct Subtotal {
    pub rows: usize,
    pub failed: usize,
    pub count: f64,
    figures: Vec<Estimate>,
    /// `None` if any policy's was not checked.
    pub shortfall: Option<Shortfall>,
}

impl Default for Subtotal {
    fn default() -> Subtotal {
        Subtotal { rows: 0, failed: 0, count: 0.0, figures: vec![], shortfall: Some(Shortfall::NONE) }
    }
}

pub struct Totals {
    pub group_by: Vec<String>,
    groups: BTreeMap<Vec<String>, Subtotal>,
    pub(super) engines: Vec<Engine>,
    /// The rows that got each number of paths; 0 for those that needed none.
    pub(super) rows_by_paths: BTreeMap<usize, usize>,
}

impl Subtotal {
    /// So many figures from the `first` on. Those of a sum of bad rows alone are zero.
    pub fn figures(&self, first: usize, count: usize) -> Vec<Estimate> {
        self.figures
            .iter()
            .skip(first)
            .cloned()
            .chain(std::iter::repeat(NOTHING.clone()))
            .take(count)
            .collect()
    }

    pub fn total(&self) -> Estimate {
        self.figures(0, 1).remove(0)
    }

    /// The first `count` of a pass's extras.
    pub fn extras(&self, catalogue: &Catalogue, count: usize) -> Vec<Estimate> {
        self.figures(BEFORE_THE_FLOWS + catalogue.headings.flows.len(), count)
    }

    fn add(&mut self, other: &Subtotal) {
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

    fn add_figure(&mut self, index: usize, figure: &Estimate, count: f64) {
        if index == self.figures.len() {
            self.figures.push(Estimate::default());
        }
        self.figures[index].add_scaled(figure, count);
    }
}

/// The first four items of what [`Totals::to_text`] writes, which are all that format 1 has. Each
/// group's shortfall follows, then the rows by their paths, and then the files that were read.
type Written =
    (Vec<String>, Vec<(Vec<String>, usize, usize, f64, Vec<(f64, Vec<f64>, f64)>)>, BTreeSet<String>, usize);
type WrittenShortfalls = Vec<Option<(f64, bool, bool)>>;

impl Totals {
    pub fn new(group_by: &[String]) -> Totals {
        Totals {
            group_by: group_by.to_vec(),
            groups: BTreeMap::new(),
            engines: vec![],
            rows_by_paths: BTreeMap::new(),
        }
    }

    fn add_engine(&mut self, engine: Engine) {
        if !self.engines.contains(&engine) {
            self.engines.push(engine);
        }
    }

    /// Adds a row of `count` policies to its `group`, or a bad one. Its `extras` follow its figures.
    pub fn add(
        &mut self,
        group: Vec<String>,
        count: f64,
        worth: Option<&(Worth, &[Option<usize>])>,
        extras: &[Estimate],
    ) {
        if let Some((worth, _)) = worth {
            self.add_engine(worth.engine());
            *self.rows_by_paths.entry(worth.paths().unwrap_or(0)).or_default() += 1;
        }
        let group = self.groups.entry(group).or_default();
        group.rows += 1;
        let Some((worth, places)) = worth else { return group.failed += 1 };
        group.count += count;
        group.add_shortfall(worth.shortfall().map(|shortfall| shortfall * count));
        figures::for_each(worth, places, |index, figure| group.add_figure(index, figure, count));
        for (index, extra) in (BEFORE_THE_FLOWS + places.len()..).zip(extras) {
            group.add_figure(index, if extra.value.is_nan() { &NOTHING } else { extra }, 1.0);
        }
    }

    pub(super) fn most_paths(&self) -> usize {
        self.rows_by_paths.last_key_value().map_or(0, |(paths, _)| *paths)
    }

    pub fn rows(&self) -> usize {
        self.groups.values().map(|group| group.rows).sum()
    }

    pub fn failed(&self) -> usize {
        self.groups.values().map(|group| group.failed).sum()
    }

    pub fn to_text(&self, files_read: &[Origin]) -> String {
        let figure = |figure: &Estimate| json!([figure.value, figure.noise, figure.grid_error]);
        let group = |(key, sum): (&Vec<String>, &Subtotal)| {
            json!([key, sum.rows, sum.failed, sum.count, sum.figures.iter().map(figure).collect::<Vec<_>>()])
        };
        let groups: Vec<_> = self.groups.iter().map(group).collect();
        let shortfalls: WrittenShortfalls = self
            .groups
            .values()
            .map(|sum| sum.shortfall.map(|found| (found.size, found.is_proven, found.is_two_sided)))
            .collect();
        let engines: BTreeSet<_> = self.engines.iter().map(|engine| engine.name()).collect();
        let rows_by_paths = Vec::from_iter(&self.rows_by_paths);
        let files: Vec<_> = files_read.iter().map(Origin::fields).collect();
        json!([self.group_by, groups, engines, self.most_paths(), shortfalls, rows_by_paths, files])
            .to_string()
    }

    pub fn from_text(text: &str) -> Option<(Totals, Vec<Origin>)> {
        let mut parts: Vec<Value> = from_str(text).ok()?;
        let mut later = parts.split_off(parts.len().min(4)).into_iter();
        let shortfalls: WrittenShortfalls = later.next().map_or(Ok(vec![]), from_value).ok()?;
        let rows_by_paths: Option<Vec<(usize, usize)>> = later.next().map(from_value).transpose().ok()?;
        let files: Vec<[String; 8]> = later.next().map_or(Ok(vec![]), from_value).ok()?;
        let (group_by, written, engines, paths): Written = from_value(parts.into()).ok()?;
        let mut groups = BTreeMap::new();
        for (index, (key, rows, failed, count, figures)) in written.into_iter().enumerate() {
            let figures =
                figures.into_iter().map(|(value, noise, grid_error)| Estimate { value, noise, grid_error });
            let shortfall = shortfalls.get(index).copied().flatten();
            let shortfall =
                shortfall.map(|(size, is_proven, is_two_sided)| Shortfall { size, is_proven, is_two_sided });
            groups.insert(key, Subtotal { rows, failed, count, figures: figures.collect(), shortfall });
        }
        let valued = groups.values().map(|group| group.rows.saturating_sub(group.failed)).sum();
        let rows_by_paths = rows_by_paths.unwrap_or(vec![(paths, valued)]).into_iter().collect();
        let engines = engines.iter().map(|engine| engine.parse().ok()).collect::<Option<_>>()?;
        Some((
            Totals { group_by, groups, engines, rows_by_paths },
            files.into_iter().map(Origin::of_fields).collect(),
        ))
    }

    /// Adds a part of the book that is grouped alike.
    pub fn merge(&mut self, other: &Totals) {
        for (key, sum) in &other.groups {
            self.groups.entry(key.clone()).or_default().add(sum);
        }
        for engine in &other.engines {
            self.add_engine(*engine);
        }
        for (paths, rows) in &other.rows_by_paths {
            *self.rows_by_paths.entry(*paths).or_default() += rows;
        }
    }

    pub fn whole(&self) -> Subtotal {
        let mut all = Subtotal::default();
        for group in self.groups.values() {
            all.add(group);
        }
        all
    }

    /// Those that are numbers come in the order of numbers. A book that is not grouped has none.
    pub fn groups(&self) -> Vec<(&Vec<String>, &Subtotal)> {
        let mut groups: Vec<_> = self.groups.iter().filter(|_| !self.group_by.is_empty()).collect();
        let numeric = |key: &[String]| {
            key.iter()
                .map(|part| part.parse::<f64>().ok().filter(|number| number.is_finite()))
                .collect::<Vec<_>>()
        };
        groups.sort_by(|a, b| numeric(a.0).partial_cmp(&numeric(b.0)).unwrap_or(std::cmp::Ordering::Equal));
        groups
    }
}
