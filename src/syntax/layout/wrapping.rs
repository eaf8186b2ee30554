//! Breaking lines that are too long: at a block's braces, or else between the entries of a call or a list.

use super::lines::{End, INDENT, Line};
use super::pieces::{Piece, commas};

/// The longest that a line should be, in characters, without a comment at its end.
const WIDTH: usize = 120;

/// Adds line breaks before pieces of the lines that are too long, and returns whether it added any.
pub fn break_long_lines(pieces: &mut [Piece], lines: &[Line]) -> bool {
    let is_too_long = |line: &&Line| line.ends.last().is_some_and(|end| end.column > WIDTH);
    let mut has_broken = false;
    for line in lines.iter().filter(is_too_long) {
        for place in breaks_in(pieces, line) {
            if pieces[place].breaks == 0 {
                pieces[place].breaks = 1;
                has_broken = true;
            }
        }
    }
    has_broken
}

/// The places of the pieces of a long line that are to begin a new one.
fn breaks_in(pieces: &[Piece], line: &Line) -> Vec<usize> {
    let openers = whole_brackets(pieces, line);
    // One break in a body is enough to give each of its statements a line.
    if let Some(brace) = openers.iter().find(|place| pieces[**place].text == "{") {
        return vec![brace + 1];
    }

    let between_entries = breaks_between_entries(pieces, line);
    if !between_entries.is_empty() {
        return between_entries;
    }

    let has_entries = |place: &usize| pieces[*place].opens_a_list && !commas(pieces, *place).is_empty();
    let lists = openers.into_iter().filter(has_entries);
    match lists.max_by_key(|place| pieces[*place].partner - place) {
        Some(widest) => breaks_around_entries(pieces, widest),
        None => vec![],
    }
}

/// The places of the brackets that open and close on a line, with something between them.
fn whole_brackets(pieces: &[Piece], line: &Line) -> Vec<usize> {
    let last = line.ends.last().map_or(0, |end| end.place);
    let is_whole =
        |place: &usize| pieces[*place].opens() && (place + 2..=last).contains(&pieces[*place].partner);
    line.ends.iter().map(|end| end.place).filter(is_whole).collect()
}

/// Where a line that lies within a list must break, so that each line takes as many entries as fit.
fn breaks_between_entries(pieces: &[Piece], line: &Line) -> Vec<usize> {
    let Some(opener) = line.within.filter(|opener| pieces[*opener].opens_a_list) else { return vec![] };
    let commas = commas(pieces, opener);
    let indentation = line.depth * INDENT.len();

    let mut breaks = vec![];
    // The columns by which the breaks so far have moved the rest of the line.
    let mut moved_left = 0;
    let mut previous_comma: Option<End> = None;
    for (index, &end) in line.ends.iter().enumerate() {
        let ends_an_entry = index + 1 == line.ends.len() || commas.binary_search(&end.place).is_ok();
        if !ends_an_entry {
            continue;
        }
        if let Some(comma) = previous_comma
            && end.column - moved_left > WIDTH
        {
            breaks.push(comma.place + 1);
            moved_left = comma.column + 1 - indentation;
        }
        previous_comma = Some(end);
    }
    breaks
}

/// The breaks that put the entries of the list at `opener` on lines of their own.
fn breaks_around_entries(pieces: &[Piece], opener: usize) -> Vec<usize> {
    let closer = pieces[opener].partner;
    let mut breaks = vec![opener + 1, closer];
    // Labelled arguments read best one to a line.
    if pieces[opener..closer].iter().any(|piece| piece.text == ":") {
        breaks.extend(commas(pieces, opener).into_iter().map(|comma| comma + 1));
    }
    breaks
}
