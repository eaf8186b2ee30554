//! The plans of a book, in a tree of the questions that they pinned.
//!
//! A batch is sorted from the root down. Rows that reach a leaf with no plan yet give it a sample,
//! and whatever the planner asks of that sample beyond the questions so far is grafted on there.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::request::Request;
use crate::diagnostic::Outcome;
use crate::engine::Engine;
use crate::engine::choice::offers_rights;
use crate::plan::{Answer, Batch, Opening, Openness, Planner, Question};

/// The number of leaves that are planned side by side in one round.
const PLANNED_AT_ONCE: usize = 32;
/// The size of the new plans that may wait for their policies to be valued. Sizes are in instructions, of
/// about 100 bytes each.
const WAITING_SIZE: usize = 1 << 20;
/// Plans are kept for a later batch until they have this size in all.
const KEPT_SIZE: usize = 5 << 19;
/// A plan that served only one row is kept only while all plans together are no larger than this.
const KEPT_SIZE_FOR_ONE: usize = 1 << 18;
/// A larger tree is begun afresh, so that memory does not grow with the rows.
const MOST_NODES: usize = 1 << 15;
/// The place of the root among the nodes.
const ROOT: usize = 0;

/// A plan that serves many policies.
pub trait Shared: Send + Sync {
    /// The number of its instructions, as a measure of its memory.
    fn size(&self) -> usize;
}

/// Makes a plan, or gives `None` to leave its policies to be planned alone.
pub type Maker<'m, P> = &'m (dyn Fn(&mut Planner) -> Outcome<Option<P>> + Sync);

/// Rows that one plan serves.
pub struct Group<'g, P> {
    /// The plan's place in the tree.
    pub node: usize,
    pub plan: &'g P,
    pub rows: &'g [usize],
}

// A derived `Clone` or `Copy` would ask the same of the plan.
impl<P> Clone for Group<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P> Copy for Group<'_, P> {}

impl<'g, P> Group<'g, P> {
    /// The group cut into parts of at most `size` rows.
    pub fn parts(self, size: usize) -> impl Iterator<Item = Group<'g, P>> {
        self.rows.chunks(size).map(move |rows| Group { rows, ..self })
    }
}

struct Node<P> {
    /// How much the plans below leave open.
    openness: Arc<Openness>,
    /// How many of their questions have been asked above.
    asked: usize,
    kind: Kind<P>,
}

impl<P> Node<P> {
    fn unplanned(openness: Arc<Openness>, asked: usize) -> Node<P> {
        Node { openness, asked, kind: Kind::Unplanned }
    }
}

enum Kind<P> {
    Unplanned,
    /// Each answer to the question leads to another node.
    Split {
        question: Question,
        children: FxHashMap<Answer, usize>,
    },
    Planned(Arc<P>),
    /// The rows that come here are planned one by one.
    Alone,
}

/// What planning one sample came to.
struct Attempt<P> {
    /// Each question that the planner asked, with the sample's answer.
    pins: Vec<(Question, Answer)>,
    verdict: Verdict<P>,
}

enum Verdict<P> {
    Planned(P),
    /// The planner must start again with only this much left open.
    Retreat(Openness),
    Alone,
}

/// Rows that have reached a node.
struct Arrival {
    node: usize,
    rows: Vec<usize>,
}

/// The tree of plans, which grows as batches are sorted.
pub struct Plans<P> {
    nodes: Vec<Node<P>>,
    /// The size of all plans in the tree.
    kept_size: usize,
}

impl<P> Default for Plans<P> {
    fn default() -> Self {
        Plans { nodes: vec![], kept_size: 0 }
    }
}

