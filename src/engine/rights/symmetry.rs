//! The scalings that a contract cannot tell apart, read off its formulas.
//!
//! A **symmetry** multiplies some prices and slots, each by its own power of one number, and so
//! multiplies the value by a power too. A contract that reads only a fund's returns has one; so has
//! one whose amounts are all in proportion to the premium; a geometric basket of five has four.
//! Each symmetry takes one dimension out of the fit.

use std::rc::Rc;

use nalgebra::DVector;

use crate::engine::stage_code::{HOLDER, OpenStage};
use crate::graph::{Binary, Graph, Leaf, NodeId, Op, Unary, Val};
use crate::market::Market;

/// A power smaller than this is rounding.
pub const NEGLIGIBLE: f64 = 1e-9;

/// A basis of the symmetries. Each has a power for every factor, every slot and last the value.
#[derive(Clone)]
pub struct Symmetries {
    factors: usize,
    slots: usize,
    pub basis: Vec<DVector<f64>>,
}

/// What a symmetry does to a formula. The form is a weighted sum of the symmetry's powers.
#[derive(Clone)]
enum Response {
    Unchanged,
    Scaled(Rc<DVector<f64>>),
    /// As the log of what is scaled.
    Shifted(Rc<DVector<f64>>),
}

impl Response {
    fn times(&self, factor: f64) -> Response {
        match self {
            Response::Unchanged => Response::Unchanged,
            Response::Scaled(form) => Response::Scaled(Rc::new(&**form * factor)),
            Response::Shifted(form) => Response::Shifted(Rc::new(&**form * factor)),
        }
    }
}

impl Symmetries {
    /// All that the market allows, before any formula has been read.
    pub fn of_market(market: &Market, slots: usize) -> Symmetries {
        let mut symmetries = Symmetries { factors: market.factors.len(), slots, basis: vec![] };
        let factors = (0..symmetries.factors).filter(|factor| market.ignores_level_of(*factor));
        let free = factors.chain(symmetries.factors..=symmetries.value());
        symmetries.basis = free.map(|place| symmetries.unit(place)).collect();
        symmetries
    }

    /// The place of a slot's power. That of a factor's power is the factor's number.
    pub fn slot(&self, slot: usize) -> usize {
        self.factors + slot
    }

    /// The place of the value's power.
    pub fn value(&self) -> usize {
        self.factors + self.slots
    }

    fn unit(&self, place: usize) -> DVector<f64> {
        DVector::from_fn(self.value() + 1, |row, _| f64::from(row == place))
    }

    /// Keeps the symmetries whose power at `place` is zero.
    pub fn fix(&mut self, place: usize) {
        self.require_zero(&self.unit(place));
    }

    fn require_zero(&mut self, form: &DVector<f64>) {
        self.split_off(form);
    }

    /// Takes out a symmetry on which `form` is one, leaving it zero on all the others.
    fn split_off(&mut self, form: &DVector<f64>) -> Option<DVector<f64>> {
        let size = |index: &usize| self.basis[*index].dot(form).abs();
        let largest = (0..self.basis.len()).max_by(|a, b| size(a).total_cmp(&size(b)))?;
        if size(&largest) < NEGLIGIBLE {
            return None;
        }
        let taken = self.basis.remove(largest);
        let taken = &taken / taken.dot(form);
        for other in &mut self.basis {
            let share = other.dot(form);
            other.axpy(-share, &taken, 1.0);
        }
        Some(taken)
    }

    /// Takes out a symmetry whose power at `place` is one, and keeps those where it is zero.
    pub fn take(&mut self, place: usize) -> Option<DVector<f64>> {
        self.split_off(&self.unit(place))
    }

    /// Keeps the symmetries that a stage has too.
    pub fn restrict_to(&mut self, stage: &OpenStage) {
        let mut reader = Reader { symmetries: self, responses: vec![Response::Unchanged; stage.graph.len()] };
        for node in stage.graph.reachable(stage.roots()) {
            reader.responses[node] = reader.response(&stage.graph, node);
        }
        let value = reader.symmetries.value();
        reader.require_scaled_like(stage.values.payments[HOLDER], value);
        reader.require_unchanged(stage.values.carry);
        for offer in &stage.values.offers {
            reader.require_unchanged(offer.available);
            reader.require_unchanged(offer.threshold);
            reader.require_scaled_like(offer.payments[HOLDER], value);
            for (slot, next) in offer.next.iter().flatten().enumerate() {
                reader.require_scaled_like(*next, reader.symmetries.slot(slot));
            }
        }
    }
}

/// Reads one graph, and drops each symmetry that a formula breaks.
struct Reader<'s> {
    symmetries: &'s mut Symmetries,
    responses: Vec<Response>,
}

