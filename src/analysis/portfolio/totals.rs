//! Sums over policies, by group. They keep their replicates, so that parts of a book can be added.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, from_str, from_value, json};

use super::Policy;
use crate::analysis::{Case, shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::{Estimate, Shortfall, Valuation};
use crate::report::{Cell, Column, Report, Table};

#[derive(Clone)]
struct Subtotal {
    rows: usize,
    failed: usize,
    count: f64,
    figures: Vec<Estimate>,
    /// `None` if any policy's was not checked.
    shortfall: Option<Shortfall>,
}

impl Default for Subtotal {
    fn default() -> Subtotal {
        Subtotal { rows: 0, failed: 0, count: 0.0, figures: vec![], shortfall: Some(Shortfall::NONE) }
    }
}

pub struct Totals {
    group_by: Vec<String>,
    groups: BTreeMap<Vec<String>, Subtotal>,
    engines: BTreeSet<String>,
    /// The most that any policy had.
    paths: usize,
}

/// A valuation's figures, in the order of [`columns`].
pub fn figures(valuation: &Valuation) -> Vec<Estimate> {
    [valuation.total.clone(), valuation.without_rights.clone(), valuation.rights()]
        .into_iter()
        .chain(valuation.flows.iter().cloned())
        .collect()
}

pub fn columns(case: &Case) -> Vec<Column> {
    let has_rights = case.has_rights();
    let rights =
        ["without_rights", "rights"].map(|key| Column { is_detail: !has_rights, ..Column::result(key) });
    let flows =
        case.program.flows.iter().map(|name| Column::figure(format!("cash_flows.{name}"), name).detail());
    [Column::result("total")].into_iter().chain(rights).chain(flows).collect()
}

impl Subtotal {
    fn add(&mut self, other: &Subtotal) {
        self.rows += other.rows;
        self.failed += other.failed;
        self.count += other.count;
        self.shortfall = self.shortfall.zip(other.shortfall).map(|(own, more)| own + more);
        self.figures.resize(self.figures.len().max(other.figures.len()), Estimate::default());
        self.figures.iter_mut().zip(&other.figures).for_each(|(sum, figure)| *sum = &*sum + figure);
    }
}

/// What [`Totals::to_text`] writes, and for each group its shortfall, which format 1 lacks.
type Written =
    (Vec<String>, Vec<(Vec<String>, usize, usize, f64, Vec<(f64, Vec<f64>, f64)>)>, BTreeSet<String>, usize);
type WrittenShortfalls = Vec<Option<(f64, bool, bool)>>;

impl Totals {
    pub fn new(group_by: &[String]) -> Totals {
        Totals { group_by: group_by.to_vec(), groups: BTreeMap::new(), engines: BTreeSet::new(), paths: 0 }
    }

    pub fn add(&mut self, policy: &Policy, valuation: Option<&Valuation>) {
        let own = valuation.map_or(Subtotal { rows: 1, failed: 1, ..Subtotal::default() }, |valuation| {
            self.engines.insert(valuation.method.engine().name().to_owned());
            self.paths = self.paths.max(valuation.method.paths().unwrap_or(0));
            Subtotal {
                rows: 1,
                failed: 0,
                count: policy.count,
                figures: figures(valuation).iter().map(|figure| figure * policy.count).collect(),
                shortfall: valuation.shortfall.map(|shortfall| shortfall * policy.count),
            }
        });
        self.groups.entry(policy.groups.clone()).or_default().add(&own);
    }

    pub fn rows(&self) -> usize {
        self.groups.values().map(|group| group.rows).sum()
    }

    pub fn failed(&self) -> usize {
        self.groups.values().map(|group| group.failed).sum()
    }

    pub fn to_text(&self) -> String {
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
        json!([self.group_by, groups, self.engines, self.paths, shortfalls]).to_string()
    }

    pub fn from_text(text: &str) -> Option<Totals> {
        let mut parts: Vec<Value> = from_str(text).ok()?;
        let shortfalls: WrittenShortfalls =
            if parts.len() > 4 { from_value(parts.pop()?).ok()? } else { vec![] };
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
        Some(Totals { group_by, groups, engines, paths })
    }

    pub fn merged(mut self, other: Totals) -> Outcome<Totals> {
        if self.group_by != other.group_by {
            return Err(Problem::error("the parts of a portfolio must be grouped alike"));
        }
        other.groups.iter().for_each(|(key, sum)| self.groups.entry(key.clone()).or_default().add(sum));
        self.engines.extend(other.engines);
        Ok(Totals { paths: self.paths.max(other.paths), ..self })
    }

    pub fn report(&self, case: &Case, command: &str, is_whole: bool) -> Report {
        let engine = self.engines.iter().next_back().map_or(case.run.engine.name(), String::as_str);
        let engine = if case.run.scenarios.is_some() { "scenarios" } else { engine };
        let (mut report, columns) =
            (case.begin(command, engine, Some(self.paths).filter(|paths| *paths > 0)), columns(case));
        let padded = |sum: &Subtotal| {
            sum.figures
                .iter()
                .cloned()
                .chain(std::iter::repeat(Estimate::default()))
                .take(columns.len())
                .collect::<Vec<_>>()
        };
        let mut all = Subtotal::default();
        self.groups.values().for_each(|group| all.add(group));
        report.section(if all.failed > 0 {
            "Portfolio (INCOMPLETE: the bad rows are left out)"
        } else {
            "Portfolio"
        });
        for (index, (column, figure)) in columns.iter().zip(padded(&all)).enumerate() {
            if index == 3 {
                shortfall::add(case, all.shortfall, &mut report);
                report.line("count", "policies valued", all.count);
                report.line("rows", "rows", all.rows as f64);
                report.line("bad_rows", "bad rows", all.failed as f64);
                report.section("Cash flows, at present value");
            }
            report.line(
                &column.key,
                if index < 3 { column.label.replace('_', " ") } else { column.label.clone() },
                &figure,
            );
        }
        if all.failed > 0 && is_whole {
            case.report(Problem::error(format!(
                "the total is incomplete: {} of {} rows could not be valued",
                all.failed, all.rows
            )));
        }
        if !self.group_by.is_empty() {
            let row = |(key, sum): (&Vec<String>, &Subtotal)| {
                let head = key
                    .iter()
                    .map(|part| Cell::from(part.as_str()))
                    .chain([sum.count.into(), (sum.failed as f64).into()]);
                head.chain(padded(sum).iter().map(Cell::from))
                    .chain(shortfall::cells(case, sum.shortfall))
                    .collect()
            };
            let mut groups: Vec<_> = self.groups.iter().collect();
            let numeric = |key: &[String]| {
                key.iter()
                    .map(|part| part.parse::<f64>().ok().filter(|number| number.is_finite()))
                    .collect::<Vec<_>>()
            };
            groups
                .sort_by(|a, b| numeric(a.0).partial_cmp(&numeric(b.0)).unwrap_or(std::cmp::Ordering::Equal));
            let keys = self
                .group_by
                .iter()
                .map(|name| Column::new(format!("group.{}", name.replace('.', "_")), name));
            let head = keys.chain([
                Column::named("count"),
                Column { is_detail: all.failed == 0, ..Column::named("bad_rows") },
            ]);
            report.tables.push(Table::new(
                "groups",
                "Groups",
                head.chain(columns.iter().cloned()).chain(shortfall::columns(case)).collect(),
                groups.into_iter().map(row).collect(),
            ));
        }
        report
    }
}
