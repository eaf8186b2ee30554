//! Writing a long table: its parts are turned into text on all threads, and written in order.

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;

use super::{Cell, Table};

/// The parts that each thread renders before they are written.
const PARTS_A_THREAD: usize = 8;

impl Table {
    /// Writes what `render` appends for each row. It is told whether the row is the first.
    pub(super) fn write_rows(
        &self,
        out: &mut dyn Write,
        render: impl Fn(&[Cell], bool, &mut Vec<u8>) + Sync,
    ) -> io::Result<()> {
        let text_of = |part: usize| {
            let cells = self.source.part(part)?;
            let mut text = Vec::with_capacity(16 * cells.len());
            for (index, row) in cells.chunks(self.columns.len()).enumerate() {
                render(row, part == 0 && index == 0, &mut text);
            }
            Ok::<_, io::Error>(text)
        };
        let parts = self.source.parts();
        let pool = (parts > 1).then(|| crate::threads::pool(self.threads).ok()).flatten();
        let Some(pool) = pool.filter(|pool| pool.current_num_threads() > 1) else {
            return (0..parts).try_for_each(|part| out.write_all(&text_of(part)?));
        };
        let at_once = PARTS_A_THREAD * pool.current_num_threads();
        let texts_of =
            |parts: Range<usize>| parts.into_par_iter().map(text_of).collect::<io::Result<Vec<_>>>();
        let mut texts = vec![];
        for first in (0..parts + at_once).step_by(at_once) {
            let mut next = Ok(vec![]);
            pool.in_place_scope(|scope| {
                scope.spawn(|_| next = texts_of(first..parts.min(first + at_once)));
                texts.iter().try_for_each(|text: &Vec<u8>| out.write_all(text))
            })?;
            texts = next?;
        }
        Ok(())
    }
}
