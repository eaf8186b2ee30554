//! What could be typed at the cursor: names, keywords, arguments, files and their columns.

use std::path::PathBuf;

use lsp_types::{CompletionItem, CompletionItemKind, Documentation, Range, TextEdit};

use super::cursor::{Call, Cursor};
use super::hover::{markdown, of_a_signature};
use super::places;
use super::workspace::View;
use crate::check::CLOCKS;
use crate::data::{self, Reading};
use crate::syntax::ast::Kind;
use crate::syntax::tokens;
use crate::syntax::{OPENERS, STATEMENTS};
use crate::workbench::manual::{built_in, built_ins, choices, synopsis, unlinked};
use crate::workbench::mentions::Declares;

const DATES: [&str; 8] = [
    "issue",
    "maturity",
    "start of each year",
    "end of each year",
    "start of each month",
    "end of each month",
    "start of each step",
    "end of each step",
];
const IN_FORMULAS: [&str; 9] = ["if", "then", "else", "and", "or", "not", "at least", "true", "false"];
const RESULT_KEYS: [&str; 6] = ["total", "without_rights", "rights", "bounds.upper", "time_value", "capital"];
const IN_HEADERS: [&str; 5] = ["in", "when", "choose", "threshold", "paid at"];

fn item(label: &str, kind: CompletionItemKind) -> CompletionItem {
    CompletionItem { label: label.to_owned(), kind: Some(kind), ..CompletionItem::default() }
}

fn explained(item: CompletionItem, doc: String) -> CompletionItem {
    CompletionItem {
        documentation: (!doc.is_empty()).then(|| Documentation::MarkupContent(markdown(doc))),
        ..item
    }
}

fn keywords(words: &[&str]) -> Vec<CompletionItem> {
    words.iter().map(|word| item(word, CompletionItemKind::KEYWORD)).collect()
}

fn declared(view: &View, is_wanted: impl Fn(Declares) -> bool) -> Vec<CompletionItem> {
    let mut items: Vec<CompletionItem> = vec![];
    for mention in &view.project.mentions {
        let name = view.project.sources.quote(mention.span);
        let Some(declares) = mention.declares.filter(|declares| is_wanted(*declares)) else { continue };
        if items.iter().all(|known| known.label != name) {
            let kind = if declares == Declares::Function {
                CompletionItemKind::FUNCTION
            } else {
                CompletionItemKind::VARIABLE
            };
            items.push(CompletionItem { detail: Some(declares.noun().to_owned()), ..item(name, kind) });
        }
    }
    items
}

fn in_a_formula(view: &View, cursor: &Cursor) -> Vec<CompletionItem> {
    let mut items: Vec<_> =
        cursor.locals().iter().map(|name| item(name, CompletionItemKind::VARIABLE)).collect();
    items.extend(declared(view, |declares| matches!(declares, Declares::Value(_) | Declares::Function)));
    items.extend(
        CLOCKS.map(|(name, doc)| explained(item(name, CompletionItemKind::CONSTANT), doc.to_owned())),
    );
    for signature in built_ins() {
        let function = CompletionItem {
            detail: Some(synopsis(signature)),
            ..item(signature.name, CompletionItemKind::FUNCTION)
        };
        items.push(explained(function, of_a_signature(signature)));
    }
    items.extend(keywords(&IN_FORMULAS));
    items
}

/// The file that a call's first argument names.
fn file_of(view: &View, call: &Call) -> Option<PathBuf> {
    let first = call.first?;
    let is_text = first.kind == tokens::Kind::Text;
    let path = if is_text {
        view.project.sources.resolve(0, first.content())
    } else {
        view.project.path_in(first.text)?
    };
    view.files.exists(&path).then_some(path)
}

fn headings(view: &View, call: &Call) -> Option<Vec<String>> {
    let sheet = view.files.sheet(&file_of(view, call)?, &Reading::default()).ok()?;
    Some(sheet.likely_header().into_iter().map(str::to_owned).collect())
}

/// The words that pick each table or curve of a file, or each of its sheets.
fn entries(view: &View, call: &Call, wants_sheets: bool) -> Option<Vec<String>> {
    let mut names = vec![];
    for entry in data::list(&file_of(view, call)?, &Reading::default()).ok()?.entries {
        let picked_by = entry.picked_by.as_deref().and_then(|arguments| arguments.split('"').nth(1));
        names.push(if wants_sheets { entry.sheet } else { picked_by.map_or(entry.name, str::to_owned) });
    }
    names.dedup();
    names.retain(|name| !name.is_empty());
    Some(names)
}

/// What is in the folder that a path so far `typed` leads to.
fn files(view: &View, typed: &str) -> Option<Vec<String>> {
    let folder = &typed[..typed.rfind('/').map_or(0, |slash| slash + 1)];
    let entries = std::fs::read_dir(view.project.sources.resolve(0, &format!("{folder}."))).ok()?;
    let names = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok());
    Some(names.filter(|name| !name.starts_with('.')).map(|name| format!("{folder}{name}")).collect())
}

/// The texts that suit the argument at the cursor.
fn texts(view: &View, call: &Call, typed: &str) -> Option<Vec<String>> {
    match (call.function, call.label, call.position) {
        ("table" | "curve" | "lookup", None, 0) | ("table", Some("improvement"), _) => files(view, typed),
        ("lookup", None, 1) | ("curve", Some("weights"), _) => headings(view, call),
        ("table" | "curve", Some("column" | "table" | "country" | "row"), _) => {
            entries(view, call, false).or_else(|| headings(view, call))
        }
        ("table" | "curve", Some("sheet"), _) => entries(view, call, true),
        (function, label, _) => {
            let argument = built_in(function)?.named.iter().find(|argument| Some(argument.name) == label)?;
            Some(choices(argument).into_iter().map(str::to_owned).collect())
        }
    }
}

