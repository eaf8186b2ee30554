//! Reading a stage's formulas, and dropping each symmetry that one of them breaks.

use std::rc::Rc;

use nalgebra::DVector;

use super::basis::Symmetries;
use crate::engine::stage_code::{HOLDER, OpenStage};
use crate::graph::{Binary, Graph, Leaf, NodeId, Op, Unary, Val};

impl Symmetries {
    /// Keeps the symmetries that a stage has too: its payments must scale like the value, each next
    /// slot like that slot, and its weights and conditions not at all.
    pub fn restrict_to(&mut self, stage: &OpenStage) {
        let value = self.place_of_value();
        let mut reader = Reader::new(self, &stage.graph, stage.roots());
        reader.require_scaled_like(stage.values.payments[HOLDER], value);
        reader.require_unchanged(stage.values.carry);
        for offer in &stage.values.offers {
            reader.require_unchanged(offer.available);
            reader.require_unchanged(offer.threshold);
            reader.require_scaled_like(offer.payments[HOLDER], value);
            for (slot, next) in offer.next.iter().flatten().enumerate() {
                let place = reader.symmetries.place_of_slot(slot);
                reader.require_scaled_like(*next, place);
            }
        }
    }
}

/// What a symmetry that scales by a number c does to a formula.
#[derive(Clone)]
enum Response {
    Unchanged,
    /// It is multiplied by c to the power of this form, as a price is.
    Scaled(Rc<DVector<f64>>),
    /// It gains ln c times this form, as the log of a price does.
    Shifted(Rc<DVector<f64>>),
}

impl Response {
    fn scaled(form: DVector<f64>) -> Response {
        Response::Scaled(Rc::new(form))
    }

    fn shifted(form: DVector<f64>) -> Response {
        Response::Shifted(Rc::new(form))
    }

    fn form(&self) -> Option<&DVector<f64>> {
        match self {
            Response::Unchanged => None,
            Response::Scaled(form) | Response::Shifted(form) => Some(form),
        }
    }

    /// The same kind of response, with its form multiplied.
    fn times(&self, multiple: f64) -> Response {
        match self {
            Response::Unchanged => Response::Unchanged,
            Response::Scaled(form) => Response::scaled(form.as_ref() * multiple),
            Response::Shifted(form) => Response::shifted(form.as_ref() * multiple),
        }
    }
}

/// Finds the response of each node of one graph. Where a formula would have no simple response, it
/// drops the symmetries that are to blame.
struct Reader<'s> {
    symmetries: &'s mut Symmetries,
    /// For each node.
    responses: Vec<Response>,
}

