//! Files of policies, or model points: which column is what.

use super::bytes::file_error;
use super::reading::mapped_heading;
use super::{Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, closest, listed};

/// The header of a file of policies, matched to the names that can be set.
pub struct PolicyColumns {
    pub header: Row,
    /// For each name that was asked for, its column.
    pub columns: Vec<Option<usize>>,
}

impl PolicyColumns {
    /// Takes a sheet's header and finds the `names` in it. `mapped` gives some of them another heading.
    pub fn open(sheet: &mut Sheet, names: &[&str], mapped: &[(String, String)]) -> Outcome<PolicyColumns> {
        if let Some((name, _)) = mapped.iter().find(|(name, _)| !names.contains(&name.as_str())) {
            let message = format!("the contract has no param `{name}` for a column to set");
            return Err(Problem::error(message).suggest(name, names));
        }

        let wanted = Wanted { names, mapped };
        let header = wanted.take_header(sheet).map_err(file_error)?;
        let mut columns = vec![];
        for name in names {
            columns.push(wanted.column(sheet, &header, name).map_err(file_error)?);
        }
        Ok(PolicyColumns { header, columns })
    }

    /// The headings of the columns that nothing reads, each with the name that it may have meant.
    pub fn unused<'n>(&self, names: &'n [&'n str], also_used: &[usize]) -> Vec<(&str, Option<&'n str>)> {
        let used: Vec<usize> = self.columns.iter().flatten().chain(also_used).copied().collect();
        let is_unset = |name: &&str| {
            names.iter().zip(&self.columns).any(|(known, column)| known == name && column.is_none())
        };
        let headings = self.header.headings_except(&used);
        headings.into_iter().map(|heading| (heading, closest(heading, names).filter(is_unset))).collect()
    }
}

/// The names that columns can set, and the headings that the user has given to some of them.
struct Wanted<'w> {
    names: &'w [&'w str],
    mapped: &'w [(String, String)],
}

impl<'w> Wanted<'w> {
    fn heading(&self, name: &'w str) -> &'w str {
        mapped_heading(self.mapped, name).unwrap_or(name)
    }

    /// The header is the first row that has the most of the headings.
    fn take_header(&self, sheet: &mut Sheet) -> Outcome<Row> {
        sheet.check_not_empty()?;
        let matches =
            |row: &Row| self.names.iter().filter(|name| row.find(&[self.heading(name)]).is_some()).count();
        let most = sheet.sample().map(matches).max().unwrap_or(0);
        let header = sheet.header(|row| most > 0 && matches(row) == most);
        header.ok_or_else(|| {
            let present = listed(&sheet.likely_header());
            let known = listed(self.names);
            Problem::error(format!("no column of {} names a param: it has {present}", sheet.name))
                .help(format!("name them after {known}, or map them with `--column PARAM=HEADER`"))
        })
    }

    fn column(&self, sheet: &Sheet, header: &Row, name: &'w str) -> Outcome<Option<usize>> {
        let heading = self.heading(name);
        // Where two params differ only in case, each needs its own spelling.
        let is_a_twin = |other: &str| plain(other) == plain(heading) && other != heading;
        let has_twin = self.names.iter().any(|other| is_a_twin(self.heading(other)));
        let found: Vec<usize> = if has_twin {
            header.columns_spelt(heading).collect()
        } else {
            header.columns_like(heading).collect()
        };
        match found[..] {
            [] if mapped_heading(self.mapped, name).is_some() => Err(sheet.missing_heading(header, heading)),
            [] => Ok(None),
            [only] => Ok(Some(only)),
            [_, _, ..] => Err(sheet.repeated_heading(header, heading)),
        }
    }
}
