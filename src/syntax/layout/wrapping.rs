//! Breaking lines that are too long: at a block's braces, or else between the entries of a call or a list.

use super::lines::{INDENT, Line};
use super::pieces::{Piece, commas};

/// In characters, without a comment at the end.
const WIDTH: usize = 120;

/// Where a line of entries must break, so that each line takes as many as fit.
fn filling(pieces: &[Piece], line: &Line) -> Vec<usize> {
    let Some(opener) = line.within.filter(|opener| pieces[*opener].opens_a_list) else { return vec![] };
    let commas = commas(pieces, opener);
    let last = line.ends.len() - 1;
    let ends_an_entry = |(index, (place, _)): &(usize, &(usize, usize))| {
        *index == last || commas.binary_search(place).is_ok()
    };
    let mut breaks = vec![];
    let mut moved_left = 0;
    let mut previous: Option<(usize, usize)> = None;
    for (_, &(place, end)) in line.ends.iter().enumerate().filter(ends_an_entry) {
        if let Some((comma, column)) = previous.filter(|_| end - moved_left > WIDTH) {
            breaks.push(comma + 1);
            moved_left = column + 1 - line.depth * INDENT.len();
        }
        previous = Some((place, end));
    }
    breaks
}

/// The pieces of a long line that are to begin a new one.
fn breaks_in(pieces: &[Piece], line: &Line) -> Vec<usize> {
    let places = || line.ends.iter().map(|(place, _)| *place);
    let last = places().next_back().unwrap_or(0);
    let is_whole =
        |place: &usize| pieces[*place].opens() && (place + 2..=last).contains(&pieces[*place].partner);
    if let Some(brace) = places().filter(is_whole).find(|place| pieces[*place].text == "{") {
        return vec![brace + 1];
    }
    let filling = filling(pieces, line);
    if !filling.is_empty() {
        return filling;
    }
    let has_entries = |place: &usize| pieces[*place].opens_a_list && !commas(pieces, *place).is_empty();
    let lists = places().filter(is_whole).filter(has_entries);
    let Some(widest) = lists.max_by_key(|place| pieces[*place].partner - place) else { return vec![] };
    let closer = pieces[widest].partner;
    let mut breaks = vec![widest + 1, closer];
    // Labelled arguments read best one to a line.
    if pieces[widest..closer].iter().any(|piece| piece.text == ":") {
        breaks.extend(commas(pieces, widest).into_iter().map(|comma| comma + 1));
    }
    breaks
}

/// Whether it broke any.
pub fn break_long_lines(pieces: &mut [Piece], lines: &[Line]) -> bool {
    let mut has_broken = false;
    for line in lines.iter().filter(|line| line.ends.last().is_some_and(|(_, width)| *width > WIDTH)) {
        for place in breaks_in(pieces, line) {
            has_broken |= pieces[place].breaks == 0;
            pieces[place].breaks = pieces[place].breaks.max(1);
        }
    }
    has_broken
}
