//! `lookup`: a cell of a user's table, or a choice among cells where a key is not yet known.

use std::sync::Arc;

use super::evaluate::Frame;
use super::{Planner, Value};
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Dependence, Graph, Val};
use crate::ir::{Call, Expr, ExprId, Formulas, Function, Type};
use crate::life::{Branch, Key, LookupIndex, LookupTable, Matching};
use crate::numerics::days;

/// What one `lookup` reads, whatever the date.
pub(super) struct Lookup {
    table: Arc<LookupTable>,
    column: String,
    /// The call's arguments, without those that say where in the file to look.
    keys: Vec<(String, ExprId)>,
    /// For each key, its text; `None` for a number.
    texts: Vec<Option<String>>,
    /// For each key that is a number, its formula and how it is matched.
    numbers: Vec<(ExprId, Matching)>,
    finder: Finder,
}

enum Finder {
    Index(LookupIndex),
    /// For a band or an interpolation, with the key of each of its levels.
    Tree(Arc<Branch>, Vec<usize>),
    RowByRow,
}

/// A key, or the value that will be one on each path.
enum Wanted {
    Known(Key),
    Random(Val),
}

impl Lookup {
    /// All the keys, from the values of those that are numbers.
    fn wanted(&self, numbers: &[Val]) -> Vec<Wanted> {
        let mut numbers = numbers.iter().copied();
        let wanted = |text: &Option<String>| match text {
            Some(text) => Wanted::Known(Key::Text(text.clone())),
            None => {
                let key = numbers.next().unwrap_or_default();
                key.constant().map_or(Wanted::Random(key), |number| Wanted::Known(Key::Number(number)))
            }
        };
        self.texts.iter().map(wanted).collect()
    }

    fn missing(&self, formulas: &Formulas, wanted: &[Wanted]) -> String {
        let described = |((label, id), key): (&(String, ExprId), &Wanted)| match (key, formulas[*id].ty) {
            (Wanted::Known(Key::Number(day)), Type::Date) => format!("{label} = {}", days::text(*day)),
            (Wanted::Known(Key::Number(truth)), Type::Condition) => format!("{label} = {}", *truth != 0.0),
            (Wanted::Known(key), _) => format!("{label} = {key}"),
            (Wanted::Random(_), _) => format!("this path's {label}"),
        };
        let keys: Vec<_> = self.keys.iter().zip(wanted).map(described).collect();
        let fault = self.table.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
        format!("{} has no `{}` for {}{fault}", self.table.path, self.column, keys.join(", "))
    }
}

