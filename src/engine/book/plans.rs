//! The plans of a book, in a tree of the questions that they pinned.
//!
//! A batch is sorted from the root down. Rows that reach a leaf with no plan yet give it a sample,
//! and whatever the planner asks of that sample beyond the questions so far is grafted on there.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Request;
use crate::diagnostic::Outcome;
use crate::engine::Engine;
use crate::engine::choice::offers_rights;
use crate::plan::{Answer, Batch, Opening, Openness, Planner, Question};

/// Leaves that are planned in one round.
const PLANNED_AT_ONCE: usize = 32;
/// In instructions, of about 100 bytes each: the new plans that may wait for their policies to be
/// valued, the plans that are kept for a later batch, and the same for those that served only one row.
const WAITING_SIZE: usize = 1 << 20;
const KEPT_SIZE: usize = 5 << 19;
const KEPT_SIZE_FOR_ONE: usize = 1 << 18;
/// A larger tree is begun afresh, so that memory does not grow with the rows.
const MOST_NODES: usize = 1 << 15;

/// A plan that serves many policies.
pub trait Shared: Send + Sync {
    /// In instructions, as a measure of its memory.
    fn size(&self) -> usize;
}

/// Makes a plan, or leaves its policies to be planned alone.
pub type Maker<'m, P> = &'m (dyn Fn(&mut Planner) -> Outcome<Option<P>> + Sync);

struct Node<P> {
    /// How much the plans below leave open.
    openness: Arc<Openness>,
    /// How many of their questions have been asked above.
    asked: usize,
    kind: Kind<P>,
}

enum Kind<P> {
    Unplanned,
    Split(Question, FxHashMap<Answer, usize>),
    Planned(Arc<P>),
    Alone,
}

/// What one sample came to.
struct Attempt<P> {
    pins: Vec<(Question, Answer)>,
    plan: Option<P>,
    retreat: Option<Openness>,
}

/// Rows that one plan serves.
pub struct Group<'g, P> {
    pub node: usize,
    pub plan: &'g P,
    pub rows: &'g [usize],
}

impl<P> Clone for Group<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P> Copy for Group<'_, P> {}

impl<'g, P> Group<'g, P> {
    pub fn parts(self, size: usize) -> impl Iterator<Item = Group<'g, P>> {
        self.rows.chunks(size).map(move |rows| Group { rows, ..self })
    }
}

/// Rows that have reached a node.
struct Arrival {
    node: usize,
    rows: Vec<usize>,
}

pub struct Plans<P> {
    nodes: Vec<Node<P>>,
    kept_size: usize,
}

impl<P> Default for Plans<P> {
    fn default() -> Self {
        Plans { nodes: vec![], kept_size: 0 }
    }
}

impl<P: Shared> Plans<P> {
    /// Hands all rows that shared plans serve to `work`, in one call or several.
    pub(super) fn sort(
        &mut self,
        request: &Request,
        batch: &Batch,
        make: Maker<P>,
        mut work: impl FnMut(&[Group<P>]) -> Outcome<()>,
    ) -> Outcome<()> {
        if self.nodes.is_empty() || self.is_full() {
            *self = Plans::new(request, batch);
        }
        let mut unplanned = vec![];
        let mut served = vec![];
        let mut arrivals = vec![Arrival { node: 0, rows: (0..batch.len()).collect() }];
        let mut waiting_size = 0;
        while !arrivals.is_empty() {
            while let Some(arrival) = arrivals.pop() {
                match &self.nodes[arrival.node].kind {
                    _ if arrival.rows.is_empty() => {}
                    Kind::Unplanned => unplanned.push(arrival),
                    Kind::Split(..) => arrivals.extend(self.split(arrival, request, batch)),
                    Kind::Planned(_) => served.push(arrival),
                    Kind::Alone => {}
                }
            }
            if unplanned.is_empty() || waiting_size > WAITING_SIZE {
                self.serve(&std::mem::take(&mut served), &mut work)?;
                waiting_size = 0;
            }
            arrivals = unplanned.split_off(unplanned.len().saturating_sub(PLANNED_AT_ONCE));
            let attempt = |arrival: &Arrival| self.attempt(arrival, request, batch, make);
            let attempts: Vec<Attempt<P>> = arrivals.par_iter().with_max_len(1).map(attempt).collect();
            for (arrival, attempt) in arrivals.iter().zip(attempts) {
                waiting_size += attempt.plan.as_ref().map_or(0, P::size);
                self.graft(arrival.node, attempt);
            }
            request.run.progress.task(0).advance(0)?;
        }
        Ok(())
    }

