//! `lookup`: a cell of a user's table, or a choice among cells where a key is not yet known.

use std::path::Path;
use std::sync::Arc;

use crate::data::Reading;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Val};
use crate::ir::{Call, Expr, ExprId, Function, Type};
use crate::life::{Branch, Key, Matching};
use crate::plan::planner::Planner;
use crate::plan::types::{Finder, Frame, Lookup, NumberKey, Value, Wanted};

/// Going through so many rows of a table counts as one unit of planning work.
const ROWS_A_UNIT_OF_WORK: usize = 16;

impl Planner<'_> {
    /// The value of the formula `id`, which is this `call` of `lookup`.
    pub(super) fn lookup(&mut self, id: ExprId, call: &Call, frame: &Frame) -> Outcome<Val> {
        let lookup = self.lookup_of(id, call)?;
        let mut numbers = vec![];
        for key in &lookup.numbers {
            numbers.push(self.number(key.formula, frame)?);
        }

        match &lookup.finder {
            Finder::Tree { root, levels } => return self.search_tree(root, levels, &lookup, &numbers),
            Finder::Index(index) if !numbers.iter().any(|key| self.is_random(*key)) => {
                if numbers.iter().any(|key| self.graph.is_open(*key)) {
                    return Ok(index.in_graph(&mut self.graph, &numbers));
                }
                if let Some(cell) = index.at(&numbers) {
                    return Ok(cell.into());
                }
            }
            Finder::Index(_) | Finder::RowByRow => {}
        }

        for key in &mut numbers {
            *key = self.pinned(*key)?;
        }
        self.search_rows(&lookup, &lookup.wanted(&numbers))
    }

    /// A `lookup` in a column of text, whose cells hold places among the table's texts.
    pub(super) fn lookup_text(&mut self, id: ExprId, call: &Call) -> Outcome<Value> {
        let place = self.constant(id, &Frame::AT_ISSUE)?;
        let lookup = self.lookup_of(id, call)?;
        Ok(Value::Text(lookup.table.texts[place as usize].clone(), Some(self.span(id).file)))
    }

    fn lookup_of(&mut self, id: ExprId, call: &Call) -> Outcome<Arc<Lookup>> {
        if let Some(known) = self.known.lookups.get(&id) {
            return Ok(known.clone());
        }
        let lookup = Arc::new(self.read_lookup(id, call)?);
        self.known.lookups.insert(id, lookup.clone());
        Ok(lookup)
    }

    fn read_lookup(&mut self, id: ExprId, call: &Call) -> Outcome<Lookup> {
        let formulas = &self.program.formulas;
        let path = self.file_path(call.positional[0])?;
        let column = self.text(call.positional[1])?.to_string();
        let reading = self.lookup_reading(call, &path)?;
        let says_where_to_look = |label: &str| {
            (label == "sheet" && reading.sheet.is_some()) || (label == "cells" && reading.cells.is_some())
        };
        let mut keys = call.named.clone();
        keys.retain(|(label, _)| !says_where_to_look(label));

        let mut columns: Vec<_> =
            keys.iter().map(|(label, key)| (label.as_str(), formulas[*key].ty)).collect();
        columns.push((&column, formulas[id].ty));
        let taken = self.files.lookup(&path, &reading, &columns)?;
        self.warn_of_doubts(&taken, self.span(id));
        let table = taken.content.clone();

        let mut texts = vec![];
        let mut numbers = vec![];
        for &(_, key) in &keys {
            let is_text = formulas[key].ty == Type::Text;
            texts.push(if is_text { Some(self.text(key)?.to_string()) } else { None });
            numbers.extend(self.number_key(key, formulas[id].ty)?);
        }

        let matchings: Vec<_> = numbers.iter().map(|key| key.matching).collect();
        let finder = if matchings.iter().all(|matching| *matching == Matching::Exact) {
            table.index(&texts).map_or(Finder::RowByRow, Finder::Index)
        } else {
            Finder::Tree { root: table.tree(&texts, &matchings)?, levels: table.levels(&texts, &matchings) }
        };
        Ok(Lookup { table, column, keys, texts, numbers, finder })
    }

    /// Where in the file to look. A `sheet:` or `cells:` that is not text is a key like any other.
    fn lookup_reading(&mut self, call: &Call, path: &Path) -> Outcome<Reading> {
        let formulas = &self.program.formulas;
        let mut text = |label: &str| {
            let is_text = call.get(label).is_some_and(|id| formulas[id].ty == Type::Text);
            if is_text { self.word(call, label) } else { Ok(None) }
        };
        let sheet = text("sheet")?;
        let cells = text("cells")?;
        Ok(self.files.lookup_reading(path, sheet, cells))
    }

    /// How a key is matched, for a result of the type `result`. `None` for a key that is text.
    fn number_key(&self, key: ExprId, result: Type) -> Outcome<Option<NumberKey>> {
        let formula = &self.program.formulas[key];
        if let Expr::Function(Function::Band, inner) = &formula.expr {
            return Ok(Some(NumberKey { formula: inner.positional[0], matching: Matching::Band }));
        }
        if let Expr::Function(Function::Linear, inner) = &formula.expr {
            if result != Type::Number {
                let message =
                    format!("`linear` needs a column of numbers, but this is read as {}", result.noun());
                return Err(Problem::error(message).at(formula.span).help("use `band`"));
            }
            return Ok(Some(NumberKey { formula: inner.positional[0], matching: Matching::Linear }));
        }
        Ok((formula.ty != Type::Text).then_some(NumberKey { formula: key, matching: Matching::Exact }))
    }

    /// Finds a cell through the tree of a band or an interpolation.
    fn search_tree(
        &mut self,
        root: &Branch,
        levels: &[usize],
        lookup: &Lookup,
        numbers: &[Val],
    ) -> Outcome<Val> {
        let keys: Vec<_> = levels.iter().map(|key| (lookup.numbers[*key].matching, numbers[*key])).collect();
        if keys.iter().any(|(_, value)| value.node().is_some()) {
            self.spend(lookup.table.rows.len() / ROWS_A_UNIT_OF_WORK)?;
        }

        let formulas = &self.program.formulas;
        let missing = || lookup.missing(formulas, &lookup.wanted(numbers));
        match root.find(&mut self.graph, &keys, &|graph: &mut Graph| graph.fault(missing())) {
            Some(cell) => Ok(cell),
            None => Err(self.graph.failure_in(numbers).unwrap_or_else(|| Problem::error(missing()))),
        }
    }

    /// Goes through the rows one by one. Where a key is random, the result chooses among all that may fit.
    fn search_rows(&mut self, lookup: &Lookup, wanted: &[Wanted]) -> Outcome<Val> {
        self.spend(lookup.table.rows.len() / ROWS_A_UNIT_OF_WORK)?;
        let formulas = &self.program.formulas;
        let missing = || lookup.missing(formulas, wanted);
        let may_fit = |(key, wanted): (&Key, &Wanted)| match wanted {
            Wanted::Known(wanted) => key.matches(wanted),
            Wanted::Random(_) => matches!(key, Key::Number(_)),
        };
        let fitting = lookup.table.rows.iter().filter(|(keys, _)| keys.iter().zip(wanted).all(may_fit));
        let mut filled = fitting.filter_map(|(keys, cell)| Some((keys, (*cell)?)));
        if wanted.iter().all(|key| matches!(key, Wanted::Known(_))) {
            let (_, cell) = filled.next().ok_or_else(|| Problem::error(missing()))?;
            return Ok(cell.into());
        }

        let mut value = self.graph.fault(missing());
        for (keys, cell) in filled {
            let mut is_this_row = Val::ONE;
            for pair in keys.iter().zip(wanted) {
                if let (Key::Number(key), Wanted::Random(wanted)) = pair {
                    let matches = self.graph.equal(*wanted, (*key).into());
                    is_this_row = self.graph.weigh(is_this_row, matches);
                }
            }
            value = self.graph.select(is_this_row, cell.into(), value);
        }
        Ok(value)
    }
}
