//! The report of `valuary check`, which no analysis fills: it only counts diagnostics.

use super::{Cell, Column, Report, Table};
use crate::diagnostic::Diagnostic;

struct Counts {
    errors: usize,
    warnings: usize,
}

impl Counts {
    fn of(diagnostics: &[Diagnostic]) -> Counts {
        let warnings = diagnostics.iter().filter(|diagnostic| diagnostic.is_warning()).count();
        Counts { errors: diagnostics.len() - warnings, warnings }
    }

    fn in_words(&self) -> String {
        let plural = |count: usize| if count > 1 { "s" } else { "" };
        if self.errors > 0 {
            format!("{} error{}", self.errors, plural(self.errors))
        } else if self.warnings > 0 {
            format!("ok, with {} warning{}", self.warnings, plural(self.warnings))
        } else {
            "ok".to_owned()
        }
    }
}

impl Report {
    /// A report of what [`Contract::check`](crate::Contract::check) found in each of some files.
    pub fn of_checks(files: &[(String, Vec<Diagnostic>)]) -> Report {
        let mut rows = vec![];
        let mut diagnostics = vec![];
        for (file, found) in files {
            let Counts { errors, warnings } = Counts::of(found);
            rows.push(vec![
                Cell::from(file.as_str()),
                Cell::from(errors as f64),
                Cell::from(warnings as f64),
            ]);
            diagnostics.extend_from_slice(found);
        }

        let columns = ["file", "errors", "warnings"].map(Column::named).into();
        let mut table = Table::new("files", "", columns, rows).main();
        if files.len() <= 1 {
            // The title says as much.
            table = table.data_only();
        }
        let title = Counts::of(&diagnostics).in_words();
        Report { title, tables: vec![table], diagnostics, ..Report::default() }
    }
}
