//! Going through a book a batch at a time. While one batch is valued, the last is put away and the
//! next is read, so that no thread waits for the disk.

use rayon::prelude::*;

use super::catalogue::{Catalogue, Product};
use super::messages::Messages;
use super::reader::{Book, Layout, Parsed, ParsedRow, Policy};
use super::totals::Totals;
use crate::analysis::{Case, project};
use crate::data::Row;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::book::{ByDate, Valued, Valuer, Worth};
use crate::engine::{Projection, Run};
use crate::report::{Part, Spool};

/// Rows in a batch: enough to fill the lanes of its plans, and few enough to bound the memory.
pub const BATCH: usize = 1 << 13;
/// Rows that one thread sums up and writes at a time.
const PART: usize = 1 << 9;

/// Writes one policy's row of results.
pub type Writer<'w> = &'w (dyn Fn(Policy, &Finding, &mut Part) + Sync);

/// What is wanted of a book, besides its totals.
#[derive(Clone, Copy)]
pub enum Purpose<'w> {
    Rows(Writer<'w>),
    Projection,
}

/// What one row came to.
pub struct Finding<'f> {
    pub count: f64,
    /// The value of one policy, and the product's place for each flow of the book.
    pub worth: Outcome<(Worth, &'f [Option<usize>])>,
}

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
    /// Once it is valued: for each product, one for each row of its batch.
    results: Vec<Vec<Valued>>,
}

pub fn walk(catalogue: &Catalogue, book: &mut Book, purpose: Purpose) -> Outcome<Walked> {
    let Book { sheet, layout, .. } = book;
    let layout = &*layout;
    let progress = catalogue.whole.run.progress.task(0);
    let projector_of = |product: usize| {
        let program = catalogue.products[product].case.program;
        move |dates: &[f64], projection: &mut Projection| {
            project::figures(program, &catalogue.headings, dates, projection)
        }
    };
    let projectors: Vec<_> = (0..catalogue.products.len()).map(projector_of).collect();
    let mut valuers = vec![];
    for (Product { case, .. }, projector) in catalogue.products.iter().zip(&projectors) {
        let projector = matches!(purpose, Purpose::Projection).then_some(projector as _);
        valuers.push(Valuer::new(case.source(), run_of(case)?, projector));
    }
    let mut store = Store {
        catalogue,
        layout,
        purpose,
        messages: Messages::new(&layout.name),
        totals: Totals::new(&layout.group_by),
        spool: Spool::new(),
    };
    let [mut to_read, mut to_value, mut to_store] = <[Load; 3]>::default();
    loop {
        let read = || {
            layout.read(sheet, &mut to_read.rows, BATCH)?;
            to_read.parsed = layout.parse(catalogue, &to_read.rows);
            Ok(())
        };
        let value = || {
            progress.advance(to_value.parsed.faults())?;
            let work = valuers.iter_mut().zip(&to_value.parsed.batches);
            work.map(|(valuer, batch)| valuer.value(batch, &progress)).collect::<Outcome<_>>()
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
    let mut by_date = ByDate::default();
    for valuer in &valuers {
        by_date.merge(&valuer.by_date);
    }
    Ok(Walked { totals: store.totals, rows: store.spool, by_date })
}

/// The last stage: from results to sums, rows and messages.
struct Store<'s, 'a> {
    catalogue: &'s Catalogue<'a>,
    layout: &'s Layout,
    purpose: Purpose<'s>,
    messages: Messages<'s, 'a>,
    totals: Totals,
    spool: Spool,
}

impl<'s> Store<'s, '_> {
    /// The rows' results in the order of the file. Their problems go to the messages.
    fn findings(&mut self, load: &mut Load) -> Vec<Finding<'s>> {
        let mut results: Vec<_> = load.results.drain(..).map(Vec::into_iter).collect();
        let mut findings = Vec::with_capacity(load.rows.len());
        for (row, ParsedRow { count, product }) in load.rows.iter().zip(std::mem::take(&mut load.parsed).rows)
        {
            let policy = self.layout.policy(row);
            let mut case = &self.catalogue.whole;
            let worth = product.and_then(|place| {
                let product = &self.catalogue.products[place];
                let valued = results[place].next().expect("every row of a batch has a result");
                case = &product.case;
                for warning in &valued.warnings {
                    self.messages.warn(case, policy, warning);
                }
                Ok((valued.worth?, &product.flows[..]))
            });
            if let Err(error) = &worth {
                self.messages.fail(case, policy, error);
            }
            findings.push(Finding { count, worth });
        }
        findings
    }

    fn add(&mut self, load: &mut Load) -> Outcome<()> {
        let findings = self.findings(load);
        let parts = load.rows.par_chunks(PART).zip(findings.par_chunks(PART));
        let summaries: Vec<Summary> = parts.map(|(rows, findings)| self.summarise(rows, findings)).collect();
        for summary in summaries {
            self.totals.merge(&summary.totals);
            self.spool.add(&summary.rows).map_err(cannot_keep)?;
        }
        Ok(())
    }

    fn summarise(&self, rows: &[Row], findings: &[Finding]) -> Summary {
        let mut summary = Summary { totals: Totals::new(&self.layout.group_by), rows: Part::default() };
        for (row, finding) in rows.iter().zip(findings) {
            let policy = self.layout.policy(row);
            summary.totals.add(policy, finding.count, finding.worth.as_ref().ok());
            if let Purpose::Rows(writer) = self.purpose {
                writer(policy, finding, &mut summary.rows);
            }
        }
        summary
    }
}

fn cannot_keep(error: std::io::Error) -> Problem {
    Problem::error(format!("cannot keep the results in a temporary file: {error}"))
}
