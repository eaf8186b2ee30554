//! The tables of one file, in the same form whatever its format.

use std::path::Path;
use std::sync::Arc;

use super::columns::{self, Candidate};
use super::meaning::{self, Meaning};
use super::raw::Raw;
use super::roles::Role;
use super::soa::Export;
use super::{quantity, search, soa_csv, xtbml};
use crate::data::blocks::{Label, Page};
use crate::data::bytes::unreadable;
use crate::data::sheet::has_no_sheets;
use crate::data::{Checksum, Origin, Reading, Sheet, Taken, text, units};
use crate::diagnostic::{Outcome, Problem};
use crate::life::LifeTable;

/// The tables of one file, or of one sheet of it.
pub struct FileTables<'p> {
    /// The record of the file, as yet without a role or any cells.
    pub origin: Origin,
    /// What the file was read as, such as `XTbML`.
    pub format: &'static str,
    pub title: String,
    pub tables: Vec<FoundTable<'p>>,
}

/// One table that can be asked for.
pub struct FoundTable<'p> {
    pub label: Label,
    pub role: Role,
    pub numbers: Numbers<'p>,
}

/// Where a table's numbers are.
pub enum Numbers<'p> {
    /// They have been read from one of the Society of Actuaries' exports.
    Exported(Box<Raw>),
    /// They are left unread until they are asked for.
    OnPage(&'p Page, Candidate<'p>),
}

impl FileTables<'_> {
    /// The tables of an XTbML file.
    pub fn of_xml(bytes: &[u8], path: &Path, reading: &Reading) -> Outcome<FileTables<'static>> {
        let file = path.display().to_string();
        if reading.sheet.is_some() {
            return Err(has_no_sheets(&file));
        }
        if reading.cells.is_some() {
            let message = format!("{file} is XML, so it has no cells");
            return Err(Problem::error(message).help("leave out `cells:`"));
        }

        // UTF-8 is not decoded by lines, because a table on one line may be longer than any row of a sheet.
        let text = match std::str::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => text.trim_start_matches('\u{feff}').to_owned(),
            Ok(_) | Err(_) => text::decode(bytes).map_err(|error| unreadable(path, &error))?,
        };
        let export = xtbml::read(text.trim_start()).map_err(|problem| problem.within(&file))?;
        let origin = Origin { file, sha256: Checksum::of(bytes), ..Origin::default() };
        FileTables::of_export(export, "XTbML", origin)
    }

    /// Does some `work` with the tables of a page. They cannot be returned, since they borrow its blocks.
    pub fn on_page<T>(
        page: &Page,
        reading: &Reading,
        work: impl FnOnce(&FileTables) -> Outcome<T>,
    ) -> Outcome<T> {
        let origin = page.sheet.origin("");
        if soa_csv::is_export(page) {
            let export = soa_csv::read(page)?;
            return work(&FileTables::of_export(export, "SOA CSV export", origin)?);
        }

        let blocks = search::blocks(page, reading)?;
        let title = blocks[0].block.title.join("; ");
        let format = if title.contains("Last modified") {
            "Human Mortality Database"
        } else {
            page.sheet.format_name()
        };
        let found = |candidate| FoundTable::on_page(page, candidate);
        let tables = columns::candidates(page, &blocks)?.into_iter().map(found).collect();
        work(&FileTables { origin, format, title, tables })
    }

    fn of_export(export: Export, format: &'static str, origin: Origin) -> Outcome<FileTables<'static>> {
        let raws = export.tables().map_err(|problem| problem.within(&origin.file))?;
        let tables = raws.into_iter().map(FoundTable::exported).collect();
        Ok(FileTables { origin, format, title: export.title, tables })
    }

    /// The name of the table at this place.
    pub fn name(&self, place: usize) -> &str {
        &self.tables[place].label.name
    }

    /// Reads the table at this place.
    pub fn take(&self, place: usize, reading: &Reading) -> Outcome<Taken<LifeTable>> {
        match &self.tables[place].numbers {
            Numbers::Exported(raw) => self.interpret(raw, None, reading),
            Numbers::OnPage(page, candidate) => {
                self.interpret(&candidate.read(page)?, Some(&page.sheet), reading)
            }
        }
    }

    fn interpret(&self, raw: &Raw, sheet: Option<&Sheet>, reading: &Reading) -> Outcome<Taken<LifeTable>> {
        let in_file = |problem: Problem| problem.within(&self.origin.file);
        let Meaning { table, doubt, is_headed_as_percent } = meaning::of(raw, reading).map_err(in_file)?;
        let mut doubts = Vec::from_iter(doubt.map(in_file));
        if is_headed_as_percent && let Some(sheet) = sheet {
            let ask = |problem: Problem| problem.help(quantity::ask(reading));
            let doubt = units::check_percentages(sheet, &raw.name, raw.numbers()).map_err(ask)?;
            doubts.extend(doubt.map(ask));
        }

        let role = if reading.scale_for.is_some() { "improvement" } else { "table" };
        let origin = Origin {
            role: role.to_owned(),
            cells: raw.cells.clone(),
            column: raw.name.clone(),
            unit: table.unit(),
            layout: table.layout().to_owned(),
            ..self.origin.clone()
        };
        Ok(Taken { content: Arc::new(table), origin, doubts })
    }
}

impl<'p> FoundTable<'p> {
    fn exported(raw: Raw) -> FoundTable<'p> {
        let label = Label::of(vec![raw.name.clone()]);
        FoundTable { label, role: raw.role, numbers: Numbers::Exported(Box::new(raw)) }
    }

    fn on_page(page: &'p Page, candidate: Candidate<'p>) -> FoundTable<'p> {
        FoundTable {
            label: candidate.label.clone(),
            role: candidate.role,
            numbers: Numbers::OnPage(page, candidate),
        }
    }
}
