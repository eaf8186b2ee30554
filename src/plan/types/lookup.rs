//! A call of `lookup`, once its file has been read.

use std::sync::Arc;

use crate::graph::Val;
use crate::ir::{ExprId, Formulas, Type};
use crate::life::{Branch, Key, LookupIndex, LookupTable, Matching};
use crate::numerics::days;

/// What one `lookup` reads, whatever the date.
pub struct Lookup {
    pub table: Arc<LookupTable>,
    /// The column that holds the result.
    pub column: String,
    /// The call's arguments, without those that say where in the file to look.
    pub keys: Vec<(String, ExprId)>,
    /// For each key, its text; `None` for a number.
    pub texts: Vec<Option<String>>,
    /// The keys that are numbers.
    pub numbers: Vec<NumberKey>,
    pub finder: Finder,
}

/// A key that is a number, and so may change with the date, the policy or the path.
pub struct NumberKey {
    pub formula: ExprId,
    pub matching: Matching,
}

/// How a cell is found from the keys that are numbers.
pub enum Finder {
    /// For keys that must match exactly.
    Index(LookupIndex),
    /// For a band or an interpolation.
    Tree {
        root: Arc<Branch>,
        /// For each level of the tree, which of the numbers is its key.
        levels: Vec<usize>,
    },
    /// For exact keys that have no index.
    RowByRow,
}

/// A key, or the value that will be one on each path.
pub enum Wanted {
    Known(Key),
    Random(Val),
}

impl Lookup {
    /// All the keys, from the values of those that are numbers.
    pub fn wanted(&self, numbers: &[Val]) -> Vec<Wanted> {
        let mut numbers = numbers.iter().copied();
        let mut wanted = vec![];
        for text in &self.texts {
            if let Some(text) = text {
                wanted.push(Wanted::Known(Key::Text(text.clone())));
                continue;
            }
            let key = numbers.next().unwrap_or_default();
            wanted.push(match key.constant() {
                Some(number) => Wanted::Known(Key::Number(number)),
                None => Wanted::Random(key),
            });
        }
        wanted
    }

    /// The message for keys that the table has no cell for.
    pub fn missing(&self, formulas: &Formulas, wanted: &[Wanted]) -> String {
        let mut keys = vec![];
        for ((label, id), key) in self.keys.iter().zip(wanted) {
            keys.push(match (key, formulas[*id].ty) {
                (Wanted::Known(Key::Number(day)), Type::Date) => format!("{label} = {}", days::text(*day)),
                (Wanted::Known(Key::Number(truth)), Type::Condition) => {
                    format!("{label} = {}", *truth != 0.0)
                }
                (Wanted::Known(key), _) => format!("{label} = {key}"),
                (Wanted::Random(_), _) => format!("this path's {label}"),
            });
        }
        let fault = self.table.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
        format!("{} has no `{}` for {}{fault}", self.table.path, self.column, keys.join(", "))
    }
}
