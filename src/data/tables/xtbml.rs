//! The XML in which the Society of Actuaries publishes its tables.

use roxmltree::{Document, Node};

use super::keys::Key;
use super::raw::Entry;
use super::soa::{Export, Part, setting};
use crate::data::numbers::Number;
use crate::diagnostic::{Outcome, Problem};

/// The XML parser recurses, and a real table is seven levels deep.
const DEEPEST: i32 = 100;

fn elements<'a>(node: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |child| child.tag_name().name().eq_ignore_ascii_case(name))
}

fn text_of(node: Node, name: &'static str) -> String {
    elements(node, name).next().and_then(|child| child.text()).unwrap_or("").trim().to_owned()
}

fn check_depth(text: &str) -> Outcome<()> {
    let mut depth = 0;
    for tag in text.split('<').skip(1).map(|rest| rest.split('>').next().unwrap_or("")) {
        // A `/` within an attribute's quotes closes nothing.
        let closes_itself = tag.ends_with('/') && tag.matches(['"', '\'']).count() % 2 == 0;
        if tag.starts_with('/') {
            depth -= 1;
        } else if tag.starts_with(|c: char| c != '?' && c != '!') && !closes_itself {
            depth += 1;
        }
        if depth > DEEPEST {
            return Err(Problem::error(format!(
                "its elements are nested more than the limit of {DEEPEST} deep"
            )));
        }
    }
    Ok(())
}

pub fn read(text: &str) -> Outcome<Export> {
    check_depth(text)?;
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
            step: setting(&text_of(table, "Increment")).unwrap_or(1),
            scaling: setting(&text_of(table, "ScalingFactor")).unwrap_or(0),
            ..Part::default()
        };
        for cell in elements(table, "Y") {
            let at_line = |problem: Problem| {
                problem.within(format!("line {}", document.text_pos_at(cell.range().start).row))
            };
            add_cell(cell, &mut part).map_err(at_line)?;
        }
        parts.push(part);
    }
    Ok(Export { title: text_of(root, "TableName"), kind: text_of(root, "ContentType"), parts })
}

fn add_cell(cell: Node, part: &mut Part) -> Outcome<()> {
    let keys = cell
        .ancestors()
        .filter_map(|node| node.attribute("t"))
        .map(Key::parse)
        .collect::<Outcome<Vec<_>>>()?;
    let read = |text: &str| match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Number { value, has_unit: false }),
        _ => Err(Problem::error(format!("`{text}` is not a number"))),
    };
    let number = cell.text().map(str::trim).filter(|text| !text.is_empty()).map(read).transpose()?;
    let (row, column) = match keys[..] {
        [row] => (row, Key::default()),
        [column, row] => (row, column),
        _ => return Err(Problem::error("a value must lie on one axis or two")),
    };
    part.has_columns |= keys.len() == 2;
    part.entries.push(Entry { row, column, number, line: 0 });
    Ok(())
}
