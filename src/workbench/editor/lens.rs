//! The total above the title. It is worked out on a thread of its own, so that typing never waits for it.

use std::thread::JoinHandle;

use lsp_server::{RequestId, Response};
use lsp_types::{CodeLens, Command};

use super::places;
use super::workspace::View;
use crate::diagnostic::rounded;
use crate::report::with_separators;
use crate::{Progress, Report, Settings, threads};

struct Running {
    id: RequestId,
    progress: Progress,
    thread: JoinHandle<()>,
}

/// The valuations that are under way.
#[derive(Default)]
pub struct Lenses(Vec<Running>);

fn summary(report: &Report) -> Option<String> {
    let total = report.figure("total")?.to_string();
    let mut text = format!(
        "total {}",
        total.split(" ± ").map(|part| with_separators(part.to_owned())).collect::<Vec<_>>().join(" ± ")
    );
    if let Some(shortfall) = report.figure("shortfall").filter(|shortfall| shortfall.value > 0.0) {
        text += &format!(", shortfall {}", rounded(shortfall.value));
    }
    // Some are found only by valuing, and so are not among the editor's.
    if let Some(warning) = report.diagnostics().iter().rfind(|found| found.place().is_none()) {
        text += &format!("; warning: {}", warning.message());
    }
    Some(text)
}

impl Lenses {
    /// The `reply` comes when the value is known, or the valuation is cancelled. Either may leave no lens.
    pub fn begin(&mut self, id: RequestId, view: &View, reply: impl FnOnce(Response) + Send + 'static) {
        let range = view.project.title().map(|title| places::range(view.text(), title));
        let subject = range.zip(view.contract().ok());
        let settings = Settings::default();
        let progress = settings.progress.clone();
        let own_id = id.clone();
        let thread = std::thread::spawn(move || {
            let lens = subject.and_then(|(range, contract)| {
                let title = summary(&contract.value(&settings).ok()?)?;
                Some(CodeLens { range, command: Some(Command::new(title, String::new(), None)), data: None })
            });
            reply(Response::new_ok(own_id, Vec::from_iter(lens)));
        });
        self.0.retain(|running| !running.thread.is_finished());
        self.0.push(Running { id, progress, thread });
    }

    /// Ends the valuation of one request.
    pub fn cancel(&self, id: &RequestId) {
        for running in self.0.iter().filter(|running| running.id == *id) {
            running.progress.cancel();
        }
    }

    /// Ends every valuation, since the text has changed.
    pub fn cancel_all(&mut self) {
        for running in self.0.drain(..) {
            running.progress.cancel();
            if !running.thread.is_finished() {
                threads::leave_the_pool();
            }
        }
    }
}

impl Drop for Lenses {
    fn drop(&mut self) {
        self.cancel_all();
    }
}
