//! Working out a book's layout from its header and its first rows.

use rustc_hash::FxHashSet;

use super::layout::{Layout, Setting};
use super::mapping::Mapping;
use crate::analysis::Case;
use crate::analysis::portfolio::catalogue::Catalogue;
use crate::data::{PolicyColumns, Sheet, check_percentages, divisor_for};
use crate::diagnostic::{ErrorKind, Outcome, Problem};
use crate::ir::Type;
use crate::plan::Target;

/// The places of `id` and `count` among the names that a column may have.
const ID: usize = 0;
const COUNT: usize = 1;
/// The divisor of a column whose header says that it is in per cent.
const PER_CENT: f64 = 100.0;

/// Reads the header, and leaves the sheet at the first row that is wanted.
pub(super) fn read(
    catalogue: &Catalogue,
    sheet: &mut Sheet,
    mapping: &Mapping,
    solved_for: Option<&str>,
) -> Outcome<Layout> {
    let names = possible_names(catalogue);
    let points = PolicyColumns::open(sheet, &names, &mapped_names(catalogue, mapping))?;
    let header = Header { file: sheet.name.clone(), names, points, solved_for };

    let mut settings = vec![];
    for product in &catalogue.products {
        settings.push(header.settings_of(&product.case, catalogue.choice.is_some())?);
    }
    header.find_date_orders(catalogue, sheet, mapping, &mut settings)?;

    let product = match &catalogue.choice {
        Some(choice) => Some(header.column_to_choose_by(choice.column)?),
        None => None,
    };
    let groups =
        mapping.group_by.iter().map(|name| header.column_to_group_by(name)).collect::<Outcome<_>>()?;

    let id = header.points.columns[ID];
    let count = header.points.columns[COUNT];
    let sets_a_number = |column| {
        settings.iter().flatten().any(|setting| setting.column == column && setting.ty == Type::Number)
    };
    sheet.infer_decimal(|column| count == Some(column) || sets_a_number(column));
    header.find_units(catalogue, sheet, &mut settings)?;

    if let Some((file, part)) = &mapping.cut {
        file.jump(sheet, &header.points.header, part)?;
    }
    Ok(Layout {
        name: sheet.name.clone(),
        group_by: mapping.group_by.clone(),
        notation: sheet.notation(),
        names: header.names.into_iter().map(str::to_owned).collect(),
        points: header.points,
        settings,
        product,
        id,
        count,
        groups,
    })
}

/// The names that columns may have. A param may itself be called `id` or `count`, and only then is a name
/// repeated.
fn possible_names<'c>(catalogue: &'c Catalogue) -> Vec<&'c str> {
    let mut names = vec!["id", "count"];
    let mut seen = FxHashSet::default();
    for (name, _) in catalogue.programs().into_iter().flat_map(Target::all) {
        if seen.insert(name) {
            names.push(name);
        }
    }
    if let Some(choice) = &catalogue.choice
        && !names.contains(&choice.column)
    {
        names.push(choice.column);
    }
    names
}

/// The mapping's pairs of a name and a header, with each name as the contracts spell it.
fn mapped_names(catalogue: &Catalogue, mapping: &Mapping) -> Vec<(String, String)> {
    let programs = catalogue.programs();
    let mut mapped = vec![];
    for (name, header) in &mapping.columns {
        let own = programs.iter().find_map(|program| {
            let target = Target::named(program, name).ok()?;
            Some(target.name(program))
        });
        mapped.push((own.unwrap_or(name).to_owned(), header.clone()));
    }
    mapped
}

/// A file's header, matched to the names that its columns may have.
struct Header<'h> {
    file: String,
    names: Vec<&'h str>,
    points: PolicyColumns,
    solved_for: Option<&'h str>,
}

impl Header<'_> {
    /// The column that is read for a name. A param called `id` or `count` is the later of the two with its
    /// name.
    fn column_of(&self, name: &str) -> Option<usize> {
        if Some(name) == self.solved_for {
            return None;
        }
        let place = self.names.iter().rposition(|known| *known == name)?;
        self.points.columns[place]
    }

    fn column_to_choose_by(&self, name: &str) -> Outcome<usize> {
        self.column_of(name).ok_or_else(|| self.has_no_column(name, "to choose the contract by"))
    }

    /// The column with this header, or else the one that is mapped to this name.
    fn column_to_group_by(&self, name: &str) -> Outcome<usize> {
        let place = self.names.iter().position(|known| *known == name);
        let mapped = place.and_then(|place| self.points.columns[place]);
        self.points.header.find(&[name]).or(mapped).ok_or_else(|| self.has_no_column(name, "to group by"))
    }

    fn has_no_column(&self, name: &str, purpose: &str) -> Problem {
        let problem = Problem::error(format!("{} has no column `{name}` {purpose}", self.file));
        problem.suggest(name, self.points.header.names()).or_of_kind(ErrorKind::File)
    }

    /// The columns that one product reads. Their units and date orders are still to be found.
    fn settings_of(&self, case: &Case, is_one_of_several: bool) -> Outcome<Vec<Setting>> {
        let is_read = case.program.params_read();
        let mut settings = vec![];
        for (name, target) in Target::all(case.program) {
            // A column for a param that this product never reads is there for the others.
            if is_one_of_several && matches!(target, Target::Param(param) if !is_read[param]) {
                continue;
            }
            let Some(column) = self.column_of(name) else { continue };
            if case.inputs.given(target).is_some() {
                let message = format!("`{name}` is set from outside, and by a column of {} too", self.file);
                let help = "leave out one of them; to solve for it in each policy, use `solve --each`";
                return Err(Problem::error(message).help(help));
            }
            let ty = target.ty(case.program);
            settings.push(Setting { column, target, ty, date_order: None, divisor: 1.0 });
        }
        Ok(settings)
    }

    /// Finds out for each column of dates whether days or months come first.
    fn find_date_orders(
        &self,
        catalogue: &Catalogue,
        sheet: &mut Sheet,
        mapping: &Mapping,
        settings: &mut [Vec<Setting>],
    ) -> Outcome<()> {
        let header = &self.points.header;
        let given = catalogue.whole.files.date_order;
        for setting in settings.iter_mut().flatten().filter(|setting| setting.ty == Type::Date) {
            let mut elsewhere = vec![];
            for (heading, cell) in &mapping.dates_elsewhere {
                if heading == header.cell(setting.column) {
                    elsewhere.push(cell.as_str());
                }
            }
            setting.date_order = sheet.date_order(header, setting.column, given, &elsewhere)?;
        }
        Ok(())
    }

    /// Finds the unit that the header of each column of numbers names, and checks those that are in per cent.
    fn find_units(&self, catalogue: &Catalogue, sheet: &Sheet, settings: &mut [Vec<Setting>]) -> Outcome<()> {
        for (product, settings) in catalogue.products.iter().zip(settings) {
            for setting in settings.iter_mut().filter(|setting| setting.ty == Type::Number) {
                let heading = self.points.header.cell(setting.column);
                setting.divisor = divisor_for(setting.target.name(product.case.program), heading);
                if setting.divisor != PER_CENT {
                    continue;
                }
                let numbers =
                    sheet.sample().filter_map(|row| sheet.notation().parse(row, setting.column).ok());
                if let Some(doubt) = check_percentages(sheet, heading, numbers)? {
                    catalogue.whole.report(doubt);
                }
            }
        }
        Ok(())
    }
}
