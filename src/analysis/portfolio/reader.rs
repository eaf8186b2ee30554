//! Rows of a file as policies.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::catalogue::Catalogue;
use crate::analysis::Case;
use crate::data::{
    DateOrder, FilePart, Notation, Points, PolicyFile, Row, Sheet, check_for_error, check_percentages,
    divisor_for, plain, read_date, unit_name,
};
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
    /// Headers, each with a cell from another part.
    pub dates_elsewhere: Vec<(String, String)>,
    /// Whether each policy's own results are asked for.
    pub is_for_each: bool,
    /// Set where only some of the file's rows are wanted.
    pub cut: Option<(PolicyFile, FilePart)>,
}

pub struct Book {
    pub sheet: Sheet,
    pub layout: Layout,
    /// Of the whole file, where this is a part of one.
    sha256: Option<String>,
}

/// What the columns of a book mean.
pub struct Layout {
    pub name: String,
    pub group_by: Vec<String>,
    points: Points,
    notation: Notation,
    names: Vec<String>,
    /// For each product.
    settings: Vec<Vec<Setting>>,
    product: Option<usize>,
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
    /// What a unit in its header divides its numbers by.
    divisor: f64,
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

    /// Its file, its line and its id.
    pub fn place(self) -> String {
        let id = self.id().map_or(String::new(), |id| format!(" (id {})", id.escape_debug()));
        format!("{}, line {}{id}", self.layout.name, self.line())
    }

    pub fn groups(self) -> impl Iterator<Item = &'r str> {
        self.layout.groups.iter().map(|column| self.row.cell(*column))
    }
}

#[derive(Default)]
pub struct Parsed {
    /// For each product, its rows that can be read.
    pub batches: Vec<Batch>,
    /// For each row, in the order of the file.
    pub rows: Vec<ParsedRow>,
}

pub struct ParsedRow {
    /// NaN if that is what cannot be read.
    pub count: f64,
    /// The product in whose batch the row is, or why it is in none.
    pub product: Outcome<usize>,
}

impl Parsed {
    pub fn faults(&self) -> usize {
        self.rows.iter().filter(|row| row.product.is_err()).count()
    }
}

/// The names that columns may have, each once, and the mapping in those names.
fn names_of<'c>(catalogue: &'c Catalogue, mapping: &Mapping) -> (Vec<&'c str>, Vec<(String, String)>) {
    let programs = || catalogue.products.iter().map(|product| product.case.program);
    let mut names = vec!["id", "count"];
    let mut seen = rustc_hash::FxHashSet::default();
    names.extend(programs().flat_map(Target::all).map(|known| known.0).filter(|name| seen.insert(*name)));
    let spelt_out = |(name, header): &(String, String)| {
        let own = programs().find_map(|program| Some(Target::named(program, name).ok()?.name(program)));
        (own.unwrap_or(name).to_owned(), header.clone())
    };
    (names, mapping.columns.iter().map(spelt_out).collect())
}

/// The columns that one product reads.
fn settings_of(
    case: &Case,
    is_one_of_several: bool,
    column_of: impl Fn(&str) -> Option<usize>,
    file: &str,
) -> Outcome<Vec<Setting>> {
    let is_read = case.program.params_read();
    let mut settings = vec![];
    for (name, target) in Target::all(case.program) {
        let is_for_others = is_one_of_several && matches!(target, Target::Param(param) if !is_read[param]);
        let Some(column) = column_of(name).filter(|_| !is_for_others) else { continue };
        if case.inputs.given(target).is_some() {
            let message = format!("`{name}` is set from outside, and by a column of {file} too");
            return Err(Problem::error(message)
                .help("leave out one of them; to solve for it in each policy, use `solve --each`"));
        }
        settings.push(Setting {
            column,
            target,
            ty: target.ty(case.program),
            date_order: None,
            divisor: 1.0,
        });
    }
    Ok(settings)
}

impl Book {
    /// The column of a param that is `solved_for` is not read.
    pub fn open(
        catalogue: &Catalogue,
        mut sheet: Sheet,
        mapping: &Mapping,
        solved_for: Option<&str>,
    ) -> Outcome<Book> {
        let (mut names, mapped) = names_of(catalogue, mapping);
        let chooser = catalogue.choice.as_ref().map(|choice| choice.column);
        names.extend(chooser.filter(|column| !names.contains(column)));
        let points = Points::open(&mut sheet, &names, &mapped)?;
        let place_of = |name: &str| names.iter().rposition(|known| *known == name);
        let column_of = |name: &str| points.columns[place_of(name).filter(|_| Some(name) != solved_for)?];
        let mut settings = vec![];
        for product in &catalogue.products {
            settings.push(settings_of(&product.case, chooser.is_some(), column_of, &sheet.name)?);
        }
        for setting in settings.iter_mut().flatten().filter(|setting| setting.ty == Type::Date) {
            let is_its_own = |(header, _): &&(String, String)| header == points.header.cell(setting.column);
            let elsewhere = mapping.dates_elsewhere.iter().filter(is_its_own).map(|(_, cell)| cell.as_str());
            let given = catalogue.whole.files.date_order;
            setting.date_order =
                sheet.date_order(&points.header, setting.column, given, &Vec::from_iter(elsewhere))?;
        }
        let product = |name: &str| {
            column_of(name).ok_or_else(|| {
                Problem::error(format!("{} has no column `{name}` to choose the contract by", sheet.name))
                    .suggest(name, points.header.names())
            })
        };
        let product = chooser.map(product).transpose()?;
        let group = |name: &String| {
            let mapped = names.iter().position(|known| known == name).and_then(|index| points.columns[index]);
            points.header.find(&[name]).or(mapped).ok_or_else(|| {
                Problem::error(format!("{} has no column `{name}` to group by", sheet.name))
                    .suggest(name, points.header.names())
            })
        };
        let groups = mapping.group_by.iter().map(group).collect::<Outcome<_>>()?;
        let count = points.columns[1];
        let holds_numbers = |column| {
            settings.iter().flatten().any(|setting| setting.column == column && setting.ty == Type::Number)
        };
        sheet.infer_decimal(|column| count == Some(column) || holds_numbers(column));
        for (product, settings) in catalogue.products.iter().zip(&mut settings) {
            for setting in settings.iter_mut().filter(|setting| setting.ty == Type::Number) {
                let heading = points.header.cell(setting.column);
                setting.divisor = divisor_for(setting.target.name(product.case.program), heading);
                if setting.divisor == 100.0 {
                    let numbers =
                        sheet.sample().filter_map(|row| sheet.notation().parse(row, setting.column).ok());
                    if let Some(doubt) = check_percentages(&sheet, heading, numbers)? {
                        catalogue.whole.report(doubt);
                    }
                }
            }
        }
        if let Some((file, part)) = &mapping.cut {
            file.jump(&mut sheet, &points.header, part)?;
        }
        let layout = Layout {
            name: sheet.name.clone(),
            group_by: mapping.group_by.clone(),
            notation: sheet.notation(),
            names: names.into_iter().map(str::to_owned).collect(),
            id: points.columns[0],
            points,
            settings,
            product,
            count,
            groups,
        };
        Ok(Book { sheet, layout, sha256: mapping.cut.as_ref().map(|(_, part)| part.sha256.clone()) })
    }

