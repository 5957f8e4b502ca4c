//! The command line: parses the flags, and hands over to the window, an export or a report.

mod args;
mod batch;
mod benchmark;
mod console;
mod context;
mod facts;
mod worklist;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::export::{self, Output, OutputKind};
use crate::formats::{self, Source};
use crate::gpu::{Device, Instance};
use crate::options::Background;
use crate::settings::Settings;
use crate::terminal;
use args::Args;
pub(crate) use batch::animation_warning;
use context::{ExitStatus, RunContext};
pub(crate) use facts::as_json as facts_as_json;
use worklist::Worklist;

/// Runs the `orbview` program on this process's arguments.
pub fn run_command_line() -> ExitCode {
    run_command_line_with(std::env::args_os()).into()
}

/// Runs the `orbview` program on `arguments`, of which the first is the program's name, and returns its exit status.
///
/// After `--help` or wrong usage it ends the process. Only the main thread can open a window, and only once.
pub fn run_command_line_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let started = Instant::now();
    let (args, entries) = Args::parse(arguments.into_iter());
    if args.opens_a_window() {
        console::close_if_unshared();
    }
    match run(args, Settings::from_command_line(entries), started) {
        Ok(status) => status as u8,
        Err(error) => {
            terminal::print_stderr(format_args!("error: {error}"));
            console::show_error_if_closed(&error.to_string());
            error.exit_status()
        }
    }
}

fn run(args: Args, settings: Settings, started: Instant) -> Result<ExitStatus> {
    let run = RunContext::new(args, settings, started)?;
    let status = dispatch(&run)?;
    // Every GPU object has been destroyed by now, so this covers teardown too.
    if let Some(validation) = &run.device.validation {
        validation.check()?;
    }
    Ok(status)
}

/// Does what the flags ask for.
fn dispatch(run: &RunContext) -> Result<ExitStatus> {
    let args = &run.args;
    if let Some(text) = answer_without_model(run)? {
        terminal::print(text.trim_end())?;
        return Ok(ExitStatus::Done);
    }
    if args.self_test {
        let passed = crate::self_test::run(&Device::headless(&run.device)?, terminal::print)?;
        return Ok(if passed { ExitStatus::Done } else { ExitStatus::SomeFailed });
    }
    run.first_options().check()?;
    let output = args.output.as_deref().map(|pattern| parse_output(run, pattern)).transpose()?;
    let list = Worklist::new(&args.models, args.recursive, args.shard)?;
    if output.is_some() || (args.wants_facts() && args.benchmark.is_none()) {
        return batch::run(run, &list, output.as_ref());
    }
    let Some(first) = list.items.first() else {
        return Err(list
            .errors
            .into_iter()
            .next()
            .unwrap_or_else(|| Error::usage("this shard has no model")));
    };
    match args.benchmark {
        Some(_) if list.items.len() > 1 => return Err(Error::usage("--benchmark takes one model")),
        Some(frames) => terminal::print(benchmark::run(run, &first.source, frames)?)?,
        None => open_window(run, &first.source, &list)?,
    }
    Ok(ExitStatus::Done)
}

/// Shows the model from `source` in a window, and returns when that is closed.
#[cfg(feature = "window")]
fn open_window(run: &RunContext, source: &Source, list: &Worklist) -> Result<()> {
    let options = run.options_for(Some(source.path()));
    let mut playlist = Vec::new();
    if list.is_batch {
        playlist.extend(list.items.iter().map(|item| item.source.path().to_owned()));
    }
    crate::viewer::run(crate::viewer::Setup {
        source: source.clone(),
        playlist,
        environment: export::load_environment(&options.render)?,
        has_requested_size: run.settings.is_set_for("resolution", Some(source.path())),
        options,
        animation_speed: run.args.animation_speed,
        watch: run.args.watch,
        device: run.device.clone(),
        settings: run.settings.clone(),
        settings_warnings: run.settings_warnings.clone(),
    })
}

#[cfg(not(feature = "window"))]
fn open_window(_: &RunContext, _: &Source, _: &Worklist) -> Result<()> {
    Err(Error::unavailable(
        "cannot open a window: orbview was built without its `window` feature. Write an image with -o shot.png",
    ))
}

/// Runs a flag that needs no model, such as `--man`, and returns the text to print. `None` if there is no such flag.
fn answer_without_model(run: &RunContext) -> Result<Option<String>> {
    if run.args.list_devices {
        let devices = Instance::new(run.device.validation.clone(), None)?.describe_devices()?;
        return Ok(Some(
            devices.iter().enumerate().map(|(index, device)| format!("{index}: {device}\n")).collect(),
        ));
    }
    if run.args.setup_cad {
        return Ok(Some(format!("Built {}", formats::build_cad_helper()?.display())));
    }
    let mut bytes = Vec::new();
    if let Some(shell) = run.args.completions {
        clap_complete::generate(shell, &mut args::command(), "orbview", &mut bytes);
    } else if run.args.man {
        clap_mangen::Man::new(args::command())
            .render(&mut bytes)
            .map_err(|cause| Error::file("standard output", cause))?;
    } else {
        return Ok(None);
    }
    Ok(Some(String::from_utf8_lossy(&bytes).into_owned()))
}

/// Parses the argument of `--output`, checks it against the other flags, and warns of what its format cannot hold.
fn parse_output(run: &RunContext, pattern: &Path) -> Result<Output> {
    let output = Output::parse(pattern, run.args.frame_sequence())?;
    terminal::warn(&Output::unknown_placeholder_warnings(pattern));
    if output.kind == OutputKind::Stdout && run.args.wants_facts() {
        return Err(Error::usage("standard output cannot hold both an image and facts: give -o a file name"));
    }
    if matches!(output.kind, OutputKind::Mp4 | OutputKind::Webm) {
        terminal::warn(export::require_ffmpeg(output.kind)?.as_slice());
    }
    let is_transparent = run.first_options().render.background == Background::Transparent;
    if is_transparent && matches!(output.kind, OutputKind::Jpeg | OutputKind::Mp4) {
        terminal::warn(&["JPEG and MP4 cannot be transparent, so the background is white".into()]);
    }
    if output.kind == OutputKind::Gif && output.sequence.is_some_and(|sequence| sequence.fps > 50.0) {
        terminal::warn(&[
            "a GIF plays at most 50 frames a second, so this one will be slower than asked".into()
        ]);
    }
    Ok(output)
}
