//! `lookup`: a cell of a user's table, or a choice among cells where a key is not yet known.

use std::sync::Arc;

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Dependence, Val};
use crate::ir::{Call, ExprId, Type};
use crate::life::{Key, LookupIndex, LookupTable};

/// What one `lookup` reads, whatever the date.
pub(super) struct Lookup {
    table: Arc<LookupTable>,
    column: String,
    /// For each key, its text; `None` for a number.
    texts: Vec<Option<String>>,
    index: Option<LookupIndex>,
}

/// A key, or the value that will be one on each path.
enum Wanted {
    Known(Key),
    Random(Val),
}

impl Planner<'_> {
    pub(super) fn lookup(&mut self, id: ExprId, call: &Call, frame: &Frame) -> Outcome<Val> {
        let lookup = self.lookup_of(id, call)?;
        let mut numbers = vec![];
        for ((_, id), _) in call.named.iter().zip(&lookup.texts).filter(|(_, text)| text.is_none()) {
            numbers.push(self.number(*id, frame)?);
        }
        let is_certain = |key: &Val| !self.graph.dependence(*key).has(Dependence::PATH);
        if let Some(index) = lookup.index.as_ref().filter(|_| numbers.iter().all(is_certain)) {
            if numbers.iter().any(|key| self.graph.is_open(*key)) {
                return Ok(index.in_graph(&mut self.graph, &numbers));
            }
            if let Some(cell) = index.at(&numbers) {
                return Ok(cell.into());
            }
        }
        let mut numbers = numbers.into_iter();
        let mut wanted = vec![];
        for text in &lookup.texts {
            wanted.push(match text {
                Some(text) => Wanted::Known(Key::Text(text.clone())),
                None => {
                    let key = self.pinned(numbers.next().unwrap_or_default())?;
                    key.constant().map_or(Wanted::Random(key), |number| Wanted::Known(Key::Number(number)))
                }
            });
        }
        self.search(&lookup, call, &wanted)
    }

    fn lookup_of(&mut self, id: ExprId, call: &Call) -> Outcome<Arc<Lookup>> {
        if let Some(known) = self.known.lookups.get(&id) {
            return Ok(known.clone());
        }
        let path = self.path(call.positional[0])?;
        let column = self.text(call.positional[1])?.to_string();
        let labels: Vec<_> = call.named.iter().map(|(label, _)| label.as_str()).collect();
        let table = self.files.lookup(&path, &column, &labels)?;
        let mut texts = vec![];
        for (_, key) in &call.named {
            let is_text = self.program.formulas[*key].ty == Type::Text;
            texts.push(if is_text { Some(self.text(*key)?.to_string()) } else { None });
        }
        let lookup = Arc::new(Lookup { index: table.index(&texts), table, column, texts });
        self.known.lookups.insert(id, lookup.clone());
        Ok(lookup)
    }

    /// Goes through the rows one by one.
    fn search(&mut self, lookup: &Lookup, call: &Call, wanted: &[Wanted]) -> Outcome<Val> {
        self.spend(lookup.table.rows.len() / 16)?;
        let missing = || {
            let described = |((label, _), key): (&(String, ExprId), &Wanted)| match key {
                Wanted::Known(key) => format!("{label} = {key}"),
                Wanted::Random(_) => format!("this path's {label}"),
            };
            let keys: Vec<_> = call.named.iter().zip(wanted).map(described).collect();
            format!("{} has no `{}` for {}", lookup.table.path, lookup.column, keys.join(", "))
        };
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
