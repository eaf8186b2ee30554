//! Rows of a file as policies.

use rayon::prelude::*;

use crate::analysis::Case;
use crate::data::{DateOrder, Notation, Points, Row, Sheet, plain, read_date};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir::{self, Program, Type};
use crate::plan::{Batch, Given, Target};
use crate::report::Report;

/// Rows that one thread parses at a time.
const PART: usize = 1 << 10;

#[derive(Clone, Debug, Default)]
pub struct Mapping {
    /// A param, `id` or `count`, and the header of its column.
    pub columns: Vec<(String, String)>,
    pub group_by: Vec<String>,
    /// Set where the rows are a part of a book, which may be empty.
    pub is_part: bool,
}

pub struct Book {
    pub sheet: Sheet,
    pub layout: Layout,
}

/// What the columns of a book mean.
pub struct Layout {
    pub name: String,
    pub group_by: Vec<String>,
    points: Points,
    notation: Notation,
    names: Vec<String>,
    settings: Vec<Setting>,
    id: Option<usize>,
    count: Option<usize>,
    groups: Vec<usize>,
}

/// A column that sets a param, a var or the state.
struct Setting {
    column: usize,
    target: Target,
    ty: Type,
    date_order: Option<DateOrder>,
}

/// A row as it is named in results and messages.
#[derive(Clone, Copy)]
pub struct Policy<'r> {
    layout: &'r Layout,
    row: &'r Row,
}

impl<'r> Policy<'r> {
    pub fn line(self) -> usize {
        self.row.line
    }

    pub fn id(self) -> Option<&'r str> {
        self.layout.id.map(|column| self.row.cell(column))
    }

    pub fn groups(self) -> impl Iterator<Item = &'r str> {
        self.layout.groups.iter().map(|column| self.row.cell(*column))
    }
}

#[derive(Default)]
pub struct Parsed {
    /// The rows that can be read.
    pub batch: Batch,
    pub faults: Vec<Fault>,
}

pub struct Fault {
    /// Among all the rows that were parsed.
    pub row: usize,
    /// NaN if that is what cannot be read.
    pub count: f64,
    pub problem: Problem,
}

impl Book {
    pub fn open(case: &Case, mut sheet: Sheet, mapping: &Mapping) -> Outcome<Book> {
        let settable: Vec<_> = Target::all(case.program).collect();
        let names: Vec<_> = ["id", "count"].into_iter().chain(settable.iter().map(|known| known.0)).collect();
        let points = Points::open(&mut sheet, &names, &mapping.columns)?;
        let mut settings = vec![];
        for (&(name, target), column) in settable.iter().zip(&points.columns[2..]) {
            let Some(column) = *column else { continue };
            if case.inputs.given(target).is_some() {
                let message = format!("`{name}` is set from outside, and by a column of {} too", sheet.name);
                return Err(Problem::error(message).help("leave out one of them"));
            }
            let ty = target.ty(case.program);
            let date_order = match ty {
                Type::Date => sheet.date_order(&points.header, column, case.files.date_order, &[])?,
                _ => None,
            };
            settings.push(Setting { column, target, ty, date_order });
        }
        let group = |name: &String| {
            let mapped = names.iter().position(|known| known == name).and_then(|index| points.columns[index]);
            points.header.find(&[name]).or(mapped).ok_or_else(|| {
                Problem::error(format!("{} has no column `{name}` to group by", sheet.name))
                    .suggest(name, points.header.names())
            })
        };
        let groups = mapping.group_by.iter().map(group).collect::<Outcome<_>>()?;
        let count = points.columns[1];
        let holds_numbers =
            |column| settings.iter().any(|setting| setting.column == column && setting.ty == Type::Number);
        sheet.infer_decimal(|column| count == Some(column) || holds_numbers(column));
        let layout = Layout {
            name: sheet.name.clone(),
            group_by: mapping.group_by.clone(),
            notation: sheet.notation(),
            names: names.into_iter().map(str::to_owned).collect(),
            id: points.columns[0],
            points,
            settings,
            count,
            groups,
        };
        Ok(Book { sheet, layout })
    }
}

impl Layout {
    pub fn has_ids(&self) -> bool {
        self.id.is_some()
    }

    pub fn targets(&self) -> Vec<Target> {
        self.settings.iter().map(|setting| setting.target).collect()
    }

    pub fn policy<'r>(&'r self, row: &'r Row) -> Policy<'r> {
        Policy { layout: self, row }
    }

    /// Puts the sheet's next policies, up to `most`, in place of `rows`, whose memory is used again.
    pub fn read(&self, sheet: &mut Sheet, rows: &mut Vec<Row>, most: usize) -> Outcome<()> {
        let header = &self.points.header;
        let mut filled = 0;
        while filled < most {
            rows.resize_with(rows.len().max(filled + 1), Row::default);
            let row = &mut rows[filled];
            if !sheet.next(row)? {
                break;
            }
            // Files that were joined repeat their header.
            filled += usize::from(row.cell(0) != header.cell(0) || row.names() != header.names());
        }
        rows.truncate(filled);
        Ok(())
    }