impl<P: Shared> Plans<P> {
    /// Hands all rows that shared plans serve to `work`, in one call or several. Missing plans come from
    /// `make`.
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
        let mut arrivals = vec![Arrival { node: ROOT, rows: (0..batch.len()).collect() }];
        let mut waiting_size = 0;
        while !arrivals.is_empty() {
            // Send the rows down to the leaves.
            while let Some(arrival) = arrivals.pop() {
                if arrival.rows.is_empty() {
                    continue;
                }
                match &self.nodes[arrival.node].kind {
                    Kind::Unplanned => unplanned.push(arrival),
                    Kind::Split { .. } => arrivals.extend(self.split(arrival, request, batch)),
                    Kind::Planned(_) => served.push(arrival),
                    Kind::Alone => {}
                }
            }

            if unplanned.is_empty() || waiting_size > WAITING_SIZE {
                self.serve(&served, &mut work)?;
                served.clear();
                waiting_size = 0;
            }

            // These rows go down again in the next round, from nodes that are then no longer unplanned.
            arrivals = unplanned.split_off(unplanned.len().saturating_sub(PLANNED_AT_ONCE));
            waiting_size += self.plan_leaves(&arrivals, request, batch, make);
            request.run.progress.check()?;
        }
        Ok(())
    }

    fn new(request: &Request, batch: &Batch) -> Plans<P> {
        let source = request.source();
        let is_shared = request.run.engine != Engine::Tree && !offers_rights(source.program, source.inputs);
        // Variations of one policy keep its dates, and so its very paths.
        let openness =
            Openness { dates: request.run.is_one_of_many, columns: vec![true; batch.columns.len()] };
        let kind = if is_shared { Kind::Unplanned } else { Kind::Alone };
        let root = Node { openness: Arc::new(openness), asked: 0, kind };
        Plans { nodes: vec![root], kept_size: 0 }
    }

    /// Sends rows on by their answers to a node's question. A new answer gets a new leaf.
    fn split(&mut self, arrival: Arrival, request: &Request, batch: &Batch) -> Vec<Arrival> {
        let mut next_node = self.nodes.len();
        let parent = &mut self.nodes[arrival.node];
        let Kind::Split { question, children } = &mut parent.kind else { return vec![arrival] };

        let mut rows_by_node: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
        question.ask(batch, &arrival.rows, &request.tabulator, |row, answer| {
            let node = match children.get(answer) {
                Some(&node) => node,
                None => {
                    let node = next_node;
                    children.insert(answer.clone(), node);
                    next_node += 1;
                    node
                }
            };
            rows_by_node.entry(node).or_default().push(row);
        });

        let openness = parent.openness.clone();
        let asked = parent.asked + 1;
        self.nodes.resize_with(next_node, || Node::unplanned(openness.clone(), asked));
        rows_by_node.into_iter().map(|(node, rows)| Arrival { node, rows }).collect()
    }

    /// Plans for the first row at each of some leaves, and returns the size of the new plans.
    fn plan_leaves(&mut self, leaves: &[Arrival], request: &Request, batch: &Batch, make: Maker<P>) -> usize {
        let attempt = |leaf: &Arrival| self.attempt(leaf, request, batch, make);
        let attempts: Vec<Attempt<P>> = leaves.par_iter().with_max_len(1).map(attempt).collect();

        let size_before = self.kept_size;
        for (leaf, attempt) in leaves.iter().zip(attempts) {
            self.graft(leaf.node, attempt);
        }
        self.kept_size - size_before
    }

    fn attempt(&self, leaf: &Arrival, request: &Request, batch: &Batch, make: Maker<P>) -> Attempt<P> {
        let openness = &*self.nodes[leaf.node].openness;
        let opening = Opening::new(&request.tabulator, batch, leaf.rows[0], openness.clone());
        let mut planner = Planner::open(opening);
        let result = make(&mut planner);

        // A fault may lie beyond the policies' own terms, or in the size of a plan that is so open.
        let after_a_fault = if planner.has_open_dates() {
            Some(Openness { dates: false, ..openness.clone() })
        } else {
            planner.only_amounts_open()
        };
        let retreat_to = |narrower: Option<Openness>| match narrower {
            Some(narrower) if narrower != *openness => Verdict::Retreat(narrower),
            Some(_) | None => Verdict::Alone,
        };

        let asked_for = planner.opening.as_mut().and_then(|opening| opening.retreat.take());
        let verdict = match result {
            _ if asked_for.is_some() => retreat_to(asked_for),
            Ok(Some(plan)) => Verdict::Planned(plan),
            Ok(None) => Verdict::Alone,
            Err(_) => retreat_to(after_a_fault),
        };
        let pins = planner.opening.map(|opening| opening.pins).unwrap_or_default();
        Attempt { pins, verdict }
    }

    /// Puts a node below a leaf for each further question of an attempt, and its verdict at the end of them.
    fn graft(&mut self, leaf: usize, attempt: Attempt<P>) {
        let openness = self.nodes[leaf].openness.clone();
        let mut node = leaf;
        for (question, answer) in attempt.pins.into_iter().skip(self.nodes[leaf].asked) {
            let child = self.nodes.len();
            let asked = self.nodes[node].asked + 1;
            self.nodes.push(Node::unplanned(openness.clone(), asked));
            self.nodes[node].kind =
                Kind::Split { question, children: FxHashMap::from_iter([(answer, child)]) };
            node = child;
        }

        match attempt.verdict {
            Verdict::Planned(plan) => {
                self.kept_size += plan.size();
                self.nodes[node].kind = Kind::Planned(Arc::new(plan));
            }
            // A narrower plan asks other questions, so their count begins again.
            Verdict::Retreat(narrower) => self.nodes[node] = Node::unplanned(Arc::new(narrower), 0),
            Verdict::Alone => self.nodes[node].kind = Kind::Alone,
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

        let usage =
            |group: &Group<P>| Usage { rows: group.rows.len(), node: group.node, size: group.plan.size() };
        let mut least_used_first: Vec<Usage> = groups.iter().map(usage).collect();
        least_used_first.sort_unstable();
        for Usage { rows, node, size } in least_used_first {
            let room = if rows == 1 { KEPT_SIZE_FOR_ONE } else { KEPT_SIZE };
            if self.kept_size > room {
                self.kept_size -= size;
                self.nodes[node].kind = Kind::Unplanned;
            }
        }
        Ok(())
    }

    /// The columns whose cells have sent rows to different plans. One may be listed more than once.
    pub(super) fn splitting_columns(&self) -> Vec<usize> {
        let mut columns = vec![];
        for node in &self.nodes {
            if let Kind::Split { question, children } = &node.kind
                && children.len() > 1
            {
                columns.extend(question.columns());
            }
        }
        columns
    }

    /// Whether the next batch will begin a new tree.
    pub(super) fn is_full(&self) -> bool {
        self.nodes.len() > MOST_NODES
    }
}

/// How many rows a plan has just served. Usages are ordered by their rows first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Usage {
    rows: usize,
    node: usize,
    size: usize,
}
