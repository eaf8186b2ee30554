//! Setting pieces into indented lines.

use super::pieces::Piece;

pub const INDENT: &str = "  ";

#[derive(Default)]
pub struct Line {
    pub text: String,
    /// In units of [`INDENT`].
    pub depth: usize,
    /// The bracket that is open as it begins.
    pub within: Option<usize>,
    /// The place of each piece but a comment, and the characters up to its end.
    pub ends: Vec<(usize, usize)>,
    width: usize,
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
    /// That of its partner, if it begins a line. What is between them goes one deeper.
    depth: usize,
    /// For a brace: whether all up to its partner stays on this line.
    is_inline: bool,
}

struct Setter<'p, 't> {
    pieces: &'p [Piece<'t>],
    open: Vec<Open>,
    lines: Vec<Line>,
}

impl Setter<'_, '_> {
    fn is_inline(&self) -> bool {
        self.open.last().is_some_and(|open| open.is_inline)
    }

    fn begins_a_line(&self, place: usize) -> bool {
        let piece = &self.pieces[place];
        match piece.text {
            _ if place == 0 || self.pieces[place - 1].is_a_comment => true,
            "{" => false,
            _ if piece.text == "}" || piece.begins_an_item => !self.is_inline(),
            _ => piece.breaks > 0,
        }
    }

    /// Whether a line that begins here is an item of its own, or a comment among items.
    fn stands_alone(&self, place: usize) -> bool {
        let next = self.pieces[place..].iter().find(|piece| !piece.is_a_comment);
        next.is_none_or(|next| next.begins_an_item || next.text == "}")
    }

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
        let follows_something = place > 0 && self.pieces[place - 1].text != "{";
        if piece.breaks > 1 && follows_something && !piece.closes() && self.stands_alone(place) {
            self.lines.push(Line::default());
        }
        let within = self.open.last().map(|open| open.place);
        let mut line = Line { depth: self.depth(place), within, ..Line::default() };
        line.push(&INDENT.repeat(line.depth));
        self.lines.push(line);
    }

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

    /// The last entry of a list gets one if the list closes on a later line.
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
        self.open.push(Open { place, depth, is_inline: is_a_brace && (is_empty || has_no_break()) });
    }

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
            line.ends.push((place, line.width));
        }
        if piece.opens() {
            self.open(place);
        } else if piece.closes() {
            self.open.pop();
        }
    }
}

pub fn of(pieces: &[Piece]) -> Vec<Line> {
    let mut setter = Setter { pieces, open: vec![], lines: vec![] };
    for place in 0..pieces.len() {
        setter.set(place);
    }
    setter.lines
}