    pub fn parse(&self, program: &Program, rows: &[Row]) -> Parsed {
        let parse = |(part, rows): (usize, &[Row])| self.parse_part(program, rows, part * PART);
        let parts: Vec<Parsed> = rows.par_chunks(PART).enumerate().map(parse).collect();
        let cells = Vec::with_capacity(rows.len() * self.settings.len());
        let mut all =
            Parsed { batch: Batch { columns: self.targets(), cells, counts: vec![] }, faults: vec![] };
        for mut part in parts {
            all.batch.cells.append(&mut part.batch.cells);
            all.batch.counts.append(&mut part.batch.counts);
            all.faults.append(&mut part.faults);
        }
        all
    }

    fn parse_part(&self, program: &Program, rows: &[Row], first: usize) -> Parsed {
        let mut parsed = Parsed::default();
        let Batch { cells, counts, .. } = &mut parsed.batch;
        cells.reserve(rows.len() * self.settings.len());
        for (index, row) in (first..).zip(rows) {
            let count = self.count(row);
            let known_count = *count.as_ref().unwrap_or(&f64::NAN);
            match self.check_shape(row).and(count).and_then(|_| self.add_cells(program, row, cells)) {
                Ok(()) => counts.push(known_count),
                Err(problem) => {
                    cells.truncate(counts.len() * self.settings.len());
                    parsed.faults.push(Fault { row: index, count: known_count, problem });
                }
            }
        }
        parsed
    }

    fn in_column(&self, column: usize, problem: Problem) -> Problem {
        problem.within(format!("column `{}`", self.points.header.cell(column)))
    }

    fn check_shape(&self, row: &Row) -> Outcome<()> {
        let may_be_a_word = |id: &&str| !id.ends_with(|last: char| last.is_ascii_digit());
        let id = self.policy(row).id().filter(may_be_a_word).map(plain);
        if id.is_some_and(|id| ["total", "totals", "sum", "grandtotal"].contains(&id.as_str())) {
            return Err(Problem::error("this looks like a row of totals, not a policy"));
        }
        row.check_width(&self.points.header)
    }

    fn count(&self, row: &Row) -> Outcome<f64> {
        let Some(column) = self.count else { return Ok(1.0) };
        let count = self.notation.parse(row, column).and_then(|count| match count.value {
            0.0..1e15 => Ok(count.value),
            _ => Err(Problem::error(format!("`{}` is not a number of policies", row.cell(column)))),
        });
        count.map_err(|problem| self.in_column(column, problem))
    }

    fn add_cells(&self, program: &Program, row: &Row, cells: &mut Vec<Option<Given>>) -> Outcome<()> {
        for &Setting { column, target, ty, date_order } in &self.settings {
            let number = || self.notation.parse(row, column).map(|number| Some(Given::Number(number.value)));
            let given = match row.cell(column) {
                // A new policy has no state or vars of its own yet.
                "" if !matches!(target, Target::Param(_)) => Ok(None),
                "" => Err(Problem::error("the cell is empty")),
                cell if target == Target::Param(ir::STEP) => {
                    number().or_else(|_| target.read(program, cell, None).map(Some))
                }
                _ if ty == Type::Number => number(),
                cell if ty == Type::Date => read_date(cell, date_order).map(|day| Some(Given::Number(day))),
                cell => target.read(program, cell, None).map(Some),
            };
            cells.push(given.map_err(|problem| self.in_column(column, problem))?);
        }
        Ok(())
    }

    /// Records the file, and lists the columns that were not used.
    pub fn describe(&self, case: &Case, report: &mut Report) {
        let names: Vec<_> = self.names.iter().map(String::as_str).collect();
        let unused = self.points.unused(&names, &self.groups);
        let headers: Vec<_> = unused.iter().map(|column| column.0).collect();
        let used = names.iter().zip(&self.points.columns).filter_map(|(name, column)| {
            Some(((*name).to_owned(), self.points.header.cell((*column)?).into()))
        });
        report.fact("policy_file", self.name.as_str());
        report.fact("columns", used.collect::<serde_json::Map<_, _>>());
        report.fact("unused_columns", headers.clone());
        if !headers.is_empty() {
            let guess =
                unused.iter().find_map(|(header, name)| Some(format!("`--column {}={header}`", (*name)?)));
            let warning = Problem::warning(format!(
                "these columns of {} were not used: {}",
                self.name,
                listed(&headers)
            ));
            case.report(warning.help(format!(
                "to use one, map it to a param, as in {}",
                guess.as_deref().unwrap_or("`--column PARAM=HEADER`")
            )));
        }
    }
}
