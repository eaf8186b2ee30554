//! The name and the style of a value in a report.

/// Names a column of a table, or one line of a section, and says how its cells are shown. Every flag is off by
/// default.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    /// Its dotted key in JSON. A line whose key is empty is left out of JSON.
    pub key: String,
    /// Its name in text, on a page and in the header of a CSV file.
    pub label: String,
    /// Whether its cells have standard errors, which CSV and workbooks put in a second column.
    pub is_figure: bool,
    /// Whether it is read as a percentage.
    pub is_share: bool,
    /// Whether it is read to two digits, since it is itself the size of an error.
    pub is_rough: bool,
    /// Whether it is read with thousands separators, as every figure is.
    pub is_amount: bool,
    /// Whether it is left out of text and pages, to keep them narrow.
    pub is_detail: bool,
}

impl Column {
    /// A column of text or plain numbers.
    pub fn new(key: impl Into<String>, label: impl Into<String>) -> Column {
        Column {
            key: key.into(),
            label: label.into(),
            is_figure: false,
            is_share: false,
            is_rough: false,
            is_amount: false,
            is_detail: false,
        }
    }

    /// A column of text or plain numbers, labelled with its key.
    pub fn named(key: &str) -> Column {
        Column::new(key, key)
    }

    /// A column of figures.
    pub fn figure(key: impl Into<String>, label: impl Into<String>) -> Column {
        Column { is_figure: true, ..Column::new(key, label) }
    }

    /// A column of figures, labelled with its key.
    pub fn result(key: &str) -> Column {
        Column::figure(key, key)
    }

    /// The same column, read as a percentage.
    pub fn share(self) -> Column {
        Column { is_share: true, ..self }
    }

    /// The same column, read with thousands separators.
    pub fn amount(self) -> Column {
        Column { is_amount: true, ..self }
    }

    /// The same column, read to two digits.
    pub fn rough(self) -> Column {
        Column { is_rough: true, ..self }
    }

    /// The same column, left out of text and pages.
    pub fn detail(self) -> Column {
        Column { is_detail: true, ..self }
    }
}