    /// Records the file once it has been read, and lists the columns that were not used.
    pub fn describe(&self, case: &Case, report: &mut Report) {
        let layout = &self.layout;
        let header = &layout.points.header;
        let mut used: Vec<usize> =
            layout.points.columns.iter().flatten().chain(&layout.groups).copied().collect();
        used.sort_unstable();
        used.dedup();
        let mut origin = self.sheet.origin_below("policies", header, &used);
        let scaled = layout.settings.iter().flatten().filter(|setting| setting.divisor != 1.0);
        let units: BTreeSet<_> = scaled
            .map(|setting| format!("{}: {}", header.cell(setting.column), unit_name(setting.divisor)))
            .collect();
        origin.unit = Vec::from_iter(units).join(", ");
        if let Some(sha256) = &self.sha256 {
            origin.sha256 = sha256.clone();
            origin.cells.clear();
        }
        if !origin.sha256.is_empty() {
            case.files.record(&origin);
        }
        layout.describe_columns(case, report);
    }
}

impl Layout {
    pub fn has_ids(&self) -> bool {
        self.id.is_some()
    }

    /// What the columns of a product's batches set.
    pub fn targets(&self, product: usize) -> Vec<Target> {
        self.settings[product].iter().map(|setting| setting.target).collect()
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

    pub fn parse(&self, catalogue: &Catalogue, rows: &[Row]) -> Parsed {
        let parts: Vec<Parsed> = rows.par_chunks(PART).map(|rows| self.parse_part(catalogue, rows)).collect();
        let mut all = self.room_for(rows.len());
        for mut part in parts {
            for (batch, more) in all.batches.iter_mut().zip(&mut part.batches) {
                batch.cells.append(&mut more.cells);
                batch.counts.append(&mut more.counts);
            }
            all.rows.append(&mut part.rows);
        }
        all
    }

    fn room_for(&self, rows: usize) -> Parsed {
        let batch = |product: usize| {
            let columns = self.targets(product);
            let cells = Vec::with_capacity(rows * columns.len() / self.settings.len());
            Batch::new(columns, cells, vec![])
        };
        Parsed { batches: (0..self.settings.len()).map(batch).collect(), rows: Vec::with_capacity(rows) }
    }

    fn parse_part(&self, catalogue: &Catalogue, rows: &[Row]) -> Parsed {
        let mut parsed = self.room_for(rows.len());
        for row in rows {
            let count = self.count(row);
            let known_count = *count.as_ref().unwrap_or(&f64::NAN);
            let product = self.check_shape(row).and(count).and_then(|count| {
                let product = self.product_of(catalogue, row)?;
                let batch = &mut parsed.batches[product];
                let program = catalogue.products[product].case.program;
                let added = self.add_cells(program, &self.settings[product], row, &mut batch.cells);
                batch.counts.extend(added.is_ok().then_some(count));
                batch.cells.truncate(batch.counts.len() * batch.columns.len());
                added.map(|()| product)
            });
            parsed.rows.push(ParsedRow { count: known_count, product });
        }
        parsed
    }

    fn product_of(&self, catalogue: &Catalogue, row: &Row) -> Outcome<usize> {
        let Some(column) = self.product else { return Ok(0) };
        catalogue.find(row.cell(column)).map_err(|problem| self.in_column(column, problem))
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
        for &column in self.groups.iter().chain(&self.product) {
            check_for_error(row.cell(column)).map_err(|problem| self.in_column(column, problem))?;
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

    fn add_cells(
        &self,
        program: &Program,
        settings: &[Setting],
        row: &Row,
        cells: &mut Vec<Option<Given>>,
    ) -> Outcome<()> {
        for &Setting { column, target, ty, date_order, divisor } in settings {
            let number =
                || self.notation.parse(row, column).map(|number| Some(Given::Number(number.under(divisor))));
            check_for_error(row.cell(column)).map_err(|problem| self.in_column(column, problem))?;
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

    fn describe_columns(&self, case: &Case, report: &mut Report) {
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
