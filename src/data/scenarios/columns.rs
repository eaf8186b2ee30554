//! Which column of a scenario file is what.

use crate::data::{Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, closest, listed};

/// Each part that a column can play, with the headings that it goes by.
const PARTS: [(&str, &[&str]); 6] = [
    ("scenario", &["scenario", "path", "trial", "simulation", "scenario id"]),
    ("t", &["t", "time", "year", "years"]),
    ("month", &["month"]),
    ("discount", &["discount", "deflator", "discount factor"]),
    ("cash", &["cash", "cash index", "cash account"]),
    ("weight", &["weight", "weights", "probability"]),
];

/// What is wanted of a scenario file.
pub struct ScenarioColumns<'c> {
    /// The names of the market's quantities.
    pub quantities: Vec<&'c str>,
    /// A part or a quantity, and the heading of its column.
    pub mapped: &'c [(String, String)],
}

pub struct Layout {
    pub header: Row,
    pub scenario: usize,
    pub time: usize,
    /// 12 where the times are in months.
    pub times_a_year: f64,
    pub discount: usize,
    /// Whether that column is the inverse of the discount factor.
    pub is_cash: bool,
    pub weight: Option<usize>,
    /// Each with its name in the contract.
    pub quantities: Vec<(usize, String)>,
}

impl ScenarioColumns<'_> {
    fn heading_of(&self, name: &str) -> Option<&str> {
        self.mapped.iter().rev().find(|pair| pair.0 == name).map(|pair| pair.1.as_str())
    }

    /// Whether a name is that of a quantity, or of a hidden part of one, such as `fund.variance`.
    fn is_a_quantity(&self, name: &str) -> bool {
        let is_of = |quantity: &&str| [plain(quantity), plain(quantity) + "variance"].contains(&plain(name));
        self.quantities.iter().any(is_of)
    }

    fn is_mapped(&self, heading: &str) -> bool {
        self.mapped.iter().any(|pair| plain(&pair.1) == plain(heading))
    }

    fn find(&self, row: &Row, part: &str) -> Option<usize> {
        if let Some(heading) = self.heading_of(part) {
            return row.find(&[heading]);
        }
        let headings = PARTS.iter().find(|known| known.0 == part)?.1;
        // A contract may call one of its own quantities `cash` or `weight`.
        let is_taken =
            |heading: &str| self.is_mapped(heading) || part == "weight" && self.is_a_quantity(heading);
        row.find(headings).filter(|column| !is_taken(row.cell(*column)))
    }

    /// The column of one of two parts that exclude each other, and whether it is the second. A mapped one wins.
    fn either(&self, row: &Row, first: &str, second: &str) -> Option<(usize, bool)> {
        let of_second = self.find(row, second).map(|column| (column, true));
        if self.heading_of(second).is_some() {
            return of_second;
        }
        self.find(row, first).map(|column| (column, false)).or(of_second)
    }

    fn check_mapping(&self, sheet: &Sheet) -> Outcome<()> {
        for (name, heading) in self.mapped {
            if PARTS.iter().all(|part| part.0 != name) && !self.is_a_quantity(name) {
                let known = PARTS.iter().map(|part| part.0).chain(self.quantities.iter().copied());
                return Err(Problem::error(format!(
                    "a scenario file has no part `{name}` for a column to play"
                ))
                .suggest(name, known));
            }
            if sheet.sample().all(|row| row.find(&[heading]).is_none()) {
                return Err(Problem::error(format!("{} has no column `{heading}`", sheet.name))
                    .suggest(heading, sheet.likely_header()));
            }
        }
        for [first, second] in [["t", "month"], ["discount", "cash"]] {
            if self.heading_of(first).and(self.heading_of(second)).is_some() {
                return Err(Problem::error(format!("map `{first}` or `{second}`, not both")));
            }
        }
        Ok(())
    }

    pub(super) fn layout(&self, sheet: &mut Sheet) -> Outcome<Layout> {
        if sheet.sample().next().is_none() {
            return Err(Problem::error(format!("{} is empty", sheet.name)));
        }
        self.check_mapping(sheet)?;
        let keys = |row: &Row| self.find(row, "scenario").zip(self.either(row, "t", "month"));
        let header = sheet.header(|row| keys(row).is_some());
        let Some(((scenario, (time, is_in_months)), header)) = header.as_ref().and_then(keys).zip(header)
        else {
            let message =
                format!("{} is not a scenario file: it needs the columns `scenario` and `t`", sheet.name);
            let present = listed(&sheet.likely_header());
            return Err(Problem::error(message)
                .help(format!("it has {present}; map them as in `--scenario-column t=HEADER`")));
        };
        if sheet.sample().next().is_none() {
            return Err(sheet.problem(&header, "there are no rows below the header"));
        }
        let (discount, is_cash) = self.either(&header, "discount", "cash").ok_or_else(|| {
            let help = "add each path's discount factor from time 0, or map its cash index with `--scenario-column cash=HEADER`";
            sheet.problem(&header, "there is no column `discount`").help(help)
        })?;
        let weight = self.find(&header, "weight");
        let mut quantities = vec![];
        for column in header.filled().filter(|column| ![scenario, time].contains(column)) {
            let heading = header.cell(column);
            let mapped = self
                .mapped
                .iter()
                .filter(|pair| plain(&pair.1) == plain(heading) && self.is_a_quantity(&pair.0));
            quantities.extend(mapped.map(|pair| (column, pair.0.clone())));
            let is_replaced = self.mapped.iter().any(|pair| plain(&pair.0) == plain(heading));
            if self.is_a_quantity(heading) && !is_replaced {
                quantities.push((column, heading.to_owned()));
            }
        }
        let times_a_year = if is_in_months { 12.0 } else { 1.0 };
        let layout = Layout { header, scenario, time, times_a_year, discount, is_cash, weight, quantities };
        let header = &layout.header;
        for heading in layout.used().into_iter().map(|column| header.cell(column)) {
            if header.names().iter().filter(|other| **other == heading).count() > 1 {
                return Err(sheet.problem(header, format!("several columns are headed `{heading}`")));
            }
        }
        Ok(layout)
    }

    pub(super) fn warning_of_unused(&self, layout: &Layout, file: &str) -> Option<Problem> {
        let used = layout.used();
        let unused: Vec<_> = layout
            .header
            .filled()
            .filter(|column| !used.contains(column))
            .map(|column| layout.header.cell(column))
            .collect();
        let guess = unused
            .iter()
            .find_map(|heading| Some(format!("{}={heading}", closest(heading, &self.quantities)?)));
        let help = format!(
            "to use one, map it, as in `--scenario-column {}`",
            guess.as_deref().unwrap_or("NAME=HEADER")
        );
        (!unused.is_empty()).then(|| {
            Problem::warning(format!("these columns of {file} were not used: {}", listed(&unused))).help(help)
        })
    }
}

impl Layout {
    pub fn used(&self) -> Vec<usize> {
        let fixed = [self.scenario, self.time, self.discount].into_iter().chain(self.weight);
        let mut used: Vec<_> = fixed.chain(self.quantities.iter().map(|quantity| quantity.0)).collect();
        used.sort_unstable();
        used.dedup();
        used
    }
}
