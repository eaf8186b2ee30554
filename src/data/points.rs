//! Files of policies: which column is what.

use super::{Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, closest, listed};

/// The header of a file of policies, matched to the names that can be set.
pub struct Points {
    pub header: Row,
    /// For each name that was asked for, its column.
    pub columns: Vec<Option<usize>>,
}

impl Points {
    /// `mapped` gives some of `names` a header that is not their own.
    pub fn open(sheet: &mut Sheet, names: &[&str], mapped: &[(String, String)]) -> Outcome<Points> {
        if let Some((name, _)) = mapped.iter().find(|(name, _)| !names.contains(&name.as_str())) {
            return Err(Problem::error(format!("the contract has no param `{name}` for a column to set"))
                .suggest(name, names));
        }
        let given = |name: &str| mapped.iter().rev().find(|pair| pair.0 == name).map(|pair| pair.1.as_str());
        let heading = |name| given(name).unwrap_or(name);
        let matches = |row: &Row| names.iter().filter(|name| row.find(&[heading(name)]).is_some()).count();
        let most = sheet.sample().map(matches).max().unwrap_or(0);
        let Some(header) = sheet.header(|row| most > 0 && matches(row) == most) else {
            if sheet.sample().next().is_none() {
                return Err(Problem::error(format!("{} is empty", sheet.name)));
            }
            let (present, known) = (listed(&sheet.likely_header()), listed(names));
            return Err(Problem::error(format!(
                "no column of {} names a param: it has {present}",
                sheet.name
            ))
            .help(format!("name them after {known}, or map them with `--column PARAM=HEADER`")));
        };
        let mut columns = vec![];
        for name in names {
            let wanted = heading(name);
            let alike: Vec<_> =
                header.filled().filter(|column| plain(header.cell(*column)) == plain(wanted)).collect();
            let exact: Vec<_> =
                alike.iter().copied().filter(|column| header.cell(*column) == wanted).collect();
            // Where two params differ only in case, each needs its own spelling.
            let has_twin = names.iter().any(|other| {
                other != name && plain(heading(other)) == plain(wanted) && heading(other) != wanted
            });
            columns.push(match if has_twin { &exact[..] } else { &alike[..] } {
                [] if given(name).is_some() => {
                    return Err(sheet
                        .problem(&header, format!("there is no column `{wanted}`"))
                        .suggest(wanted, header.names()));
                }
                [] => None,
                [only] => Some(*only),
                _ => return Err(sheet.problem(&header, format!("several columns are headed `{wanted}`"))),
            });
        }
        Ok(Points { header, columns })
    }

    /// The headers of the columns that nothing reads, each with the name that it may have meant.
    pub fn unused<'n>(&self, names: &'n [&'n str], also_used: &[usize]) -> Vec<(&str, Option<&'n str>)> {
        let unused = self
            .header
            .filled()
            .filter(|column| !self.columns.contains(&Some(*column)) && !also_used.contains(column));
        let is_unset = |name: &&str| {
            names.iter().zip(&self.columns).any(|(known, column)| known == name && column.is_none())
        };
        unused
            .map(|column| {
                (self.header.cell(column), closest(self.header.cell(column), names).filter(is_unset))
            })
            .collect()
    }
}
