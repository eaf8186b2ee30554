//! Which column of a scenario file is what.

use crate::data::maturity::MONTHS_A_YEAR;
use crate::data::reading::mapped_heading;
use crate::data::{Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, closest, listed};

/// What a column can be, besides a quantity of the market.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Scenario,
    Years,
    Months,
    Discount,
    /// A cash index, which is the inverse of the discount factor.
    Cash,
    Weight,
}

impl Part {
    const ALL: [Part; 6] =
        [Part::Scenario, Part::Years, Part::Months, Part::Discount, Part::Cash, Part::Weight];

    /// The headings that it goes by.
    fn headings(self) -> &'static [&'static str] {
        match self {
            Part::Scenario => &["scenario", "path", "trial", "simulation", "scenario id"],
            Part::Years => &["t", "time", "year", "years"],
            Part::Months => &["month"],
            Part::Discount => &["discount", "deflator", "discount factor"],
            Part::Cash => &["cash", "cash index", "cash account"],
            Part::Weight => &["weight", "weights", "probability"],
        }
    }

    /// The name by which a user maps a column to it.
    fn name(self) -> &'static str {
        self.headings()[0]
    }
}

/// The column that was found for a part.
struct PartColumn {
    part: Part,
    column: usize,
}

/// What is wanted of a scenario file.
pub struct ScenarioColumns<'c> {
    /// The names of the market's quantities.
    pub quantities: Vec<&'c str>,
    /// A part or a quantity, and the heading of its column.
    pub mapped: &'c [(String, String)],
}

/// The header of a scenario file, with the place of each column that is read.
pub struct Layout {
    pub header: Row,
    pub scenario: usize,
    pub time: usize,
    /// It is 12 where the times are in months, and else 1.
    pub times_a_year: f64,
    pub discount: usize,
    /// Whether that column is the inverse of the discount factor.
    pub is_cash: bool,
    pub weight: Option<usize>,
    pub quantities: Vec<QuantityColumn>,
}

/// A column that gives one of the market's quantities.
pub struct QuantityColumn {
    pub column: usize,
    /// The quantity's name in the contract.
    pub name: String,
}

