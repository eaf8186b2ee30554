//! The Society of Actuaries' XTbML files and their CSV twins. The cells are believed before the
//! metadata, which published files get wrong.

use roxmltree::{Document, Node};

use super::key;
use super::units::{self, Unit};
use crate::data::{Reading, Row, Sheet, plain};
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, Content, RateGrid, Table};

/// Kinds of SOA table whose numbers are not yearly probabilities of a decrement.
const OTHER_KINDS: [&str; 3] = ["selectionfactor", "claimcost", "premiumpersistency"];

/// One `Table` element, before select and ultimate ones are paired.
#[derive(Default)]
struct Part {
    description: String,
    axes: Vec<String>,
    step: i32,
    /// The power of ten by which the values were multiplied.
    scaling: i32,
    cells: Vec<(i32, Option<i32>, Option<f64>)>,
}

fn axis(name: &str) -> Outcome<Axis> {
    match plain(name) {
        name if name.contains("age") => Ok(Axis::Age),
        name if name.starts_with("du") || name.contains("policyyear") => Ok(Axis::Duration),
        name if name.contains("year") => Ok(Axis::Year),
        _ => Err(Problem::error(format!(
            "a table by `{name}` cannot be used: only age, duration in years and calendar year can"
        ))),
    }
}

impl Part {
    fn grid(&self) -> Outcome<RateGrid> {
        let first = axis(self.axes.first().map_or("age", String::as_str))?;
        let has_columns = self.cells.iter().any(|cell| cell.1.is_some());
        let second =
            has_columns.then(|| axis(self.axes.get(1).map_or("duration", String::as_str))).transpose()?;
        let is_flipped = second == Some(Axis::Age) && first != Axis::Age;
        let mut grid =
            if is_flipped { RateGrid::new(Axis::Age, Some(first)) } else { RateGrid::new(first, second) };
        if grid.rows == Axis::Year
            || grid.columns.is_some_and(|columns| grid.rows != Axis::Age || columns == Axis::Age)
        {
            return Err(Problem::error(format!("a table by {} cannot be used", self.axes.join(" and "))));
        }
        grid.row_step = if is_flipped { 1 } else { self.step.clamp(1, 10) };
        for &(row, column, rate) in &self.cells {
            let (row, column) =
                if is_flipped { (column.unwrap_or(0), row) } else { (row, column.unwrap_or(0)) };
            grid.insert(row, column, rate.map(|rate| rate / 10_f64.powi(self.scaling)))?;
        }
        Ok(grid)
    }
}

fn assemble(title: &str, kind: &str, parts: &[Part], reading: &Reading) -> Outcome<Vec<Table>> {
    if OTHER_KINDS.iter().any(|other| plain(kind).contains(other)) {
        return Err(Problem::error(format!(
            "a table of the kind \"{kind}\" does not hold probabilities of a decrement"
        )));
    }
    let content =
        if plain(kind).contains("projectionscale") { Content::Improvement } else { Content::Probabilities };
    let mut tables = vec![];
    for part in parts {
        let name = if parts.len() == 1 || part.description.is_empty() { title } else { &part.description };
        tables.push(units::table(name.to_owned(), part.grid()?, Unit::given(reading)?, content)?);
    }
    if let [select, ultimate] = &mut tables[..]
        && select.rates.columns == Some(Axis::Duration)
        && ultimate.rates.rows == Axis::Age
        && ultimate
            .rates
            .columns
            .is_none_or(|_| ultimate.rates.column_range().0 == ultimate.rates.column_range().1)
    {
        let mut by_age = RateGrid::new(Axis::Age, None);
        ultimate.rates.cells().try_for_each(|(age, _, rate)| by_age.insert(age, 0, Some(rate)))?;
        (select.name, select.ultimate) = (title.to_owned(), Some(by_age));
        tables.truncate(1);
    }
    Ok(tables)
}

fn elements<'a>(node: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |child| child.tag_name().name().eq_ignore_ascii_case(name))
}

fn text_of(node: Node, name: &'static str) -> String {
    elements(node, name).next().and_then(|child| child.text()).unwrap_or("").trim().to_owned()
}