/// Those that a call has not been given yet.
fn labels(view: &View, call: &Call) -> Vec<CompletionItem> {
    let own = view.project.definition(call.function).and_then(|definition| definition.parameters.as_ref());
    let mut labels: Vec<(String, &str)> = match (own, built_in(call.function)) {
        (Some(parameters), _) => parameters.iter().map(|parameter| (parameter.text.clone(), "")).collect(),
        (None, Some(signature)) if call.position < signature.positional.len() => vec![],
        (None, Some(signature)) if signature.name == "lookup" => headings(view, call)
            .unwrap_or_default()
            .iter()
            .map(|heading| (heading.replace(' ', "_"), ""))
            .collect(),
        (None, Some(signature)) => {
            signature.named.iter().map(|argument| (argument.name.replace('#', "1"), argument.doc)).collect()
        }
        (None, None) => vec![],
    };
    labels.retain(|(label, _)| !call.labels.contains(&label.as_str()));
    let label = |(label, doc): (String, &str)| CompletionItem {
        insert_text: Some(format!("{label}: ")),
        // Before the names, whose own labels order them.
        sort_text: Some(format!(" {label}")),
        ..explained(item(&label, CompletionItemKind::PROPERTY), unlinked(doc))
    };
    labels.into_iter().map(label).collect()
}

/// Each replaces all that stands between the opening quote and the cursor.
fn in_quotes(view: &View, cursor: &Cursor, quoted: tokens::Token) -> Vec<CompletionItem> {
    let typed = &quoted.text[1..];
    let texts = match cursor.call() {
        _ if typed.ends_with('"') => None,
        Some(call) => texts(view, &call, typed),
        None if cursor.previous() == "use" => files(view, typed),
        None => None,
    };
    let range = Range::new(
        places::position(view.text(), quoted.start + 1),
        places::position(view.text(), quoted.end()),
    );
    let replacing = |text: String| CompletionItem {
        text_edit: Some(TextEdit::new(range, text.clone()).into()),
        ..item(&text, CompletionItemKind::VALUE)
    };
    texts.unwrap_or_default().into_iter().map(replacing).collect()
}

fn in_a_call(view: &View, cursor: &Cursor, call: &Call) -> Vec<CompletionItem> {
    let mut items = if cursor.begins_an_argument() { labels(view, call) } else { vec![] };
    if cursor.begins_an_argument() || cursor.previous() == ":" {
        for text in texts(view, call, "").unwrap_or_default() {
            items.push(CompletionItem {
                insert_text: Some(format!("\"{text}\"")),
                ..item(&text, CompletionItemKind::VALUE)
            });
        }
    }
    items.extend(in_a_formula(view, cursor));
    items
}

/// The usual subjects of an `expect` line.
fn result_keys(view: &View) -> Vec<CompletionItem> {
    let mut keys = RESULT_KEYS.map(str::to_owned).to_vec();
    for cash_flow in declared(view, |declares| declares == Declares::CashFlow) {
        keys.push(format!("cash_flows.{}", cash_flow.label));
    }
    keys.iter().map(|key| item(key, CompletionItemKind::FIELD)).collect()
}

/// What could be typed at a byte of the main file.
pub fn complete(view: &View, offset: usize) -> Vec<CompletionItem> {
    let cursor = Cursor::at(view.text(), offset);
    match cursor.within {
        Some(token) if token.kind == tokens::Kind::Text => return in_quotes(view, &cursor, token),
        Some(token) if token.kind != tokens::Kind::Word => return vec![],
        _ => {}
    }
    if let Some(call) = cursor.call() {
        return in_a_call(view, &cursor, &call);
    }
    let only = |wanted: Declares| declared(view, |declares| declares == wanted);
    let is_in_a_header = !cursor.is_in_braces() && ["each", "on", "at", "right"].contains(&cursor.opener());
    match cursor.previous() {
        _ if cursor.begins_an_item() && !cursor.is_in_braces() => keywords(&OPENERS),
        _ if cursor.begins_an_item() && cursor.opener() == "market" => keywords(&["interest", "correlation"]),
        _ if cursor.begins_an_item() => {
            [keywords(&STATEMENTS), keywords(&["for"]), only(Declares::Value(Kind::Var))].concat()
        }
        "param" | "var" | "let" | "guarantee" | "decrement" | "states" | "right" | "choose" => vec![],
        "pay" | "receive" | "expense" => only(Declares::CashFlow),
        "goto" | "in" => only(Declares::State),
        "from" | "," if is_in_a_header && cursor.before.iter().all(|token| token.text != "choose") => {
            only(Declares::State)
        }
        "expect" => result_keys(view),
        "with" => [only(Declares::Value(Kind::Param)), only(Declares::Value(Kind::Grid))].concat(),
        "on" => only(Declares::Value(Kind::Decrement)),
        "without" => [only(Declares::Right), only(Declares::Value(Kind::Guarantee))].concat(),
        "at" if is_in_a_header => keywords(&DATES),
        _ if is_in_a_header => [keywords(&IN_HEADERS), in_a_formula(view, &cursor)].concat(),
        _ => in_a_formula(view, &cursor),
    }
}
