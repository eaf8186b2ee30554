//! The tokens of a contract, each with what its syntax says about the space around it.

use super::Part;
use crate::syntax::Rule;
use crate::syntax::tokens::{Kind, tokens};

/// The rules of the items that are not declarations.
const INNER_ITEMS: [Rule; 8] = [
    Rule::quantity,
    Rule::correlation,
    Rule::payment,
    Rule::local,
    Rule::goto,
    Rule::for_loop,
    Rule::assignment,
    Rule::STOP,
];

/// A token other than a line break or a semicolon, which the layout makes anew.
#[derive(Clone, Default)]
pub struct Piece<'t> {
    pub text: &'t str,
    /// Where it begins in the text, in bytes.
    start: usize,
    /// The number of line breaks before it.
    pub breaks: usize,
    pub is_a_comment: bool,
    /// Whether it begins a declaration, a statement or a line of a market.
    pub begins_an_item: bool,
    /// Whether it takes no space before it.
    pub is_tight_before: bool,
    /// Whether it takes no space after it.
    pub is_tight_after: bool,
    /// For a bracket, the place of the other one.
    pub partner: usize,
    /// Whether it opens arguments or a list, which may end in a comma.
    pub opens_a_list: bool,
}

impl Piece<'_> {
    /// Whether it is an opening bracket of any kind.
    pub fn opens(&self) -> bool {
        ["(", "[", "{"].contains(&self.text)
    }

    /// Whether it is a closing bracket of any kind.
    pub fn closes(&self) -> bool {
        [")", "]", "}"].contains(&self.text)
    }
}

/// The pieces with as much as their tokens alone can tell.
fn from_tokens(text: &str) -> Vec<Piece<'_>> {
    let mut pieces: Vec<Piece> = vec![];
    let mut open = vec![];
    let mut breaks = 0;
    for token in tokens(text).into_iter().filter(|token| token.text != ";") {
        if token.kind == Kind::LineBreak {
            breaks += 1;
            continue;
        }
        let mut piece = Piece {
            text: token.text.trim_end(),
            start: token.start,
            breaks: std::mem::take(&mut breaks),
            is_a_comment: token.kind == Kind::Comment,
            is_tight_before: [")", "]", ",", ":", "^"].contains(&token.text),
            is_tight_after: ["(", "[", "^"].contains(&token.text),
            ..Piece::default()
        };
        if piece.opens() {
            open.push(pieces.len());
        } else if piece.closes() {
            piece.partner = open.pop().expect("a contract's brackets are balanced");
            pieces[piece.partner].partner = pieces.len();
        }
        pieces.push(piece);
    }
    pieces
}

/// The pieces of a text that has these `parts`.
pub fn of<'t>(text: &'t str, parts: &[Part]) -> Vec<Piece<'t>> {
    let mut pieces = from_tokens(text);
    for part in parts {
        let place = pieces.partition_point(|piece| piece.start < part.start);
        match part.rule {
            rule if part.is_a_declaration || INNER_ITEMS.contains(&rule) => {
                pieces[place].begins_an_item = true
            }
            Rule::negate => pieces[place].is_tight_after = true,
            Rule::index | Rule::length | Rule::parameters => pieces[place].is_tight_before = true,
            Rule::list => pieces[place].opens_a_list = true,
            Rule::call => {
                let opener =
                    pieces[place..].iter_mut().find(|piece| piece.opens()).expect("a call has brackets");
                opener.is_tight_before = true;
                opener.opens_a_list = true;
            }
            _ => {}
        }
    }
    pieces
}

/// The places of the commas that part the entries between the bracket at `opener` and its partner.
pub fn commas(pieces: &[Piece], opener: usize) -> Vec<usize> {
    let mut commas = vec![];
    let mut place = opener + 1;
    while place < pieces[opener].partner {
        if pieces[place].opens() {
            place = pieces[place].partner;
        } else if pieces[place].text == "," {
            commas.push(place);
        }
        place += 1;
    }
    commas
}
