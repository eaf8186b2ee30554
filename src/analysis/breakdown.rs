//! What each guarantee and each right adds, on common random numbers, and the time value of all.

use std::collections::BTreeMap;

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::{Engine, Method, Valuation};
use crate::progress::Task;
use crate::report::{Cell, Column, Report, Table};

/// Each part is valued alone, left out, and together with the parts before it.
const VALUATIONS_A_PART: usize = 3;

/// A guarantee or a right that is switched on.
struct Part<'c> {
    name: &'c str,
    kind: &'static str,
}

/// Values the contract with some of its parts switched off, and each such combination only once.
struct Combinations<'c, 'a> {
    base: &'c Case<'a>,
    parts: &'c [Part<'c>],
    progress: &'c Task<'c>,
    /// The valuations so far, by which parts were on.
    known: BTreeMap<Vec<bool>, Valuation>,
}

impl Combinations<'_, '_> {
    /// The valuation with just those parts whose index `is_on`.
    fn value(&mut self, is_on: impl Fn(usize) -> bool) -> Outcome<Valuation> {
        let switches: Vec<bool> = (0..self.parts.len()).map(is_on).collect();
        self.progress.advance(1)?;
        if let Some(known) = self.known.get(&switches) {
            return Ok(known.clone());
        }

        let mut variation = self.base.clone();
        for (part, is_on) in self.parts.iter().zip(&switches) {
            if !is_on {
                variation.inputs.without.push(part.name.to_owned());
            }
        }
        let valuation = variation.value()?.into_figures();
        self.known.insert(switches, valuation.clone());
        Ok(valuation)
    }
}

/// Adds the bare contract's value, the time value, and a table of what each part adds.
pub fn add(case: &Case, valuation: &Valuation, report: &mut Report) -> Outcome<()> {
    let mut base = case.like(valuation);
    if let Method::Tree(facts) = &valuation.method {
        base.run.tree = Some(facts.tree.clone());
    }
    let parts = parts(case);
    let progress = case.run.progress.task(VALUATIONS_A_PART * parts.len() + 1);
    let known = BTreeMap::from([(vec![true; parts.len()], valuation.clone())]);
    let mut combinations = Combinations { base: &base, parts: &parts, progress: &progress, known };

    let bare = combinations.value(|_| false)?;
    let mut with_earlier = bare.clone();
    let mut rows = vec![];
    for (index, part) in parts.iter().enumerate() {
        let alone = combinations.value(|other| other == index)?;
        let left_out = combinations.value(|other| other != index)?;
        let with_this_too = combinations.value(|other| other <= index)?;
        rows.push(vec![
            part.name.into(),
            part.kind.into(),
            Cell::from(&with_this_too.change_from(&with_earlier)),
            Cell::from(&alone.change_from(&bare)),
            Cell::from(&valuation.change_from(&left_out)),
        ]);
        with_earlier = with_this_too;
    }

    report.section("Breakdown");
    report.line("bare", "bare contract", &bare.total);
    if base.run.engine != Engine::Tree && base.run.scenarios.is_none() {
        add_time_value(case, base, valuation, report);
    }

    let mut columns: Vec<Column> = ["name", "kind"].map(Column::named).into();
    columns.extend(["in_order", "alone", "on_top"].map(Column::result));
    let heading = "What each adds: in this order, alone, and on top of all the others";
    report.tables.insert(0, Table::new("breakdown", heading, columns, rows));
    Ok(())
}

/// The guarantees, and then the rights.
fn parts<'a>(case: &Case<'a>) -> Vec<Part<'a>> {
    let guarantees = case.program.guarantees.iter().map(|name| Part { name, kind: "guarantee" });
    let rights = case.program.rights.iter().map(|name| Part { name, kind: "right" });
    guarantees.chain(rights).filter(|part| !case.inputs.is_off(part.name)).collect()
}

/// Adds the value of `base` in a market with no randomness, and what randomness adds to it.
fn add_time_value(case: &Case, mut base: Case, valuation: &Valuation, report: &mut Report) {
    base.inputs.stress.is_deterministic = true;
    base.run.engine = Engine::Auto;
    match base.value() {
        Ok(deterministic) => {
            let time_value = valuation.change_from(&deterministic);
            report.line("certainty_equivalent", "certainty equivalent", &deterministic.total);
            report.line("time_value", "time value of options and guarantees", &time_value);
        }
        Err(why) => case.report(why.within("there is no certainty-equivalent value").into_warning()),
    }
}
