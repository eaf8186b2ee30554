//! Going through a book a batch at a time. While one batch is valued, the last is put away and the
//! next is read, so that no thread waits for the disk.

use std::mem::swap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::catalogue::{Catalogue, Product};
use super::figures::ValuedRow;
use super::messages::Messages;
use super::pass::{Pass, Sums};
use super::reader::{Book, Layout, Parsed, ParsedRow, Policy};
use super::rows::{Finding, Writer};
use super::totals::Totals;
use super::workers::{self, Job, RowResult, Rows, Worker};
use crate::data::{Row, Sheet};
use crate::diagnostic::{Outcome, Problem};
use crate::progress::Task;
use crate::report::{Part, Spool, Table};

/// The number of rows that one thread sums up and writes at a time. It fixes the order of the additions.
const ROWS_A_TASK: usize = 1 << 9;

/// What a whole book came to in one pass.
pub struct PassResult {
    pub totals: Totals,
    pub sums: Sums,
    /// A row for each policy, if the pass keeps them and they are not on a cluster.
    pub policies: Option<Table>,
}

/// Makes a pass through the rows that are left in a book.
pub fn walk(catalogue: &Catalogue, book: &mut Book, pass: &Pass) -> Outcome<PassResult> {
    let layout = &book.layout;
    let progress = catalogue.whole.run.progress.task(0);
    let job = workers::job(catalogue, &pass.work)?;
    let mut workers: Vec<_> = (0..catalogue.products.len()).map(|product| job.worker(product)).collect();
    let mut store = Store::new(catalogue, layout, pass, &*job);

    let mut to_read = Load::default();
    let mut to_value = Load::default();
    let mut to_store = Load::default();
    loop {
        let read = || to_read.read(catalogue, layout, &mut book.sheet, job.rows_at_once());
        let value = || to_value.value(layout, &mut workers, &progress);
        let (valued, (read, stored)) = rayon::join(value, || rayon::join(read, || store.add(&mut to_store)));
        valued?;
        stored?;
        read?;
        if to_read.rows.is_empty() && to_value.rows.is_empty() {
            break;
        }
        // Each load moves on a stage, and the memory of the one that was stored is read into again.
        swap(&mut to_store, &mut to_value);
        swap(&mut to_value, &mut to_read);
    }

    let mut result = store.finish();
    for worker in &mut workers {
        worker.finish(&mut result.sums)?;
    }
    Ok(result)
}

/// Some rows on their way through the three stages.
#[derive(Default)]
struct Load {
    rows: Vec<Row>,
    parsed: Parsed,
    /// Once it is valued: for each product, one for each row of its batch.
    results: Vec<Vec<RowResult>>,
}

impl Load {
    /// The first stage: reads and parses up to `most` rows.
    fn read(
        &mut self,
        catalogue: &Catalogue,
        layout: &Layout,
        sheet: &mut Sheet,
        most: usize,
    ) -> Outcome<()> {
        layout.read(sheet, &mut self.rows, most)?;
        self.parsed = layout.parse(catalogue, &self.rows);
        Ok(())
    }

    /// The second stage: hands each product's batch to its worker.
    fn value(
        &mut self,
        layout: &Layout,
        workers: &mut [Box<dyn Worker + '_>],
        progress: &Task,
    ) -> Outcome<()> {
        progress.advance(self.parsed.bad_rows())?;
        let mut results = vec![];
        for (product, worker) in workers.iter_mut().enumerate() {
            results.push(self.value_product(layout, product, &mut **worker, progress)?);
        }
        self.results = results;
        Ok(())
    }

    fn value_product(
        &self,
        layout: &Layout,
        product: usize,
        worker: &mut dyn Worker,
        progress: &Task,
    ) -> Outcome<Vec<RowResult>> {
        let Some(batch) = self.parsed.batches.get(product).filter(|batch| batch.len() > 0) else {
            return Ok(vec![]);
        };
        let groups = || number_groups(self.policies(layout, product));
        let place =
            |row: usize| self.policies(layout, product).nth(row).map(Policy::place).unwrap_or_default();
        worker.work(&Rows { batch, groups: &groups, place: &place }, progress)
    }

    /// The policies in one product's batch.
    fn policies<'l>(&'l self, layout: &'l Layout, product: usize) -> impl Iterator<Item = Policy<'l>> {
        let rows = self.rows.iter().zip(&self.parsed.rows);
        rows.filter(move |(_, parsed)| parsed.product() == Some(product)).map(|(row, _)| layout.policy(row))
    }
}

/// A number for each policy's group. Groups are numbered as they first come.
fn number_groups<'p>(policies: impl Iterator<Item = Policy<'p>>) -> Vec<usize> {
    let mut known = FxHashMap::default();
    let mut numbers = vec![];
    for policy in policies {
        let if_new = known.len();
        numbers.push(*known.entry(policy.group_key()).or_insert(if_new));
    }
    numbers
}

