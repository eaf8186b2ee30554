//! Tables of decrements: the Society of Actuaries' two exports, and everything laid out in columns.

mod ages;
mod axes;
mod columns;
mod keys;
mod meaning;
mod picking;
mod quantity;
mod raw;
mod roles;
mod search;
mod soa;
mod xtbml;

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use self::columns::Candidate;
use self::meaning::Meaning;
use self::raw::Raw;
use self::roles::Role;
pub use self::roles::is_mortality;
use super::blocks::{Label, Page};
use super::files::unreadable;
use super::listing::{Entry, Found, Listing};
use super::origin::{Checksum, Origin, Taken};
use super::sheet::has_no_sheets;
use super::{Reading, Sheet, text, units};
use crate::diagnostic::{Outcome, Problem};
use crate::life::LifeTable;

/// The tables of one file, or of one sheet of it.
struct Shelf<'p> {
    origin: Origin,
    format: &'static str,
    title: String,
    offers: Vec<Offer<'p>>,
}

struct Offer<'p> {
    label: Label,
    role: Role,
    numbers: Numbers<'p>,
}

enum Numbers<'p> {
    Read(Box<Raw>),
    /// Left unread until they are asked for.
    OnPage(&'p Page, Candidate<'p>),
}

pub fn is_xml(bytes: &[u8]) -> bool {
    bytes.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<')
}

impl Shelf<'_> {
    fn of_export(export: soa::Export, format: &'static str, origin: Origin) -> Outcome<Shelf<'static>> {
        let title = export.title.clone();
        let offer = |raw: Raw| Offer {
            label: Label {
                name: raw.name.clone(),
                parts: vec![raw.name.clone()],
                codes: vec![],
                is_listed: true,
            },
            role: raw.role,
            numbers: Numbers::Read(Box::new(raw)),
        };
        let tables = export.tables().map_err(|problem| problem.within(&origin.file))?;
        Ok(Shelf { origin, format, title, offers: tables.into_iter().map(offer).collect() })
    }

    fn of_xml(bytes: &[u8], path: &Path, reading: &Reading) -> Outcome<Shelf<'static>> {
        let file = path.display().to_string();
        if reading.sheet.is_some() {
            return Err(has_no_sheets(&file));
        }
        if reading.cells.is_some() {
            return Err(
                Problem::error(format!("{file} is XML, so it has no cells")).help("leave out `cells:`")
            );
        }
        // A table on one line may be longer than any row of a sheet.
        let text = match std::str::from_utf8(bytes) {
            Ok(text) if !text.contains('\0') => text.trim_start_matches('\u{feff}').to_owned(),
            _ => text::decode(bytes).map_err(|error| unreadable(path, &error))?,
        };
        let export = xtbml::read(text.trim_start()).map_err(|problem| problem.within(&file))?;
        Shelf::of_export(export, "XTbML", Origin { file, sha256: Checksum::of(bytes), ..Origin::default() })
    }

    /// Does some `work` with the tables of a page.
    fn of_page<T>(page: &Page, reading: &Reading, work: impl FnOnce(&Shelf) -> Outcome<T>) -> Outcome<T> {
        let origin = page.sheet.origin("");
        if soa::is_export(page) {
            return work(&Shelf::of_export(soa::csv(page)?, "SOA CSV export", origin)?);
        }
        let blocks = search::blocks(page, reading)?;
        let title = blocks[0].0.title.join("; ");
        let format = match page.sheet.workbook {
            _ if title.contains("Last modified") => "Human Mortality Database",
            Some(format) => format.name(),
            None => "CSV",
        };
        let offers = columns::candidates(page, &blocks)?.into_iter().map(|candidate| Offer {
            label: candidate.label.clone(),
            role: candidate.role,
            numbers: Numbers::OnPage(page, candidate),
        });
        work(&Shelf { origin, format, title, offers: offers.collect() })
    }

    fn take(&self, place: usize, reading: &Reading) -> Outcome<Taken<LifeTable>> {
        match &self.offers[place].numbers {
            Numbers::Read(raw) => self.understood(raw, None, reading),
            Numbers::OnPage(page, candidate) => {
                self.understood(&candidate.read(page)?, Some(&page.sheet), reading)
            }
        }
    }

    fn understood(&self, raw: &Raw, sheet: Option<&Sheet>, reading: &Reading) -> Outcome<Taken<LifeTable>> {
        let file = &self.origin.file;
        let Meaning { table, doubts, is_headed_as_percent } =
            meaning::of(raw, reading).map_err(|problem| problem.within(file))?;
        let mut doubts: Vec<_> = doubts.into_iter().map(|doubt| doubt.within(file)).collect();
        if let Some(sheet) = sheet.filter(|_| is_headed_as_percent) {
            let ask = |problem: Problem| problem.help(quantity::ask(reading));
            doubts.extend(units::check_percentages(sheet, &raw.name, raw.numbers()).map_err(ask)?.map(ask));
        }
        let origin = Origin {
            role: if reading.scale_for.is_some() { "improvement" } else { "table" }.to_owned(),
            cells: raw.cells.clone(),
            column: raw.name.clone(),
            unit: table.unit(),
            layout: table.layout().to_owned(),
            ..self.origin.clone()
        };
        Ok(Taken { content: Arc::new(table), origin, doubts })
    }

    fn listing(&self, reading: &Reading) -> Outcome<Listing> {
        let entry = |place: usize| Entry {
            name: self.offers[place].label.name.clone(),
            number: self.offers[..=place].iter().filter(|offer| offer.label.is_listed).count(),
            sheet: self.origin.sheet.clone(),
            picked_by: self.arguments(place, reading),
            found: self.take(place, reading).map(Found::Table),
        };
        let entries = self.shown(reading)?.into_iter().map(entry).collect();
        Ok(Listing { format: self.format, title: self.title.clone(), has_other_sheets: false, entries })
    }
}

/// The table that `reading` asks for.
pub fn read(bytes: Vec<u8>, path: &Path, reading: &Reading) -> Outcome<Taken<LifeTable>> {
    let take = |shelf: &Shelf| shelf.take(shelf.pick(reading)?, reading);
    if is_xml(&bytes) {
        return take(&Shelf::of_xml(&bytes, path, reading)?);
    }
    Shelf::of_page(&Page::of(Sheet::open(Box::new(Cursor::new(bytes)), path, reading)?)?, reading, take)
}

pub fn list_xml(bytes: &[u8], path: &Path, reading: &Reading) -> Outcome<Listing> {
    Shelf::of_xml(bytes, path, reading)?.listing(reading)
}

pub fn list(page: &Page, reading: &Reading) -> Outcome<Listing> {
    Shelf::of_page(page, reading, |shelf| shelf.listing(reading))
}