impl ScenarioColumns<'_> {
    /// Takes a sheet's header, and finds in it the columns that are wanted.
    pub(super) fn layout(&self, sheet: &mut Sheet) -> Outcome<Layout> {
        sheet.check_not_empty()?;
        self.check_mapping(sheet)?;

        let keys =
            |row: &Row| self.find(row, Part::Scenario).zip(self.either(row, Part::Years, Part::Months));
        let header = sheet.header(|row| keys(row).is_some());
        let Some(((scenario, time), header)) = header.as_ref().and_then(keys).zip(header) else {
            let message =
                format!("{} is not a scenario file: it needs the columns `scenario` and `t`", sheet.name);
            let present = listed(&sheet.likely_header());
            let help = format!("it has {present}; map them as in `--scenario-column t=HEADER`");
            return Err(Problem::error(message).help(help));
        };
        sheet.check_rows_below(&header)?;
        let Some(discount) = self.either(&header, Part::Discount, Part::Cash) else {
            let help = "add each path's discount factor from time 0, \
                        or map its cash index with `--scenario-column cash=HEADER`";
            return Err(sheet.problem(&header, "there is no column `discount`").help(help));
        };

        let layout = Layout {
            scenario,
            time: time.column,
            times_a_year: if time.part == Part::Months { MONTHS_A_YEAR } else { 1.0 },
            discount: discount.column,
            is_cash: discount.part == Part::Cash,
            weight: self.find(&header, Part::Weight),
            quantities: self.quantity_columns(&header, &[scenario, time.column]),
            header,
        };
        layout.check_for_repetitions(sheet)?;
        Ok(layout)
    }

    /// A warning that names the columns that nothing reads, if there are any.
    pub(super) fn warning_of_unused(&self, layout: &Layout, file: &str) -> Option<Problem> {
        let unused = layout.header.headings_except(&layout.used());
        if unused.is_empty() {
            return None;
        }
        let likely_mapping = |heading: &&str| {
            let quantity = closest(heading, &self.quantities)?;
            Some(format!("{quantity}={heading}"))
        };
        let example = unused.iter().find_map(likely_mapping).unwrap_or_else(|| "NAME=HEADER".to_owned());
        let message = format!("these columns of {file} were not used: {}", listed(&unused));
        Some(
            Problem::warning(message)
                .help(format!("to use one, map it, as in `--scenario-column {example}`")),
        )
    }

    fn heading_of(&self, part: Part) -> Option<&str> {
        mapped_heading(self.mapped, part.name())
    }

    /// Whether a name is that of a quantity, or of a hidden part of one, such as `fund.variance`.
    fn is_a_quantity(&self, name: &str) -> bool {
        let name = plain(name);
        self.quantities.iter().any(|quantity| name == plain(quantity) || name == plain(quantity) + "variance")
    }

    /// The names that are mapped to a heading.
    fn names_for(&self, heading: &str) -> impl Iterator<Item = &String> {
        let pairs = self.mapped.iter().filter(move |(_, mapped)| plain(mapped) == plain(heading));
        pairs.map(|(name, _)| name)
    }

    fn find(&self, row: &Row, part: Part) -> Option<usize> {
        if let Some(heading) = self.heading_of(part) {
            return row.find(&[heading]);
        }
        let column = row.find(part.headings())?;
        let heading = row.cell(column);
        let is_mapped = self.names_for(heading).next().is_some();
        // A contract may call one of its own quantities `weight`.
        let is_a_quantity = part == Part::Weight && self.is_a_quantity(heading);
        (!is_mapped && !is_a_quantity).then_some(column)
    }

    /// The column of one of two parts that exclude each other. The first wins, unless the second is mapped.
    fn either(&self, row: &Row, first: Part, second: Part) -> Option<PartColumn> {
        let found = |part: Part| self.find(row, part).map(|column| PartColumn { part, column });
        if self.heading_of(second).is_some() {
            return found(second);
        }
        found(first).or_else(|| found(second))
    }

    /// The columns other than the `keys` that are mapped to a quantity or headed with its name.
    fn quantity_columns(&self, header: &Row, keys: &[usize]) -> Vec<QuantityColumn> {
        let mut quantities = vec![];
        for column in header.filled().filter(|column| !keys.contains(column)) {
            let heading = header.cell(column);
            for name in self.names_for(heading).filter(|name| self.is_a_quantity(name)) {
                quantities.push(QuantityColumn { column, name: name.clone() });
            }
            let is_replaced = self.mapped.iter().any(|(name, _)| plain(name) == plain(heading));
            if self.is_a_quantity(heading) && !is_replaced {
                quantities.push(QuantityColumn { column, name: heading.to_owned() });
            }
        }
        quantities
    }

    fn check_mapping(&self, sheet: &Sheet) -> Outcome<()> {
        let parts = Part::ALL.map(Part::name);
        for (name, heading) in self.mapped {
            if !parts.contains(&name.as_str()) && !self.is_a_quantity(name) {
                let known = parts.iter().chain(&self.quantities);
                let message = format!("a scenario file has no part `{name}` for a column to play");
                return Err(Problem::error(message).suggest(name, known));
            }
            if sheet.sample().all(|row| row.find(&[heading]).is_none()) {
                let message = format!("{} has no column `{heading}`", sheet.name);
                return Err(Problem::error(message).suggest(heading, sheet.likely_header()));
            }
        }
        for (first, second) in [(Part::Years, Part::Months), (Part::Discount, Part::Cash)] {
            if self.heading_of(first).is_some() && self.heading_of(second).is_some() {
                return Err(Problem::error(format!(
                    "map `{}` or `{}`, not both",
                    first.name(),
                    second.name()
                )));
            }
        }
        Ok(())
    }
}

impl Layout {
    /// The columns that are read, from left to right.
    pub fn used(&self) -> Vec<usize> {
        let mut used = vec![self.scenario, self.time, self.discount];
        used.extend(self.weight);
        used.extend(self.quantities.iter().map(|quantity| quantity.column));
        used.sort_unstable();
        used.dedup();
        used
    }

    /// The numbers that are kept of each row: the discount factor and the quantities.
    pub fn values_a_row(&self) -> usize {
        1 + self.quantities.len()
    }

    fn check_for_repetitions(&self, sheet: &Sheet) -> Outcome<()> {
        for column in self.used() {
            let heading = self.header.cell(column);
            if self.header.columns_spelt(heading).count() > 1 {
                return Err(sheet.repeated_heading(&self.header, heading));
            }
        }
        Ok(())
    }
}