impl Planner<'_> {
    pub(super) fn lookup(&mut self, id: ExprId, call: &Call, frame: &Frame) -> Outcome<Val> {
        let lookup = self.lookup_of(id, call)?;
        let mut numbers = vec![];
        for (key, _) in &lookup.numbers {
            numbers.push(self.number(*key, frame)?);
        }
        if let Finder::Tree(tree, levels) = &lookup.finder {
            return self.climb(tree, levels, &lookup, &numbers);
        }
        let is_certain = |key: &Val| !self.graph.dependence(*key).has(Dependence::PATH);
        if let Finder::Index(index) = &lookup.finder
            && numbers.iter().all(is_certain)
        {
            if numbers.iter().any(|key| self.graph.is_open(*key)) {
                return Ok(index.in_graph(&mut self.graph, &numbers));
            }
            if let Some(cell) = index.at(&numbers) {
                return Ok(cell.into());
            }
        }
        let numbers = numbers.into_iter().map(|key| self.pinned(key)).collect::<Outcome<Vec<_>>>()?;
        self.search(&lookup, &lookup.wanted(&numbers))
    }

    pub(super) fn lookup_text(&mut self, id: ExprId, call: &Call) -> Outcome<Value> {
        let span = self.span(id);
        let place = self.constant(id, &Frame::AT_ISSUE)?;
        Ok(Value::Text(self.lookup_of(id, call)?.table.texts[place as usize].clone(), Some(span.file)))
    }

    fn lookup_of(&mut self, id: ExprId, call: &Call) -> Outcome<Arc<Lookup>> {
        if let Some(known) = self.known.lookups.get(&id) {
            return Ok(known.clone());
        }
        let formulas = &self.program.formulas;
        let path = self.path(call.positional[0])?;
        let column = self.text(call.positional[1])?.to_string();
        let mut option = |label: &str| match call.get(label) {
            Some(id) if formulas[id].ty == Type::Text => self.word(call, label),
            _ => Ok(None),
        };
        let (sheet, cells) = (option("sheet")?, option("cells")?);
        let reading = self.files.lookup_reading(&path, sheet, cells);
        let mut keys = call.named.clone();
        keys.retain(|(label, _)| {
            !(label == "sheet" && reading.sheet.is_some() || label == "cells" && reading.cells.is_some())
        });
        let columns = keys.iter().map(|(label, key)| (label.as_str(), formulas[*key].ty));
        let taken = self.files.lookup(
            &path,
            &reading,
            &columns.chain([(&*column, formulas[id].ty)]).collect::<Vec<_>>(),
        )?;
        self.heed(&taken, self.span(id));
        let table = taken.content.clone();
        let mut texts = vec![];
        let mut numbers = vec![];
        for &(_, key) in &keys {
            let is_text = formulas[key].ty == Type::Text;
            texts.push(if is_text { Some(self.text(key)?.to_string()) } else { None });
            match &formulas[key].expr {
                Expr::Function(Function::Band, inner) => numbers.push((inner.positional[0], Matching::Band)),
                Expr::Function(Function::Linear, _) if formulas[id].ty != Type::Number => {
                    let message = format!(
                        "`linear` needs a column of numbers, but this is read as {}",
                        formulas[id].ty.noun()
                    );
                    return Err(Problem::error(message).at(self.span(key)).help("use `band`"));
                }
                Expr::Function(Function::Linear, inner) => {
                    numbers.push((inner.positional[0], Matching::Linear))
                }
                _ => numbers.extend((!is_text).then_some((key, Matching::Exact))),
            }
        }
        let matchings: Vec<_> = numbers.iter().map(|(_, matching)| *matching).collect();
        let finder = if matchings.iter().all(|matching| *matching == Matching::Exact) {
            table.index(&texts).map_or(Finder::RowByRow, Finder::Index)
        } else {
            Finder::Tree(table.tree(&texts, &matchings)?, table.levels(&texts, &matchings))
        };
        let lookup = Arc::new(Lookup { table, column, keys, texts, numbers, finder });
        self.known.lookups.insert(id, lookup.clone());
        Ok(lookup)
    }

    fn climb(&mut self, tree: &Branch, levels: &[usize], lookup: &Lookup, numbers: &[Val]) -> Outcome<Val> {
        let keys: Vec<_> = levels.iter().map(|key| (lookup.numbers[*key].1, numbers[*key])).collect();
        if keys.iter().any(|key| key.1.node().is_some()) {
            self.spend(lookup.table.rows.len() / 16)?;
        }
        let formulas = &self.program.formulas;
        let missing = || lookup.missing(formulas, &lookup.wanted(numbers));
        let cell = tree.find(&mut self.graph, &keys, &|graph: &mut Graph| graph.fault(missing()));
        cell.ok_or_else(|| self.graph.failure_in(numbers).unwrap_or_else(|| Problem::error(missing())))
    }

    /// Goes through the rows one by one.
    fn search(&mut self, lookup: &Lookup, wanted: &[Wanted]) -> Outcome<Val> {
        self.spend(lookup.table.rows.len() / 16)?;
        let formulas = &self.program.formulas;
        let missing = || lookup.missing(formulas, wanted);
        let fits = |(key, wanted): (&Key, &Wanted)| match wanted {
            Wanted::Known(wanted) => key.matches(wanted),
            Wanted::Random(_) => matches!(key, Key::Number(_)),
        };
        let rows = lookup.table.rows.iter().filter(|row| row.0.iter().zip(wanted).all(fits));
        let mut rows = rows.filter_map(|(keys, value)| Some((keys, (*value)?)));
        if wanted.iter().all(|key| matches!(key, Wanted::Known(_))) {
            return rows.next().map(|row| row.1.into()).ok_or_else(|| Problem::error(missing()));
        }
        let mut value = self.graph.fault(missing());
        for (keys, cell) in rows {
            let mut is_row = Val::ONE;
            for pair in keys.iter().zip(wanted) {
                if let (Key::Number(key), Wanted::Random(wanted)) = pair {
                    let matches = self.graph.equal(*wanted, (*key).into());
                    is_row = self.graph.weigh(is_row, matches);
                }
            }
            value = self.graph.select(is_row, cell.into(), value);
        }
        Ok(value)
    }
}
