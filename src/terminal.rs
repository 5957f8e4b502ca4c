//! What goes to standard error and standard output.

use std::io::{IsTerminal, Write};
use std::sync::mpsc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};
use crate::tasks::Progress;

/// Quick work gets no bar, which would only flash.
const BEFORE_THE_BAR: Duration = Duration::from_millis(300);
const STEPS: u64 = 1000;

pub(crate) fn print(text: impl std::fmt::Display) -> Result<()> {
    writeln!(std::io::stdout().lock(), "{text}").map_err(|cause| Error::file("standard output", cause))
}

/// Unlike `eprintln!`, this does not panic when nobody is reading.
pub(crate) fn tell(message: impl std::fmt::Display) {
    let mut stderr = std::io::stderr().lock();
    // A progress bar may be on the line; it draws itself again below.
    let clear_line = if stderr.is_terminal() { "\r\x1b[K" } else { "" };
    let _ = writeln!(stderr, "{clear_line}{message}");
}

pub(crate) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
}

/// Runs `work`, with a bar for its progress if standard error is a terminal.
pub(crate) fn with_bar<T>(doing: &'static str, work: impl FnOnce(&Progress) -> T) -> T {
    let progress = Progress::default();
    if !std::io::stderr().is_terminal() {
        return work(&progress);
    }
    let (working, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let progress = &progress;
        scope.spawn(move || {
            let still_working = |wait| ended.recv_timeout(wait) == Err(mpsc::RecvTimeoutError::Timeout);
            if still_working(BEFORE_THE_BAR) {
                let style = ProgressStyle::with_template("{msg} [{bar:40}] {percent:>3}% {elapsed}")
                    .expect("the template is fixed");
                let bar = ProgressBar::new(STEPS).with_style(style.progress_chars("=> ")).with_message(doing);
                while still_working(Duration::from_millis(100)) {
                    bar.set_position((progress.fraction() * STEPS as f32) as u64);
                }
                bar.finish_and_clear();
            }
        });
        let result = work(progress);
        drop(working);
        result
    })
}
