//! Going through a book a batch at a time. While one batch is valued, the last is put away and the
//! next is read, so that no thread waits for the disk.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::catalogue::Catalogue;
use super::messages::Messages;
use super::pass::{Pass, Sums};
use super::reader::{Book, Layout, Parsed, ParsedRow, Policy};
use super::rows::{Finding, Writer};
use super::totals::Totals;
use super::workers::{self, Found, Rows, Worker};
use crate::data::Row;
use crate::diagnostic::{Outcome, Problem};
use crate::progress::Task;
use crate::report::{Part, Spool, Table};

/// Rows that one thread sums up and writes at a time.
const PART: usize = 1 << 9;

/// What a whole book came to.
pub struct Walked {
    pub totals: Totals,
    pub sums: Sums,
    /// A row for each policy, if the pass keeps them and they are not on a cluster.
    pub policies: Option<Table>,
}

/// The same for a part of a batch.
struct Summary {
    totals: Totals,
    rows: Part,
}

/// A batch between the stages.
#[derive(Default)]
struct Load {
    rows: Vec<Row>,
    parsed: Parsed,
    /// Once it is valued: for each product, one for each row of its batch.
    results: Vec<Vec<Found>>,
}

impl Load {
    /// Those in one product's batch.
    fn policies<'l>(&'l self, layout: &'l Layout, product: usize) -> impl Iterator<Item = Policy<'l>> {
        let own =
            self.rows.iter().zip(&self.parsed.rows).filter(move |(_, parsed)| parsed.product == Ok(product));
        own.map(|(row, _)| layout.policy(row))
    }

    fn work(
        &self,
        layout: &Layout,
        product: usize,
        worker: &mut dyn Worker,
        progress: &Task,
    ) -> Outcome<Vec<Found>> {
        let Some(batch) = self.parsed.batches.get(product).filter(|batch| batch.len() > 0) else {
            return Ok(vec![]);
        };
        let groups = || {
            let mut numbers = FxHashMap::default();
            let number = |policy: Policy<'_>| {
                let next = numbers.len();
                *numbers.entry(policy.groups().map(str::to_owned).collect::<Vec<_>>()).or_insert(next)
            };
            self.policies(layout, product).map(number).collect()
        };
        let place =
            |row: usize| self.policies(layout, product).nth(row).map(Policy::place).unwrap_or_default();
        worker.work(&Rows { batch, groups: &groups, place: &place }, progress)
    }
}

pub fn walk(catalogue: &Catalogue, book: &mut Book, pass: &Pass) -> Outcome<Walked> {
    let Book { sheet, layout, .. } = book;
    let layout = &*layout;
    let progress = catalogue.whole.run.progress.task(0);
    let job = workers::job(catalogue, &pass.work)?;
    let mut workers: Vec<_> = (0..catalogue.products.len()).map(|product| job.worker(product)).collect();
    let mut store = Store {
        catalogue,
        layout,
        writer: pass.keeps_rows.then(|| Writer::new(catalogue, pass, job.columns())),
        messages: Messages::new(&layout.name, pass.tells),
        totals: Totals::new(&layout.group_by),
        spool: Spool::new(),
    };
    let [mut to_read, mut to_value, mut to_store] = <[Load; 3]>::default();
    loop {
        let read = || {
            layout.read(sheet, &mut to_read.rows, job.rows_at_once())?;
            to_read.parsed = layout.parse(catalogue, &to_read.rows);
            Ok(())
        };
        let value = || {
            progress.advance(to_value.parsed.faults())?;
            let work = workers.iter_mut().enumerate();
            work.map(|(product, worker)| to_value.work(layout, product, &mut **worker, &progress))
                .collect::<Outcome<_>>()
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
    let Store { writer, messages, totals, spool, .. } = store;
    let mut sums = Sums { bad_rows: messages.finish(), ..Sums::default() };
    for worker in &mut workers {
        worker.finish(&mut sums)?;
    }
    let policies = writer.map(|writer| writer.table(layout, totals.failed() > 0, spool));
    Ok(Walked { totals, sums, policies })
}

/// The last stage: from results to sums, rows and messages.
struct Store<'s, 'a> {
    catalogue: &'s Catalogue<'a>,
    layout: &'s Layout,
    writer: Option<Writer<'s>>,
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
            let mut extras = vec![];
            let worth = product.and_then(|place| {
                let product = &self.catalogue.products[place];
                let Found { valued, extras: own } =
                    results[place].next().expect("every row of a batch has a result");
                extras = own;
                case = &product.case;
                for warning in &valued.warnings {
                    self.messages.warn(case, policy, warning);
                }
                Ok((valued.worth?, &product.flows[..]))
            });
            if let Err(error) = &worth {
                self.messages.fail(case, policy, error);
            }
            findings.push(Finding { count, worth, extras });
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
            let group = policy.groups().map(str::to_owned).collect();
            summary.totals.add(group, finding.count, finding.worth.as_ref().ok(), &finding.extras);
            if let Some(writer) = &self.writer {
                writer.write(policy, finding, &mut summary.rows);
            }
        }
        summary
    }
}

fn cannot_keep(error: std::io::Error) -> Problem {
    Problem::error(format!("cannot keep the results in a temporary file: {error}"))
}
