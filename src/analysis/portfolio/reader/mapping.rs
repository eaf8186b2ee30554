//! What the user says about a file of policies.

use crate::data::{FilePart, PolicyFile};

/// How a file's columns and rows are to be taken. By default each column sets the param that its header
/// names.
#[derive(Clone, Debug, Default)]
pub struct Mapping {
    /// A param, `id` or `count`, and the header of its column.
    pub columns: Vec<(String, String)>,
    /// The headers of the columns by which the totals are grouped.
    pub group_by: Vec<String>,
    /// Set where the rows are a part of a book, which may be empty.
    pub is_part: bool,
    /// Headers, each with a cell from another part, which may show whether days or months come first.
    pub dates_elsewhere: Vec<(String, String)>,
    /// Whether each policy's own results are asked for.
    pub is_for_each: bool,
    /// Set where only some of the file's rows are wanted.
    pub cut: Option<(PolicyFile, FilePart)>,
}
