//! Shows that long work is going on, when stderr is a terminal.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use civitas_import::Progress;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

const TICK: Duration = Duration::from_millis(100);

/// Runs `work`, with a bar if it is reading files and otherwise a spinner.
pub(crate) fn with_progress<T>(
    message: &'static str,
    reading: Option<&Progress>,
    work: impl FnOnce() -> T,
) -> T {
    let template = if reading.is_some() {
        "{prefix} {wide_bar} {percent}% {msg} {elapsed}"
    } else {
        "{spinner} {prefix} {elapsed}"
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::no_length().with_style(style).with_prefix(message);
    if bar.is_hidden() {
        return work();
    }
    let (_working, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let _working = _working;
        scope.spawn(move || {
            while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if let Some(progress) = reading {
                    let (read, total) = progress.bytes();
                    bar.set_length(total);
                    bar.set_position(read);
                    bar.set_message(format!("{} rows", HumanCount(progress.rows())));
                }
                bar.tick();
            }
            bar.finish_and_clear();
        });
        work()
    })
}