impl Reader<'_> {
    fn of(&mut self, value: Val) -> Response {
        match value.node().map_or(Response::Unchanged, |node| self.responses[node].clone()) {
            Response::Scaled(form) if value.offset != 0.0 => self.fixed(Response::Scaled(form)),
            shifted @ Response::Shifted(_) => shifted.times(value.scale),
            same => same,
        }
    }

    fn fixed(&mut self, response: Response) -> Response {
        if let Response::Scaled(form) | Response::Shifted(form) = response {
            self.symmetries.require_zero(&form);
        }
        Response::Unchanged
    }

    fn require_unchanged(&mut self, value: Val) -> Response {
        let response = self.of(value);
        self.fixed(response)
    }

    /// The response of what must be scaled, if anything.
    fn scaling(&mut self, value: Val) -> Response {
        match self.of(value) {
            shifted @ Response::Shifted(_) => self.fixed(shifted),
            other => other,
        }
    }

    fn require_scaled_like(&mut self, value: Val, place: usize) {
        if value != Val::ZERO {
            let own = self.scaling(value);
            self.alike(own, Response::Scaled(Rc::new(self.symmetries.unit(place))));
        }
    }

    fn alike(&mut self, a: Response, b: Response) -> Response {
        match (&a, &b) {
            (Response::Scaled(x), Response::Scaled(y)) | (Response::Shifted(x), Response::Shifted(y)) => {
                self.symmetries.require_zero(&(&**x - &**y));
                a
            }
            _ => {
                self.fixed(a);
                self.fixed(b)
            }
        }
    }

    /// For two values that are compared or stand for each other. Zero is any multiple of itself.
    fn common(&mut self, a: Val, b: Val) -> Response {
        if a == Val::ZERO {
            return self.scaling(b);
        }
        if b == Val::ZERO {
            return self.scaling(a);
        }
        let first = self.of(a);
        let second = self.of(b);
        self.alike(first, second)
    }

    /// The response of a product, or of a sum of logs.
    fn combined(&mut self, a: Response, b: Response) -> Response {
        match (a, b) {
            (Response::Unchanged, other) | (other, Response::Unchanged) => other,
            (Response::Scaled(x), Response::Scaled(y)) => self.simplest(Response::Scaled(Rc::new(&*x + &*y))),
            (Response::Shifted(x), Response::Shifted(y)) => {
                self.simplest(Response::Shifted(Rc::new(&*x + &*y)))
            }
            (scaled @ Response::Scaled(_), shifted) | (shifted, scaled @ Response::Scaled(_)) => {
                self.fixed(scaled);
                shifted
            }
        }
    }

    fn simplest(&self, response: Response) -> Response {
        let (Response::Scaled(form) | Response::Shifted(form)) = &response else { return response };
        let is_moved = self.symmetries.basis.iter().any(|symmetry| symmetry.dot(form).abs() >= NEGLIGIBLE);
        if is_moved { response } else { Response::Unchanged }
    }

    fn response(&mut self, graph: &Graph, node: NodeId) -> Response {
        match graph.op(node) {
            Op::Leaf(Leaf::Market(point)) => {
                self.simplest(Response::Shifted(Rc::new(self.symmetries.unit(point.factor))))
            }
            Op::Leaf(Leaf::Slot(slot)) if slot < self.symmetries.slots => {
                self.simplest(Response::Scaled(Rc::new(self.symmetries.unit(self.symmetries.slot(slot)))))
            }
            Op::Leaf(_) | Op::Fault(_) => Response::Unchanged,
            Op::Unary(op, a) => self.unary(op, a),
            Op::Binary(op, a, b) => self.binary(op, a, b),
            Op::Select(condition, yes, no) => {
                self.require_unchanged(condition);
                self.common(yes, no)
            }
            Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) => {
                for operand in graph.operands(node) {
                    self.require_unchanged(operand);
                }
                Response::Unchanged
            }
        }
    }

    fn unary(&mut self, op: Unary, a: Val) -> Response {
        match (op, self.of(a)) {
            (Unary::Exp, Response::Shifted(form)) => Response::Scaled(form),
            (Unary::Ln, Response::Scaled(form)) => Response::Shifted(form),
            (Unary::Sqrt | Unary::Root, scaled @ Response::Scaled(_)) => scaled.times(0.5),
            (_, other) => self.fixed(other),
        }
    }

    fn binary(&mut self, op: Binary, a: Val, b: Val) -> Response {
        match op {
            Binary::Add => match (self.of(a), self.of(b)) {
                (x @ Response::Shifted(_), y) | (y, x @ Response::Shifted(_)) => self.combined(x, y),
                (x, y) => self.alike(x, y),
            },
            Binary::Multiply | Binary::Weigh | Binary::Divide => {
                let first = self.scaling(a);
                let second = self.scaling(b).times(if op == Binary::Divide { -1.0 } else { 1.0 });
                self.combined(first, second)
            }
            Binary::Power => match b.constant() {
                Some(power) => self.scaling(a).times(power),
                None => {
                    self.require_unchanged(a);
                    self.require_unchanged(b)
                }
            },
            Binary::YearsBetween | Binary::MonthsBetween => {
                self.require_unchanged(a);
                self.require_unchanged(b)
            }
            Binary::Min | Binary::Max => self.common(a, b),
            Binary::Less | Binary::Equal => {
                self.common(a, b);
                Response::Unchanged
            }
        }
    }
}
