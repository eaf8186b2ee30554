//! Where a name is declared and used, and the outline of a file.

use lsp_types::{DocumentSymbol, Location, SymbolKind};

use super::places;
use super::workspace::View;
use crate::diagnostic::{Span, tidy};
use crate::syntax::ast::{Declaration, Kind};
use crate::workbench::mentions::{Declares, Meaning};

/// Where the name at a byte is declared, or the file that a `use` there names.
pub fn definition(view: &View, offset: usize) -> Option<Location> {
    let project = &view.project;
    view.location(match &project.mention_at(offset)?.meaning {
        Meaning::File(written) => {
            Span { file: project.file_at(&tidy(&project.sources.resolve(0, written)))?, start: 0, end: 0 }
        }
        meaning => project.declaration_of(meaning)?.span,
    })
}

/// Every mention of the name at a byte.
pub fn references(view: &View, offset: usize) -> Option<Vec<Location>> {
    let meaning = &view.project.mention_at(offset)?.meaning;
    let mentions = view.project.mentions.iter().filter(|mention| mention.meaning == *meaning);
    mentions.map(|mention| view.location(mention.span)).collect()
}

fn symbol_kind(declares: Declares) -> SymbolKind {
    match declares {
        Declares::Value(Kind::Grid | Kind::Param | Kind::Guarantee) => SymbolKind::CONSTANT,
        Declares::Value(Kind::Formula) | Declares::Function => SymbolKind::FUNCTION,
        Declares::Value(Kind::Var) | Declares::Local => SymbolKind::VARIABLE,
        Declares::Value(Kind::Decrement) | Declares::Right => SymbolKind::EVENT,
        Declares::Value(Kind::Quantity) | Declares::CashFlow => SymbolKind::FIELD,
        Declares::State => SymbolKind::ENUM_MEMBER,
    }
}

fn symbol(view: &View, name: &str, kind: SymbolKind, span: Span) -> DocumentSymbol {
    let range = places::range(view.text(), span);
    // The protocol's struct has no constructor, and a field that is no longer used.
    #[expect(deprecated)]
    DocumentSymbol {
        name: name.to_owned(),
        detail: None,
        kind,
        tags: None,
        deprecated: None,
        range,
        selection_range: range,
        children: None,
    }
}

/// Each declared name, with quantities under their market and cash flows under their block.
pub fn outline(view: &View) -> Vec<DocumentSymbol> {
    let project = &view.project;
    let mut outline = vec![];
    for (declaration, span) in &project.parsed[0].declarations {
        let name = match declaration {
            Declaration::Title(title) if !title.text.trim().is_empty() => title.text.clone(),
            Declaration::Market(..) => "market".to_owned(),
            Declaration::Block(block) => {
                project.sources.quote(block.header).split_whitespace().collect::<Vec<_>>().join(" ")
            }
            _ => continue,
        };
        outline.push(symbol(view, &name, SymbolKind::NAMESPACE, *span));
    }
    let groups = outline.len();
    for mention in project.mentions.iter().filter(|mention| mention.span.file == 0) {
        let Some(declares) = mention.declares.filter(|declares| *declares != Declares::Local) else {
            continue;
        };
        let mut own = symbol(view, project.sources.quote(mention.span), symbol_kind(declares), mention.span);
        own.detail = Some(declares.noun().to_owned());
        let holds_it = |group: &&mut DocumentSymbol| {
            group.range.start <= own.range.start && own.range.end <= group.range.end
        };
        match outline[..groups].iter_mut().find(holds_it) {
            Some(group) => group.children.get_or_insert_default().push(own),
            None => outline.push(own),
        }
    }
    outline.sort_by_key(|symbol| symbol.range.start);
    outline
}
