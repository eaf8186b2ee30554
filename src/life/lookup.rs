//! A user's own table of rates or charges, for `lookup`.

use std::fmt;

use crate::diagnostic::short;

#[derive(Clone, Debug, PartialEq)]
pub enum Key {
    Number(f64),
    Text(String),
}

impl Key {
    pub fn matches(&self, other: &Key) -> bool {
        match (self, other) {
            (Key::Number(a), Key::Number(b)) => (a - b).abs() <= 1e-9 * a.abs().max(1.0),
            (Key::Text(a), Key::Text(b)) => a.trim().to_lowercase() == b.trim().to_lowercase(),
            (Key::Number(a), Key::Text(b)) | (Key::Text(b), Key::Number(a)) => b.trim().parse() == Ok(*a),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Key::Number(number) => f.write_str(&short(*number)),
            Key::Text(text) => write!(f, "\"{text}\""),
        }
    }
}

/// The columns that one `lookup` reads: its keys, in the order asked for, and its value.
#[derive(Debug)]
pub struct LookupTable {
    pub path: String,
    pub rows: Vec<(Vec<Key>, Option<f64>)>,
}