/// The last stage: from results to sums, rows and messages.
struct Store<'s, 'a> {
    catalogue: &'s Catalogue<'a>,
    layout: &'s Layout,
    /// `None` if the pass keeps no rows.
    writer: Option<Writer<'s>>,
    messages: Messages<'s, 'a>,
    totals: Totals,
    spool: Spool,
}

/// What the rows of one thread's task came to.
struct Summary {
    totals: Totals,
    rows: Part,
}

impl<'s, 'a> Store<'s, 'a> {
    fn new(catalogue: &'s Catalogue<'a>, layout: &'s Layout, pass: &Pass, job: &dyn Job) -> Store<'s, 'a> {
        Store {
            catalogue,
            layout,
            writer: pass.keeps_rows.then(|| Writer::new(catalogue, pass, job.columns())),
            messages: Messages::new(&layout.name, pass.tells),
            totals: Totals::new(&layout.group_by),
            spool: Spool::new(),
        }
    }

    /// Adds a load that has been valued, and takes its results out of it.
    fn add(&mut self, load: &mut Load) -> Outcome<()> {
        let findings = self.findings(load);
        let tasks = load.rows.par_chunks(ROWS_A_TASK).zip(findings.par_chunks(ROWS_A_TASK));
        let summaries: Vec<Summary> = tasks.map(|(rows, findings)| self.summarise(rows, findings)).collect();
        for summary in summaries {
            self.totals.merge(&summary.totals);
            self.spool.add(&summary.rows).map_err(cannot_keep)?;
        }
        Ok(())
    }

    /// The rows' results in the order of the file. Their problems go to the messages.
    fn findings(&mut self, load: &mut Load) -> Vec<Finding<'s>> {
        let mut results: Vec<_> = load.results.drain(..).map(Vec::into_iter).collect();
        let parsed_rows = std::mem::take(&mut load.parsed).rows;
        let mut findings = Vec::with_capacity(load.rows.len());
        for (row, parsed) in load.rows.iter().zip(parsed_rows) {
            let policy = self.layout.policy(row);
            findings.push(match parsed {
                ParsedRow::Read { product, count } => {
                    let result = results[product].next().expect("every row of a batch has a result");
                    self.finding(policy, &self.catalogue.products[product], count, result)
                }
                ParsedRow::Bad { count, problem } => {
                    self.messages.fail(&self.catalogue.whole, policy, &problem);
                    Finding::Bad { count, problem }
                }
            });
        }
        findings
    }

    /// The finding of a row that could be read.
    #[inline]
    fn finding(
        &mut self,
        policy: Policy,
        product: &'s Product<'a>,
        count: f64,
        result: RowResult,
    ) -> Finding<'s> {
        let RowResult { valued, extras } = result;
        for warning in &valued.warnings {
            self.messages.warn(&product.case, policy, warning);
        }
        match valued.worth {
            Ok(worth) => Finding::Valued(ValuedRow { count, worth, own_flows: &product.flows, extras }),
            Err(problem) => {
                self.messages.fail(&product.case, policy, &problem);
                Finding::Bad { count: Some(count), problem }
            }
        }
    }

    fn summarise(&self, rows: &[Row], findings: &[Finding]) -> Summary {
        let mut summary = Summary { totals: Totals::new(&self.layout.group_by), rows: Part::default() };
        for (row, finding) in rows.iter().zip(findings) {
            let policy = self.layout.policy(row);
            match finding {
                Finding::Valued(valued) => summary.totals.add(policy.group_key(), valued),
                Finding::Bad { .. } => summary.totals.add_bad_row(policy.group_key()),
            }
            if let Some(writer) = &self.writer {
                writer.write(policy, finding, &mut summary.rows);
            }
        }
        summary
    }

    /// Gives the warnings, and returns all that has been stored. The workers have yet to add their own sums.
    fn finish(self) -> PassResult {
        let Store { layout, writer, messages, totals, spool, .. } = self;
        let sums = Sums { bad_rows: messages.finish(), ..Sums::default() };
        let policies = writer.map(|writer| writer.into_table(layout, totals.failed() > 0, spool));
        PassResult { totals, sums, policies }
    }
}

fn cannot_keep(error: std::io::Error) -> Problem {
    Problem::error(format!("cannot keep the results in a temporary file: {error}"))
}
