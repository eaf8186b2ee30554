//! Standard error: diagnostics, and progress on a terminal.

use std::io::{IsTerminal, Write, stderr};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Diagnostic, Progress};

/// Work that ends sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
const REFRESH: Duration = Duration::from_millis(100);

/// Writes to standard error.
pub fn say(text: &str) {
    // There is nowhere left to complain if standard error is closed.
    drop(stderr().write_all(text.as_bytes()));
}

/// Writes errors and warnings with their source lines, in colour on a terminal.
pub fn show(diagnostics: &[Diagnostic]) {
    let colour = stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    for diagnostic in diagnostics {
        say(&(diagnostic.render(colour) + "\n"));
    }
}

/// Does the `work`, with a bar on a terminal if it takes long.
pub fn with_progress<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    if !stderr().is_terminal() {
        return work();
    }
    let (finished, has_finished) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let bar = ProgressBar::no_length();
            let mut wait = PATIENCE;
            while has_finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                let (done, total) = progress.position();
                let template = match (total, done) {
                    (Some(_), _) => "{bar:40} {percent}% {elapsed}",
                    (None, 0) => "{spinner} {elapsed}",
                    (None, _) => "{spinner} {human_pos} done, {per_sec} {elapsed}",
                };
                bar.set_style(
                    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
                );
                bar.update(|state| {
                    state.set_len(total.unwrap_or(0));
                    state.set_pos(done);
                });
                wait = REFRESH;
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(finished);
        result
    })
}
