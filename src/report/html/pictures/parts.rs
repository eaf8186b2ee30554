//! What several pictures share: reading a table's columns, and placing bars.

use crate::diagnostic::short;
use crate::report::charts::{Chart, Mark, rounded_label};
use crate::report::{Cell, Column, Table};

/// Half the width of a bar that stands over a category. Categories are 1 apart.
pub const CATEGORY_HALF_WIDTH: f64 = 0.35;
/// Half the width of the bars of one date, as a share of the time between dates.
pub const DATE_HALF_WIDTH: f64 = 0.4;

/// A chart under its heading.
pub struct Picture {
    pub heading: String,
    pub chart: Chart,
}

impl Picture {
    /// Puts a heading over a chart.
    pub fn new(heading: impl Into<String>, chart: Chart) -> Picture {
        Picture { heading: heading.into(), chart }
    }
}

/// An empty chart whose x axis is the time since issue.
pub fn over_time(y_label: &str) -> Chart {
    Chart::new("years since issue", y_label)
}

/// A bar over a category, with an amount written above it.
pub struct LabelledBar {
    pub series: usize,
    /// The heights at which it begins and ends. It may go down.
    pub from: f64,
    pub to: f64,
    pub amount: f64,
}

impl LabelledBar {
    /// Adds the bar and its label at `x`, the number of its category.
    pub fn add_to(&self, chart: &mut Chart, x: f64) {
        let across = x - CATEGORY_HALF_WIDTH..x + CATEGORY_HALF_WIDTH;
        let top = self.from.max(self.to);
        chart.add(self.series, Mark::Bar { x: across, y: self.from..self.to });
        chart.add(self.series, Mark::Label { x, y: top, text: rounded_label(self.amount) });
    }
}

/// The columns whose keys begin with a prefix, such as `expected.`.
pub fn columns_under<'t>(table: &'t Table, prefix: &str) -> Vec<&'t Column> {
    table.columns.iter().filter(|column| column.key.starts_with(prefix)).collect()
}

/// The cells of one column, as text.
pub fn texts(table: &Table, key: &str) -> Vec<String> {
    let text = |cell: Cell| match cell {
        Cell::Text(text) => text,
        Cell::Number(number) => short(number),
        Cell::Figure(figure) => short(figure.value),
        Cell::Empty | Cell::Truth(_) => String::new(),
    };
    table.cells(key).into_iter().map(text).collect()
}

/// The rows of a table that have the same name. There is at least one.
pub struct Group {
    pub name: String,
    pub rows: Vec<usize>,
}

/// Groups the rows by their `names`, in the order in which the names first appear.
pub fn groups(names: Vec<String>) -> Vec<Group> {
    let mut groups: Vec<Group> = vec![];
    for (row, name) in names.into_iter().enumerate() {
        match groups.iter_mut().find(|group| group.name == name) {
            Some(group) => group.rows.push(row),
            None => groups.push(Group { name, rows: vec![row] }),
        }
    }
    groups
}
