//! Setting pieces into indented lines.

use super::pieces::Piece;

/// One level of indentation.
pub const INDENT: &str = "  ";

/// One line of the result.
#[derive(Default)]
pub struct Line {
    /// Its text with its indentation, and without a line break.
    pub text: String,
    /// Its indentation, in units of [`INDENT`].
    pub depth: usize,
    /// The place of the innermost bracket that is open as it begins.
    pub within: Option<usize>,
    /// Where each of its pieces ends, other than a comment.
    pub ends: Vec<End>,
    /// The characters in its text.
    width: usize,
}

/// Where a piece ends on its line.
#[derive(Clone, Copy)]
pub struct End {
    /// The piece's place.
    pub place: usize,
    /// The characters on the line up to there.
    pub column: usize,
}

impl Line {
    fn push(&mut self, text: &str) {
        self.text += text;
        self.width += text.chars().count();
    }
}

/// A bracket that has not been closed yet.
struct Open {
    place: usize,
    /// The indentation of its partner, if that begins a line. What is between them goes one deeper.
    depth: usize,
    /// For a brace: whether all up to its partner stays on this line.
    is_inline: bool,
}

/// Sets one piece after the other.
struct Setter<'p, 't> {
    pieces: &'p [Piece<'t>],
    open: Vec<Open>,
    lines: Vec<Line>,
}

impl Setter<'_, '_> {
    /// Whether the innermost open bracket is a brace whose body stays on one line.
    fn is_inline(&self) -> bool {
        self.open.last().is_some_and(|open| open.is_inline)
    }

    fn begins_a_line(&self, place: usize) -> bool {
        let piece = &self.pieces[place];
        if place == 0 || self.pieces[place - 1].is_a_comment {
            true
        } else if piece.text == "{" {
            false
        } else if piece.text == "}" || piece.begins_an_item {
            !self.is_inline()
        } else {
            piece.breaks > 0
        }
    }

    /// Whether a line that begins here is an item of its own, or a comment among items.
    fn stands_alone(&self, place: usize) -> bool {
        let next = self.pieces[place..].iter().find(|piece| !piece.is_a_comment);
        next.is_none_or(|next| next.begins_an_item || next.text == "}")
    }

    /// The indentation of a line that begins here. One that continues an item goes one deeper than the item.
    fn depth(&self, place: usize) -> usize {
        let piece = &self.pieces[place];
        let inner = self.open.last().map_or(0, |open| open.depth + 1);
        let is_in_brackets = self.open.last().is_some_and(|open| self.pieces[open.place].text != "{");
        if piece.closes() {
            inner - 1
        } else if is_in_brackets || piece.text == "{" || self.stands_alone(place) {
            inner
        } else {
            inner + 1
        }
    }

    fn begin_a_line(&mut self, place: usize) {
        let piece = &self.pieces[place];
        // Of the author's blank lines, one stays between items.
        let follows_something = place > 0 && self.pieces[place - 1].text != "{";
        if piece.breaks > 1 && follows_something && !piece.closes() && self.stands_alone(place) {
            self.lines.push(Line::default());
        }

        let within = self.open.last().map(|open| open.place);
        let mut line = Line { depth: self.depth(place), within, ..Line::default() };
        line.push(&INDENT.repeat(line.depth));
        self.lines.push(line);
    }

    /// What separates a piece from the one before it on the same line.
    fn gap_before(&self, place: usize) -> &'static str {
        let piece = &self.pieces[place];
        let previous = &self.pieces[place - 1];
        if piece.begins_an_item && previous.text != "{" {
            "; "
        } else if !piece.is_a_comment && (piece.is_tight_before || previous.is_tight_after) {
            ""
        } else {
            " "
        }
    }

    /// Whether a piece ends the last entry of a list that closes on a later line, and has no comma yet.
    fn needs_a_comma_after(&self, place: usize) -> bool {
        let piece = &self.pieces[place];
        if piece.is_a_comment || piece.opens() || piece.text == "," {
            return false;
        }
        let next = self.pieces[place + 1..].iter().find(|piece| !piece.is_a_comment);
        next.is_some_and(|next| next.closes() && next.breaks > 0 && self.pieces[next.partner].opens_a_list)
    }

    fn open(&mut self, place: usize) {
        let piece = &self.pieces[place];
        let is_a_brace = piece.text == "{";
        let is_empty = piece.partner == place + 1;
        let has_no_break = || self.pieces[place + 1..=piece.partner].iter().all(|piece| piece.breaks == 0);
        // A block's header may take several lines, but its body is indented from the first.
        let depth = if is_a_brace { self.open.len() } else { self.lines.last().map_or(0, |line| line.depth) };
        let is_inline = is_a_brace && (is_empty || has_no_break());
        self.open.push(Open { place, depth, is_inline });
    }

    /// Adds a piece to the last line, or to a new one.
    fn set(&mut self, place: usize) {
        let piece = &self.pieces[place];
        let mut gap = "";
        if self.begins_a_line(place) {
            self.begin_a_line(place);
        } else {
            gap = self.gap_before(place);
        }
        let comma = if self.needs_a_comma_after(place) { "," } else { "" };

        let line = self.lines.last_mut().expect("the first piece begins a line");
        for text in [gap, piece.text, comma] {
            line.push(text);
        }
        if !piece.is_a_comment {
            line.ends.push(End { place, column: line.width });
        }

        if piece.opens() {
            self.open(place);
        } else if piece.closes() {
            self.open.pop();
        }
    }
}

/// The lines that the pieces make with the breaks that they have now.
pub fn of(pieces: &[Piece]) -> Vec<Line> {
    let mut setter = Setter { pieces, open: vec![], lines: vec![] };
    for place in 0..pieces.len() {
        setter.set(place);
    }
    setter.lines
}