impl<'s> Reader<'s> {
    /// Reads the nodes that the `roots` depend on.
    fn new(symmetries: &'s mut Symmetries, graph: &Graph, roots: Vec<Val>) -> Reader<'s> {
        let mut reader = Reader { symmetries, responses: vec![Response::Unchanged; graph.len()] };
        for node in graph.reachable(roots) {
            reader.responses[node] = reader.read_node(graph, node);
        }
        reader
    }

    /// The response of a value whose node has been read.
    fn response_of(&mut self, value: Val) -> Response {
        let Some(node) = value.node() else { return Response::Unchanged };
        let response = self.responses[node].clone();
        match response {
            // A constant that is added does not scale along.
            Response::Scaled(_) if value.offset != 0.0 => self.fix(response),
            Response::Shifted(_) => response.times(value.scale),
            Response::Scaled(_) | Response::Unchanged => response,
        }
    }

    /// Drops the symmetries under which there is any response, and returns what is left of it.
    fn fix(&mut self, response: Response) -> Response {
        if let Some(form) = response.form() {
            self.symmetries.require_zero(form);
        }
        Response::Unchanged
    }

    fn require_unchanged(&mut self, value: Val) {
        let response = self.response_of(value);
        self.fix(response);
    }

    /// The response of an operation that respects no scaling of any of its operands.
    fn opaque(&mut self, operands: impl IntoIterator<Item = Val>) -> Response {
        for operand in operands {
            self.require_unchanged(operand);
        }
        Response::Unchanged
    }

    /// The response of a value that may be scaled, but must not be shifted.
    fn scaling_of(&mut self, value: Val) -> Response {
        let response = self.response_of(value);
        match response {
            Response::Shifted(_) => self.fix(response),
            Response::Scaled(_) | Response::Unchanged => response,
        }
    }

    /// Keeps the symmetries that scale a value by the power at `place`.
    fn require_scaled_like(&mut self, value: Val, place: usize) {
        if value != Val::ZERO {
            let own = self.scaling_of(value);
            let wanted = Response::scaled(self.symmetries.unit(place));
            self.unify(own, wanted);
        }
    }

    /// Keeps the symmetries under which two responses are the same, and returns that response.
    fn unify(&mut self, a: Response, b: Response) -> Response {
        if let (Response::Scaled(x), Response::Scaled(y)) | (Response::Shifted(x), Response::Shifted(y)) =
            (&a, &b)
        {
            let difference = x.as_ref() - y.as_ref();
            self.symmetries.require_zero(&difference);
            return a;
        }
        self.fix(a);
        self.fix(b)
    }

    /// The one response of two values that are compared or stand for each other. Zero is any multiple
    /// of itself.
    fn common(&mut self, a: Val, b: Val) -> Response {
        if a == Val::ZERO {
            return self.scaling_of(b);
        }
        if b == Val::ZERO {
            return self.scaling_of(a);
        }
        let first = self.response_of(a);
        let second = self.response_of(b);
        self.unify(first, second)
    }

    /// The response of a product, or of a sum of logs: the forms add up.
    fn combine(&mut self, a: Response, b: Response) -> Response {
        match (a, b) {
            (Response::Unchanged, other) | (other, Response::Unchanged) => other,
            (Response::Scaled(x), Response::Scaled(y)) => {
                self.simplest(Response::scaled(x.as_ref() + y.as_ref()))
            }
            (Response::Shifted(x), Response::Shifted(y)) => {
                self.simplest(Response::shifted(x.as_ref() + y.as_ref()))
            }
            (scaled @ Response::Scaled(_), shifted) | (shifted, scaled @ Response::Scaled(_)) => {
                self.fix(scaled);
                shifted
            }
        }
    }

    /// A response to none of the symmetries that are left is no response.
    fn simplest(&self, response: Response) -> Response {
        let is_moved = response.form().is_some_and(|form| self.symmetries.moves(form));
        if is_moved { response } else { Response::Unchanged }
    }

    fn read_node(&mut self, graph: &Graph, node: NodeId) -> Response {
        match graph.op(node) {
            // The factor of a price is its log.
            Op::Leaf(Leaf::Market(point)) => {
                self.simplest(Response::shifted(self.symmetries.unit(point.factor)))
            }
            Op::Leaf(Leaf::Slot(slot)) if slot < self.symmetries.slots() => {
                let place = self.symmetries.place_of_slot(slot);
                self.simplest(Response::scaled(self.symmetries.unit(place)))
            }
            Op::Leaf(_) | Op::Fault(_) => Response::Unchanged,
            Op::Unary(op, a) => self.read_unary(op, a),
            Op::Binary(op, a, b) => self.read_binary(op, a, b),
            Op::Select(condition, yes, no) => {
                self.require_unchanged(condition);
                self.common(yes, no)
            }
            Op::Cell(..) | Op::Fitted(_) | Op::Zero(_) => self.opaque(graph.operands(node)),
        }
    }

    fn read_unary(&mut self, op: Unary, a: Val) -> Response {
        match (op, self.response_of(a)) {
            (Unary::Exp, Response::Shifted(form)) => Response::Scaled(form),
            (Unary::Ln, Response::Scaled(form)) => Response::Shifted(form),
            (Unary::Sqrt | Unary::Root, scaled @ Response::Scaled(_)) => scaled.times(0.5),
            // Dropping a symmetry is always right, and only leaves the fit a dimension more.
            (_, other) => self.fix(other),
        }
    }

    fn read_binary(&mut self, op: Binary, a: Val, b: Val) -> Response {
        match op {
            Binary::Add => self.read_sum(a, b),
            Binary::Multiply | Binary::Weigh | Binary::Divide => {
                let exponent = if op == Binary::Divide { -1.0 } else { 1.0 };
                let first = self.scaling_of(a);
                let second = self.scaling_of(b).times(exponent);
                self.combine(first, second)
            }
            Binary::Power => match b.constant() {
                Some(exponent) => self.scaling_of(a).times(exponent),
                None => self.opaque([a, b]),
            },
            Binary::YearsBetween | Binary::MonthsBetween => self.opaque([a, b]),
            Binary::Min | Binary::Max => self.common(a, b),
            Binary::Less | Binary::Equal => {
                self.common(a, b);
                Response::Unchanged
            }
        }
    }

    /// The shifts of logs add up, whereas amounts must scale alike.
    fn read_sum(&mut self, a: Val, b: Val) -> Response {
        let first = self.response_of(a);
        let second = self.response_of(b);
        if matches!(first, Response::Shifted(_)) {
            self.combine(first, second)
        } else if matches!(second, Response::Shifted(_)) {
            self.combine(second, first)
        } else {
            self.unify(first, second)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Moment, Point};

    /// The symmetries of a payment, in a market of one price and for a policy with one slot.
    fn symmetries_of(payment: impl Fn(&mut Graph, Val, Val) -> Val) -> Symmetries {
        let mut graph = Graph::default();
        let log_price = graph.leaf(Leaf::Market(Point { time: Moment::at(1.0), factor: 0 }));
        let price = graph.exp(log_price);
        let slot = graph.leaf(Leaf::Slot(0));
        let payment = payment(&mut graph, price, slot);

        let mut symmetries = Symmetries::new(1, 0..1, 1);
        let value = symmetries.place_of_value();
        Reader::new(&mut symmetries, &graph, vec![payment]).require_scaled_like(payment, value);
        symmetries
    }

    #[test]
    fn a_put_scales_with_its_price_and_its_strike_together() {
        let mut symmetries = symmetries_of(|graph, price, strike| {
            let gain = graph.sub(strike, price);
            graph.max(gain, Val::ZERO)
        });
        assert_eq!(symmetries.take(0).unwrap().as_slice(), [1.0, 1.0, 1.0]);
        assert!(symmetries.take(1).is_none());
    }

    #[test]
    fn a_fixed_guarantee_lets_units_only_offset_their_price() {
        let mut symmetries = symmetries_of(|graph, price, units| {
            let fund = graph.mul(units, price);
            graph.max(fund, Val::from(100.0))
        });
        assert_eq!(symmetries.take(0).unwrap().as_slice(), [1.0, -1.0, 0.0]);
        assert!(symmetries.take(2).is_none());
    }
}
