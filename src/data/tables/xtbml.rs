//! The XML in which the Society of Actuaries publishes its tables.

use roxmltree::{Document, Node};

use super::keys::Key;
use super::raw::Entry;
use super::soa::{Export, Part, setting};
use crate::data::numbers::Number;
use crate::diagnostic::{Outcome, Problem};

/// The XML parser recurses, and a real table is seven levels deep.
const DEEPEST: i32 = 100;

fn is_named(node: Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

/// The elements of this name at any depth.
fn elements<'a>(node: Node<'a, 'a>, name: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |child| is_named(*child, name))
}

/// The text of the first element of this name, which is empty if there is none.
fn text_of(node: Node, name: &'static str) -> String {
    let text = elements(node, name).next().and_then(|child| child.text());
    text.unwrap_or("").trim().to_owned()
}

fn check_depth(text: &str) -> Outcome<()> {
    let mut depth = 0;
    for rest in text.split('<').skip(1) {
        let tag = rest.split('>').next().unwrap_or("");
        // A `/` within an attribute's quotes closes nothing.
        let closes_itself = tag.ends_with('/') && tag.matches(['"', '\'']).count() % 2 == 0;
        if tag.starts_with('/') {
            depth -= 1;
        } else if tag.starts_with(|c: char| c != '?' && c != '!') && !closes_itself {
            depth += 1;
        }
        if depth > DEEPEST {
            let message = format!("its elements are nested more than the limit of {DEEPEST} deep");
            return Err(Problem::error(message));
        }
    }
    Ok(())
}

/// Reads the metadata that matters, and the rates.
pub fn read(text: &str) -> Outcome<Export> {
    check_depth(text)?;
    let document = Document::parse(text)
        .map_err(|error| Problem::error(format!("this is not well-formed XML: {error}")))?;
    let root = document.root_element();
    if !is_named(root, "XTbML") {
        return Err(Problem::error(format!("this XML is `{}`, not an XTbML table", root.tag_name().name())));
    }

    let mut parts = vec![];
    for table in root.children().filter(|child| is_named(*child, "Table")) {
        parts.push(read_part(table)?);
    }
    Ok(Export { title: text_of(root, "TableName"), kind: text_of(root, "ContentType"), parts })
}

fn read_part(table: Node) -> Outcome<Part> {
    let name = |axis: Node| axis.attribute("id").map_or_else(|| text_of(axis, "AxisName"), str::to_owned);
    let mut part = Part {
        description: text_of(table, "TableDescription"),
        axes: elements(table, "AxisDef").map(name).collect(),
        step: setting(&text_of(table, "Increment")).unwrap_or(1),
        scaling: setting(&text_of(table, "ScalingFactor")).unwrap_or(0),
        ..Part::default()
    };
    for cell in elements(table, "Y") {
        // Finding a line takes a search from the top of the file, so it is done for an error only.
        let at_line = |problem: Problem| {
            let line = cell.document().text_pos_at(cell.range().start).row;
            problem.within(format!("line {line}"))
        };
        add_cell(cell, &mut part).map_err(at_line)?;
    }
    Ok(part)
}

/// Adds a `Y` element. Its keys are the attribute `t` of itself and of the elements around it.
fn add_cell(cell: Node, part: &mut Part) -> Outcome<()> {
    let key_texts = cell.ancestors().filter_map(|node| node.attribute("t"));
    let keys = key_texts.map(Key::parse).collect::<Outcome<Vec<Key>>>()?;
    let number = number_in(cell)?;
    let (row, column) = match keys[..] {
        [row] => (row, Key::default()),
        [column, row] => (row, column),
        _ => return Err(Problem::error("a value must lie on one axis or two")),
    };
    part.has_columns |= keys.len() == 2;
    part.entries.push(Entry { row, column, number, line: None });
    Ok(())
}

fn number_in(cell: Node) -> Outcome<Option<Number>> {
    let text = cell.text().unwrap_or("").trim();
    if text.is_empty() {
        return Ok(None);
    }
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Some(Number { value, has_unit: false })),
        Ok(_) | Err(_) => Err(Problem::error(format!("`{text}` is not a number"))),
    }
}