pub fn xtbml(text: &str, reading: &Reading) -> Outcome<(String, Vec<Table>)> {
    // The XML parser recurses, and a real table is seven levels deep.
    let depth =
        text.split('<').skip(1).try_fold(0_i32, |depth, tag| match tag.split('>').next().unwrap_or("") {
            _ if depth > 100 => None,
            tag if tag.starts_with('/') => Some(depth - 1),
            tag => Some(
                depth
                    + i32::from(
                        tag.starts_with(|c: char| c != '?' && c != '!')
                            && (!tag.ends_with('/') || tag.matches(['"', '\'']).count() % 2 == 1),
                    ),
            ),
        });
    depth.ok_or_else(|| Problem::error("its elements are nested more than the limit of 100 deep"))?;
    let document = Document::parse(text)
        .map_err(|error| Problem::error(format!("this is not well-formed XML: {error}")))?;
    let root = document.root_element();
    if !root.tag_name().name().eq_ignore_ascii_case("XTbML") {
        return Err(Problem::error(format!("this XML is `{}`, not an XTbML table", root.tag_name().name())));
    }
    let mut parts = vec![];
    for table in root.children().filter(|child| child.tag_name().name().eq_ignore_ascii_case("Table")) {
        let name = |axis: Node| axis.attribute("id").map_or_else(|| text_of(axis, "AxisName"), str::to_owned);
        let mut part = Part {
            description: text_of(table, "TableDescription"),
            axes: elements(table, "AxisDef").map(name).collect(),
            step: key(&text_of(table, "Increment")).unwrap_or(1),
            scaling: key(&text_of(table, "ScalingFactor")).unwrap_or(0),
            cells: vec![],
        };
        for cell in elements(table, "Y") {
            let at_line = |problem: Problem| {
                problem.within(format!("line {}", document.text_pos_at(cell.range().start).row))
            };
            part.cells.push(xtbml_cell(cell).map_err(at_line)?);
        }
        parts.push(part);
    }
    let title = text_of(root, "TableName");
    let tables = assemble(&title, &text_of(root, "ContentType"), &parts, reading)?;
    Ok((title, tables))
}

fn xtbml_cell(cell: Node) -> Outcome<(i32, Option<i32>, Option<f64>)> {
    let keys =
        cell.ancestors().filter_map(|node| node.attribute("t")).map(key).collect::<Outcome<Vec<_>>>()?;
    let rate = cell.text().map(str::trim).filter(|text| !text.is_empty()).map(|text| {
        text.parse()
            .ok()
            .filter(|rate: &f64| rate.is_finite())
            .ok_or_else(|| Problem::error(format!("`{text}` is not a number")))
    });
    match keys[..] {
        [row] => Ok((row, None, rate.transpose()?)),
        [column, row] => Ok((row, Some(column), rate.transpose()?)),
        _ => Err(Problem::error("a value must lie on one axis or two")),
    }
}

pub fn csv(sheet: &mut Sheet, reading: &Reading) -> Outcome<(String, Vec<Table>)> {
    let (mut title, mut kind, mut parts) = (String::new(), String::new(), Vec::<Part>::new());
    let mut header: Option<Row> = None;
    for row in sheet.rows()? {
        let (label, value) = (plain(row.cell(0)), row.cell(1).to_owned());
        match (label.as_str(), parts.last_mut(), &header) {
            ("table", ..) => {
                parts.push(Part::default());
                header = None;
            }
            ("tablename", ..) => title = value,
            ("contenttype", ..) => kind = value,
            ("tabledescription", Some(part), _) => part.description = value,
            ("scalingfactor", Some(part), _) => part.scaling = key(&value).unwrap_or(0),
            ("rowcolumnifapplicableid", Some(part), _) => {
                part.axes = row.names()[1..].iter().map(|name| (*name).to_owned()).collect()
            }
            ("rowcolumnifapplicableincrement", Some(part), _) => part.step = key(&value).unwrap_or(1),
            ("rowcolumn", ..) => header = Some(row),
            (_, Some(part), Some(header)) if !sheet.is_remark(&row) => {
                let located = |problem: Problem| sheet.problem(&row, problem.summary());
                if row.filled().any(|column| header.cell(column).is_empty()) {
                    return Err(sheet.problem(&row, "a value stands in a column without a heading"));
                }
                let has_columns = header.filled().count() > 2 || part.axes.len() > 1;
                for column in header.filled().skip(1) {
                    let second =
                        has_columns.then(|| key(header.cell(column))).transpose().map_err(located)?;
                    part.cells.push((
                        key(row.cell(0)).map_err(located)?,
                        second,
                        sheet.optional(&row, column)?.map(|number| number.value),
                    ));
                }
            }
            _ => {}
        }
    }
    let tables = assemble(&title, &kind, &parts, reading).map_err(|problem| problem.within(&sheet.name))?;
    Ok((title, tables))
}