    fn new(request: &Request, batch: &Batch) -> Plans<P> {
        let source = request.tabulator.source;
        let is_shared = request.run.engine != Engine::Tree && !offers_rights(source.program, source.inputs);
        // Variations of one policy keep its dates, and so its very paths.
        let openness =
            Openness { dates: request.run.is_one_of_many, columns: vec![true; batch.columns.len()] };
        let kind = if is_shared { Kind::Unplanned } else { Kind::Alone };
        Plans { nodes: vec![Node { openness: Arc::new(openness), asked: 0, kind }], kept_size: 0 }
    }

    /// Sends rows on by their answers to a node's question.
    fn split(&mut self, arrival: Arrival, request: &Request, batch: &Batch) -> Vec<Arrival> {
        let mut next_node = self.nodes.len();
        let Node { openness, asked, kind: Kind::Split(question, children) } = &mut self.nodes[arrival.node]
        else {
            return vec![arrival];
        };
        let mut rows_by_node: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
        question.ask(batch, &arrival.rows, &request.tabulator, |row, answer| {
            let node = children.get(answer).copied().unwrap_or_else(|| {
                children.insert(answer.clone(), next_node);
                next_node += 1;
                next_node - 1
            });
            rows_by_node.entry(node).or_default().push(row);
        });
        let (openness, asked) = (openness.clone(), *asked + 1);
        self.nodes.resize_with(next_node, || Node {
            openness: openness.clone(),
            asked,
            kind: Kind::Unplanned,
        });
        rows_by_node.into_iter().map(|(node, rows)| Arrival { node, rows }).collect()
    }

    fn attempt(&self, arrival: &Arrival, request: &Request, batch: &Batch, make: Maker<P>) -> Attempt<P> {
        let openness = &*self.nodes[arrival.node].openness;
        let mut planner =
            Planner::open(Opening::new(&request.tabulator, batch, arrival.rows[0], openness.clone()));
        let result = make(&mut planner);
        // The fault may lie beyond the policies' own terms, or in the size of a plan that is so open.
        let after_a_fault = match planner.has_open_dates() {
            true => Some(Openness { dates: false, ..openness.clone() }),
            false => planner.only_amounts_open(),
        };
        let (pins, asked_for) =
            planner.opening.map(|opening| (opening.pins, opening.retreat)).unwrap_or_default();
        let (plan, retreat) = match (result, asked_for) {
            (_, Some(asked_for)) => (None, Some(asked_for)),
            (Ok(plan), None) => (plan, None),
            (Err(_), None) => (None, after_a_fault),
        };
        Attempt { pins, plan, retreat: retreat.filter(|narrower| narrower != openness) }
    }

    fn graft(&mut self, mut node: usize, Attempt { pins, plan, retreat }: Attempt<P>) {
        let openness = self.nodes[node].openness.clone();
        for (question, answer) in pins.into_iter().skip(self.nodes[node].asked) {
            let child = self.nodes.len();
            let asked = self.nodes[node].asked + 1;
            self.nodes.push(Node { openness: openness.clone(), asked, kind: Kind::Unplanned });
            self.nodes[node].kind = Kind::Split(question, FxHashMap::from_iter([(answer, child)]));
            node = child;
        }
        match (plan, retreat) {
            (Some(plan), _) => {
                self.kept_size += plan.size();
                self.nodes[node].kind = Kind::Planned(Arc::new(plan));
            }
            (None, Some(narrower)) => {
                self.nodes[node] = Node { openness: Arc::new(narrower), asked: 0, kind: Kind::Unplanned }
            }
            (None, None) => self.nodes[node].kind = Kind::Alone,
        }
    }

    /// Has the rows valued, and then drops the plans for which there is no room.
    fn serve(
        &mut self,
        served: &[Arrival],
        work: &mut impl FnMut(&[Group<P>]) -> Outcome<()>,
    ) -> Outcome<()> {
        let mut groups = vec![];
        for Arrival { node, rows } in served {
            if let Kind::Planned(plan) = &self.nodes[*node].kind {
                groups.push(Group { node: *node, plan: &**plan, rows });
            }
        }
        work(&groups)?;
        let mut by_use: Vec<_> =
            groups.iter().map(|group| (group.rows.len(), group.node, group.plan.size())).collect();
        by_use.sort_unstable();
        for (rows, node, size) in by_use {
            if self.kept_size > if rows == 1 { KEPT_SIZE_FOR_ONE } else { KEPT_SIZE } {
                self.kept_size -= size;
                self.nodes[node].kind = Kind::Unplanned;
            }
        }
        Ok(())
    }

    /// The columns on which rows have parted ways.
    pub(super) fn splitting_columns(&self) -> Vec<usize> {
        let columns = |node: &Node<P>| match &node.kind {
            Kind::Split(question, children) if children.len() > 1 => question.columns(),
            _ => vec![],
        };
        self.nodes.iter().flat_map(columns).collect()
    }

    /// Whether the next batch will begin a new tree.
    pub(super) fn is_full(&self) -> bool {
        self.nodes.len() > MOST_NODES
    }
}
