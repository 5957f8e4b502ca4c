//! Terminal output: results on standard output, and messages, warnings and progress bars on standard error.

use std::io::{IsTerminal, Write};
use std::sync::mpsc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};
use crate::tasks::Progress;

/// How long work must run before its progress bar appears. For quicker work a bar would only flash.
const BAR_DELAY: Duration = Duration::from_millis(300);
const BAR_UPDATE_INTERVAL: Duration = Duration::from_millis(100);
/// The number of positions that a progress bar has.
const BAR_STEPS: u64 = 1000;

/// Writes a line to standard output. Unlike `println!`, it returns an error if the pipe is closed.
pub(crate) fn print(text: impl std::fmt::Display) -> Result<()> {
    writeln!(std::io::stdout().lock(), "{text}").map_err(|cause| Error::file("standard output", cause))
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if the pipe is closed.
pub(crate) fn print_stderr(message: impl std::fmt::Display) {
    let mut stderr = std::io::stderr().lock();
    // A progress bar may be on the current line. It is erased here, and redraws itself below the message.
    let clear_line = if stderr.is_terminal() { "\r\x1b[K" } else { "" };
    let _ = writeln!(stderr, "{clear_line}{message}");
}

/// Writes each warning to standard error, after "warning: ".
pub(crate) fn warn(warnings: &[String]) {
    for warning in warnings {
        print_stderr(format_args!("warning: {warning}"));
    }
}

/// Runs `work`, and shows its progress in a bar called `label` if standard error is a terminal.
pub(crate) fn with_progress_bar<T>(label: &'static str, work: impl FnOnce(&Progress) -> T) -> T {
    let progress = Progress::default();
    if !std::io::stderr().is_terminal() {
        return work(&progress);
    }
    // Nothing is sent on this channel. Dropping the sender tells the bar's thread that the work has ended.
    let (working, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let progress = &progress;
        scope.spawn(move || {
            let still_working = |wait| ended.recv_timeout(wait) == Err(mpsc::RecvTimeoutError::Timeout);
            if still_working(BAR_DELAY) {
                let style = ProgressStyle::with_template("{msg} [{bar:40}] {percent:>3}% {elapsed}")
                    .expect("the template is fixed");
                let bar =
                    ProgressBar::new(BAR_STEPS).with_style(style.progress_chars("=> ")).with_message(label);
                while still_working(BAR_UPDATE_INTERVAL) {
                    bar.set_position((progress.fraction() * BAR_STEPS as f32) as u64);
                }
                bar.finish_and_clear();
            }
        });
        let result = work(progress);
        drop(working);
        result
    })
}
