//! Rows of a file as policies.

use std::sync::Mutex;

use crate::analysis::Case;
use crate::data::{Points, Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir::{self, Type};
use crate::plan::{Given, Target};
use crate::report::Report;

#[derive(Clone, Debug, Default)]
pub struct Mapping {
    /// A param, `id` or `count`, and the header of its column.
    pub columns: Vec<(String, String)>,
    pub group_by: Vec<String>,
    /// Set where the rows are a part of a book, which may be empty.
    pub is_part: bool,
}

pub struct Policy {
    pub line: usize,
    pub id: Option<String>,
    pub count: f64,
    pub groups: Vec<String>,
    values: Outcome<Vec<(Target, Given)>>,
}

impl Policy {
    /// What `work` makes of this policy's case, and the warnings on the way.
    pub fn study<T>(
        &self,
        case: &Case,
        work: impl FnOnce(&Case) -> Outcome<T>,
    ) -> (Outcome<T>, Vec<Problem>) {
        let warnings = Mutex::new(vec![]);
        let result = self.values.clone().and_then(|values| {
            let mut own = Case { problems: Some(&warnings), ..case.clone() };
            own.run.is_one_of_many = true;
            values.into_iter().for_each(|(target, given)| own.inputs.set(target, given));
            work(&own)
        });
        (result, warnings.into_inner().unwrap_or_default())
    }
}

pub struct Book {
    points: Points,
    names: Vec<String>,
    targets: Vec<(Target, usize)>,
    id: Option<usize>,
    count: Option<usize>,
    groups: Vec<usize>,
}

impl Book {
    pub fn open(case: &Case, sheet: Sheet, mapping: &Mapping) -> Outcome<Book> {
        let settable: Vec<_> = Target::all(case.program).collect();
        let names: Vec<_> = ["id", "count"].into_iter().chain(settable.iter().map(|known| known.0)).collect();
        let mut points = Points::open(sheet, &names, &mapping.columns)?;
        let targets: Vec<_> = settable
            .iter()
            .zip(&points.columns[2..])
            .filter_map(|((_, target), column)| Some((*target, (*column)?)))
            .collect();
        if let Some((target, _)) = targets.iter().find(|(target, _)| case.inputs.given(*target).is_some()) {
            let message = format!(
                "`{}` is set from outside, and by a column of {} too",
                target.name(case.program),
                points.sheet.name
            );
            return Err(Problem::error(message).help("leave out one of them"));
        }
        let group = |name: &String| {
            let mapped = names.iter().position(|known| known == name).and_then(|index| points.columns[index]);
            points.header.find(&[name]).or(mapped).ok_or_else(|| {
                Problem::error(format!("{} has no column `{name}` to group by", points.sheet.name))
                    .suggest(name, points.header.names())
            })
        };
        let (id, count, groups) = (
            points.columns[0],
            points.columns[1],
            mapping.group_by.iter().map(group).collect::<Outcome<_>>()?,
        );
        points.sheet.infer_decimal(|column| {
            count == Some(column)
                || targets
                    .iter()
                    .any(|(target, own)| *own == column && target.ty(case.program) == Type::Number)
        });
        Ok(Book { names: names.into_iter().map(str::to_owned).collect(), points, targets, id, count, groups })
    }

    pub fn name(&self) -> &str {
        &self.points.sheet.name
    }

    pub fn has_ids(&self) -> bool {
        self.id.is_some()
    }

    /// The next policies, up to `most`.
    pub fn take(&mut self, case: &Case, most: usize) -> Outcome<Vec<Policy>> {
        let (mut policies, mut row) = (vec![], Row::default());
        while policies.len() < most && self.points.sheet.next(&mut row)? {
            // Files that were joined repeat their header.
            if row.cell(0) != self.points.header.cell(0) || row.names() != self.points.header.names() {
                policies.push(self.policy(case, &row));
            }
        }
        Ok(policies)
    }

    fn policy(&self, case: &Case, row: &Row) -> Policy {
        let (sheet, header) = (&self.points.sheet, &self.points.header);
        let in_column = |column: usize| {
            move |problem: Problem| problem.within(format!("column `{}`", header.cell(column)))
        };
        let count = self.count.map_or(Ok(1.0), |column| {
            match sheet.parse(row, column).map_err(in_column(column))?.value {
                count if (0.0..1e15).contains(&count) => Ok(count),
                _ => Err(in_column(column)(Problem::error(format!(
                    "`{}` is not a number of policies",
                    row.cell(column)
                )))),
            }
        });
        let value = |&(target, column): &(Target, usize)| {
            let cell = row.cell(column);
            let given = match target.ty(case.program) {
                // A new policy has no state or vars of its own yet.
                _ if cell.is_empty() && !matches!(target, Target::Param(_)) => return None,
                _ if cell.is_empty() => Err(Problem::error("the cell is empty")),
                Type::Number if target == Target::Param(ir::STEP) => sheet
                    .parse(row, column)
                    .map(|step| Given::Number(step.value))
                    .or_else(|_| target.read(case.program, cell)),
                Type::Number => sheet.parse(row, column).map(|number| Given::Number(number.value)),
                _ => target.read(case.program, cell),
            };
            Some(given.map(|given| (target, given)).map_err(in_column(column)))
        };
        let is_total = self.id.is_some_and(|id| {
            ["total", "totals", "sum", "grandtotal"].contains(&plain(row.cell(id)).as_str())
        });
        let whole = if is_total {
            Err(Problem::error("this looks like a row of totals, not a policy"))
        } else {
            sheet.check_width(row, header)
        };
        Policy {
            line: row.line,
            id: self.id.map(|column| row.cell(column).to_owned()),
            count: count.clone().unwrap_or(f64::NAN),
            groups: self.groups.iter().map(|column| row.cell(*column).to_owned()).collect(),
            values: whole.and(count).and_then(|_| self.targets.iter().filter_map(value).collect()),
        }
    }

    /// Records the file, and lists the columns that were not used.
    pub fn describe(&self, case: &Case, report: &mut Report) {
        let names: Vec<_> = self.names.iter().map(String::as_str).collect();
        let unused = self.points.unused(&names, &self.groups);
        let headers: Vec<_> = unused.iter().map(|column| column.0).collect();
        let used = names.iter().zip(&self.points.columns).filter_map(|(name, column)| {
            Some(((*name).to_owned(), self.points.header.cell((*column)?).into()))
        });
        report.fact("policy_file", self.name());
        report.fact("columns", used.collect::<serde_json::Map<_, _>>());
        report.fact("unused_columns", headers.clone());
        if !headers.is_empty() {
            let guess =
                unused.iter().find_map(|(header, name)| Some(format!("`--column {}={header}`", (*name)?)));
            let warning = Problem::warning(format!(
                "these columns of {} were not used: {}",
                self.name(),
                listed(&headers)
            ));
            case.report(warning.help(format!(
                "to use one, map it to a param, as in {}",
                guess.as_deref().unwrap_or("`--column PARAM=HEADER`")
            )));
        }
    }
}
