//! `lookup`: a cell of a user's table, or a choice among cells where a key is not yet known.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;
use crate::ir::{Call, Type};
use crate::life::Key;

impl Planner<'_> {
    pub(super) fn lookup(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        let (path, column) = (self.path(call.positional[0])?, self.text(call.positional[1])?.to_string());
        let labels: Vec<_> = call.named.iter().map(|(label, _)| label.as_str()).collect();
        let table = self.files.lookup(&path, &column, &labels)?;
        self.spend(table.rows.len() / 16)?;
        let mut wanted: Vec<Result<Key, Val>> = vec![];
        for (_, id) in &call.named {
            wanted.push(match self.program.formulas[*id].ty {
                Type::Text => Ok(Key::Text(self.text(*id)?.to_string())),
                _ => self.number(*id, frame).map(|value| value.constant().map(Key::Number).ok_or(value))?,
            });
        }
        let missing = || {
            let described = |(label, key): (&&str, &Result<Key, Val>)| {
                key.as_ref().map_or(format!("this path's {label}"), |key| format!("{label} = {key}"))
            };
            format!(
                "{} has no `{column}` for {}",
                table.path,
                labels.iter().zip(&wanted).map(described).collect::<Vec<_>>().join(", ")
            )
        };
        let fits = |keys: &[Key]| {
            keys.iter()
                .zip(&wanted)
                .all(|(key, wanted)| wanted.as_ref().map_or(true, |wanted| key.matches(wanted)))
        };
        let mut rows =
            table.rows.iter().filter(|row| fits(&row.0)).filter_map(|(keys, value)| Some((keys, (*value)?)));
        if wanted.iter().all(Result::is_ok) {
            return rows.next().map(|row| row.1.into()).ok_or_else(|| Problem::error(missing()));
        }
        let mut value = self.graph.fault(missing());
        for (keys, cell) in rows {
            let mut is_row = Val::ONE;
            for (key, wanted) in keys.iter().zip(&wanted) {
                let matches = match (key, wanted) {
                    (Key::Number(key), Err(wanted)) => self.graph.equal(*wanted, (*key).into()),
                    (_, wanted) => wanted.is_ok().into(),
                };
                is_row = self.graph.weigh(is_row, matches);
            }
            value = self.graph.select(is_row, cell.into(), value);
        }
        Ok(value)
    }
}
