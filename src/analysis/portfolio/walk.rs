//! Going through a book a batch at a time. While one batch is valued, the last is put away and the
//! next is read, so that no thread waits for the disk.

use rayon::prelude::*;

use super::messages::Messages;
use super::reader::{Book, Layout, Parsed, Policy};
use super::totals::Totals;
use crate::analysis::Case;
use crate::data::Row;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::engine::book::{ByDate, Projector, Valued, Valuer, Worth};
use crate::report::{Part, Spool};

/// Rows in a batch: enough to fill the lanes of its plans, and few enough to bound the memory.
pub const BATCH: usize = 1 << 13;
/// Rows that one thread sums up and writes at a time.
const PART: usize = 1 << 9;

/// Writes one policy's row of results.
pub type Writer<'w> = &'w (dyn Fn(Policy, f64, &Outcome<Worth>, &mut Part) + Sync);

/// What a whole book came to.
pub struct Walked {
    pub totals: Totals,
    pub rows: Spool,
    pub by_date: ByDate,
}

/// The same for a part of a batch.
struct Summary {
    totals: Totals,
    rows: Part,
}

/// The run for each policy of a book.
pub fn run_of(case: &Case) -> Outcome<Run> {
    if case.run.tolerance.is_some() {
        let problem = Problem::error("a tolerance would make each policy's paths depend on the others");
        return Err(problem.help("set `--paths` instead"));
    }
    Ok(Run { is_one_of_many: true, bounds: false, ..case.run.clone() })
}

/// A batch between the stages.
#[derive(Default)]
struct Load {
    rows: Vec<Row>,
    parsed: Parsed,
    /// Once it is valued: one for each row that could be read.
    results: Vec<Valued>,
}

pub fn walk(
    case: &Case,
    book: &mut Book,
    projector: Option<Projector>,
    writer: Option<Writer>,
) -> Outcome<Walked> {
    let Book { sheet, layout } = book;
    let layout = &*layout;
    let progress = case.run.progress.task(0);
    let mut valuer = Valuer::new(case.source(), run_of(case)?, projector);
    let mut store = Store {
        layout,
        writer,
        messages: Messages::new(case, &layout.name),
        totals: Totals::new(&layout.group_by),
        spool: Spool::new(),
    };
    let [mut to_read, mut to_value, mut to_store] = <[Load; 3]>::default();
    loop {
        let read = || {
            layout.read(sheet, &mut to_read.rows, BATCH)?;
            to_read.parsed = layout.parse(case.program, &to_read.rows);
            Ok(())
        };
        let value = || {
            progress.advance(to_value.parsed.faults.len())?;
            valuer.value(&to_value.parsed.batch, &progress)
        };
        let (valued, (read, stored)): (_, (Outcome<()>, _)) =
            rayon::join(value, || rayon::join(read, || store.add(&mut to_store)));
        to_value.results = valued?;
        stored.and(read)?;
        if to_read.rows.is_empty() && to_value.rows.is_empty() {
            break;
        }
        (to_read, to_value, to_store) = (to_store, to_read, to_value);
    }
    store.messages.finish();
    Ok(Walked { totals: store.totals, rows: store.spool, by_date: valuer.by_date })
}

/// The last stage: from results to sums, rows and messages.
struct Store<'s, 'a> {
    layout: &'s Layout,
    writer: Option<Writer<'s>>,
    messages: Messages<'s, 'a>,
    totals: Totals,
    spool: Spool,
}

impl Store<'_, '_> {
    fn add(&mut self, load: &mut Load) -> Outcome<()> {
        let Parsed { batch, faults } = std::mem::take(&mut load.parsed);
        let mut results = std::mem::take(&mut load.results);
        let mut counts = batch.counts;
        for fault in faults {
            results.insert(fault.row, Valued { worth: Err(fault.problem), warnings: vec![] });
            counts.insert(fault.row, fault.count);
        }
        for (row, valued) in load.rows.iter().zip(&results) {
            for warning in &valued.warnings {
                self.messages.warn(self.layout.policy(row), warning);
            }
            if let Err(error) = &valued.worth {
                self.messages.fail(self.layout.policy(row), error);
            }
        }
        let parts = load.rows.par_chunks(PART).zip(counts.par_chunks(PART)).zip(results.par_chunks(PART));
        let summaries: Vec<Summary> =
            parts.map(|((rows, counts), results)| self.summarise(rows, counts, results)).collect();
        for summary in summaries {
            self.totals.merge(&summary.totals);
            self.spool.add(&summary.rows).map_err(cannot_keep)?;
        }
        Ok(())
    }

    fn summarise(&self, rows: &[Row], counts: &[f64], results: &[Valued]) -> Summary {
        let mut summary = Summary { totals: Totals::new(&self.layout.group_by), rows: Part::default() };
        for ((row, count), valued) in rows.iter().zip(counts).zip(results) {
            let policy = self.layout.policy(row);
            summary.totals.add(policy, *count, valued.worth.as_ref().ok());
            if let Some(writer) = self.writer {
                writer(policy, *count, &valued.worth, &mut summary.rows);
            }
        }
        summary
    }
}

fn cannot_keep(error: std::io::Error) -> Problem {
    Problem::error(format!("cannot keep the results in a temporary file: {error}"))
}
