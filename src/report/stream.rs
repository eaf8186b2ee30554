//! Writing a long table: its parts are turned into text on all threads, and written in order.

use std::io::{self, Write};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::{Cell, Table};

/// The parts that each thread renders before they are written.
const PARTS_A_THREAD: usize = 8;
/// The room that is reserved for the text of each cell, so that a part's buffer seldom has to grow.
const BYTES_A_CELL: usize = 16;

impl Table {
    /// Writes what `render` appends for each row. It is told whether the row is the first.
    pub(super) fn write_rows(
        &self,
        out: &mut dyn Write,
        render: impl Fn(&[Cell], bool, &mut Vec<u8>) + Sync,
    ) -> io::Result<()> {
        let text_of = |part: usize| -> io::Result<Vec<u8>> {
            let cells = self.source.part(part)?;
            let mut text = Vec::with_capacity(BYTES_A_CELL * cells.len());
            for (index, row) in cells.chunks(self.columns.len()).enumerate() {
                let is_first = part == 0 && index == 0;
                render(row, is_first, &mut text);
            }
            Ok(text)
        };

        let parts = self.source.parts();
        if parts > 1
            && let Ok(pool) = crate::threads::pool(self.threads)
            && pool.current_num_threads() > 1
        {
            return write_in_batches(&pool, parts, &text_of, out);
        }
        for part in 0..parts {
            out.write_all(&text_of(part)?)?;
        }
        Ok(())
    }
}

/// The pool renders each batch of parts while this thread writes the batch before.
fn write_in_batches(
    pool: &ThreadPool,
    parts: usize,
    text_of: &(impl Fn(usize) -> io::Result<Vec<u8>> + Sync),
    out: &mut dyn Write,
) -> io::Result<()> {
    let batch_size = PARTS_A_THREAD * pool.current_num_threads();
    let mut rendered: Vec<Vec<u8>> = vec![];
    // The last round renders nothing, and only writes.
    for first in (0..parts + batch_size).step_by(batch_size) {
        let batch = first..parts.min(first + batch_size);
        let mut next = Ok(vec![]);
        pool.in_place_scope(|scope| -> io::Result<()> {
            scope.spawn(|_| next = batch.into_par_iter().map(text_of).collect());
            for text in &rendered {
                out.write_all(text)?;
            }
            Ok(())
        })?;
        rendered = next?;
    }
    Ok(())
}
