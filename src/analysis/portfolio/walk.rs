//! Going through a book a batch at a time. While one batch is valued, the last is put away and the
//! next is read, so that no thread waits for the disk.

use rayon::prelude::*;

use super::messages::Messages;
use super::reader::{Book, Layout, Parsed, Policy};
use super::totals::Totals;
use crate::analysis::Case;
use crate::data::Row;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::{ByDate, Projector, Valued, Valuer, Worth};
use crate::engine::{Run, Task};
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

pub fn walk(
    case: &Case,
    book: &mut Book,
    projector: Option<Projector>,
    writer: Option<Writer>,
) -> Outcome<Walked> {
    let mut stage = Stage {
        case,
        layout: &book.layout,
        valuer: Valuer::new(case.source(), run_of(case)?, projector),
        writer,
        messages: Messages::new(case, &book.layout.name),
        progress: case.run.progress.task(0),
    };
    let mut totals = Totals::new(&book.layout.group_by);
    let mut spool = Spool::new();
    let mut rows = vec![];
    let mut next_rows = vec![];
    let mut summaries: Vec<Summary> = vec![];
    book.layout.read(&mut book.sheet, &mut rows, BATCH)?;
    while !rows.is_empty() || !summaries.is_empty() {
        let put_away_and_read = || {
            for summary in &summaries {
                totals.merge(&summary.totals);
                spool.add(&summary.rows).map_err(cannot_keep)?;
            }
            book.layout.read(&mut book.sheet, &mut next_rows, BATCH)
        };
        let (read, valued) = rayon::join(put_away_and_read, || stage.value(&rows));
        summaries = valued?;
        read?;
        std::mem::swap(&mut rows, &mut next_rows);
    }
    stage.messages.finish();
    Ok(Walked { totals, rows: spool, by_date: stage.valuer.by_date })
}

fn cannot_keep(error: std::io::Error) -> Problem {
    Problem::error(format!("cannot keep the results in a temporary file: {error}"))
}

/// The middle of the three stages, from rows to their sums.
struct Stage<'s, 'a> {
    case: &'s Case<'a>,
    layout: &'s Layout,
    valuer: Valuer<'s>,
    writer: Option<Writer<'s>>,
    messages: Messages<'s, 'a>,
    progress: Task<'s>,
}

impl Stage<'_, '_> {
    fn value(&mut self, rows: &[Row]) -> Outcome<Vec<Summary>> {
        let Parsed { batch, faults } = self.layout.parse(self.case.program, rows);
        let mut results = self.valuer.value(&batch, &self.progress)?;
        let mut counts = batch.counts;
        for fault in faults {
            results.insert(fault.row, Valued { worth: Err(fault.problem), warnings: vec![] });
            counts.insert(fault.row, fault.count);
            self.progress.advance(1)?;
        }
        for (row, valued) in rows.iter().zip(&results) {
            for warning in &valued.warnings {
                self.messages.warn(self.layout.policy(row), warning);
            }
            if let Err(error) = &valued.worth {
                self.messages.fail(self.layout.policy(row), error);
            }
        }
        let (layout, writer) = (self.layout, self.writer);
        let summarise = |(part, rows): (usize, &[Row])| {
            let mut summary = Summary { totals: Totals::new(&layout.group_by), rows: Part::default() };
            for (index, row) in (part * PART..).zip(rows) {
                let policy = layout.policy(row);
                summary.totals.add(policy, counts[index], results[index].worth.as_ref().ok());
                if let Some(writer) = writer {
                    writer(policy, counts[index], &results[index].worth, &mut summary.rows);
                }
            }
            summary
        };
        Ok(rows.par_chunks(PART).enumerate().map(summarise).collect())
    }
}
