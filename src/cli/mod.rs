//! The command line: reads the flags and hands over to the window, an export or a report.

mod args;
mod batch;
mod benchmark;
mod console;
mod facts;
mod values;
mod worklist;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use clap::{CommandFactory, Parser};
use etcetera::BaseStrategy;

use crate::error::{Error, Result};
use crate::export::{self, Kind, Output};
use crate::formats::{self, Loaded};
use crate::gpu::{Device, DeviceOptions, Faults, Instance, Validation};
use crate::gpu_scene::GpuScene;
use crate::lighting::Environment;
use crate::options::{Background, Quality, RenderOptions};
use crate::render::{Context, Renderer};
use crate::text::terminal;
use crate::viewer;
use args::Args;
use worklist::Worklist;

/// How a run ended, if it got to its end. The values are exit statuses.
#[derive(Clone, Copy)]
enum Outcome {
    Done = 0,
    SomeFailed = 1,
    FoundDefect = 4,
}

/// Runs the `orbview` program on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let (started, args) = (Instant::now(), Args::parse());
    if args.opens_a_window() {
        console::close_if_ours();
    }
    match run(args, started) {
        Ok(outcome) => (outcome as u8).into(),
        Err(error) => {
            terminal::tell(format_args!("error: {error}"));
            console::show_if_closed(&error.to_string());
            error.exit_status().into()
        }
    }
}

fn run(args: Args, started: Instant) -> Result<Outcome> {
    let device = DeviceOptions {
        wanted: args.device.clone(),
        validation: args.validate.then(Validation::new),
        lowered_limits: std::env::var("ORBVIEW_LIMITS").unwrap_or_default(),
        faults: Faults::parse(&std::env::var("ORBVIEW_FAULTS").unwrap_or_default())?,
        cache_folder: etcetera::choose_base_strategy()
            .ok()
            .map(|folders| folders.cache_dir().join("orbview")),
    };
    let run = Run { options: args.render_options(), args, device, started };
    let outcome = run.dispatch()?;
    // Every GPU object is gone by the time of the verdict, so it covers teardown too.
    run.device.validation.iter().try_for_each(|validation| validation.verdict()).map(|()| outcome)
}

struct Run {
    args: Args,
    options: RenderOptions,
    device: DeviceOptions,
    started: Instant,
}

impl Run {
    fn dispatch(&self) -> Result<Outcome> {
        let args = &self.args;
        if let Some(text) = self.about_the_program()? {
            return terminal::print(text.trim_end()).map(|()| Outcome::Done);
        }
        if args.self_test {
            let passed = crate::self_test::run(&Device::headless(&self.device)?, terminal::print)?;
            return Ok(if passed { Outcome::Done } else { Outcome::SomeFailed });
        }
        self.options.check()?;
        let output = args.output.as_deref().map(|pattern| self.output(pattern)).transpose()?;
        let list = Worklist::new(&args.models, args.recursive, args.shard)?;
        if output.is_some() || (args.wants_facts() && args.benchmark.is_none()) {
            return batch::run(self, &list, output.as_ref());
        }
        let Some(first) = list.entries.first() else {
            return Err(list
                .faults
                .into_iter()
                .next()
                .unwrap_or_else(|| Error::usage("this shard has no model")));
        };
        match args.benchmark {
            Some(_) if list.entries.len() > 1 => return Err(Error::usage("--benchmark takes one model")),
            Some(frames) => terminal::print(benchmark::run(self, &first.source, frames)?)?,
            None => viewer::run(viewer::Setup {
                source: first.source.clone(),
                playlist: list
                    .entries
                    .iter()
                    .filter(|_| list.is_many)
                    .map(|entry| entry.source.path().to_owned())
                    .collect(),
                load: args.load_options(),
                options: self.options.clone(),
                spin: args.spin,
                speed: args.animation_speed,
                watch: args.watch,
                hdri: args.hdri.clone(),
                environment: self.environment()?,
                device: self.device.clone(),
                vertex_layout: args.vertex_layout,
            })?,
        }
        Ok(Outcome::Done)
    }

    /// The answer to a flag that needs no model.
    fn about_the_program(&self) -> Result<Option<String>> {
        let mut bytes = Vec::new();
        if self.args.list_devices {
            let devices = Instance::new(self.device.validation.clone(), None)?.describe_devices()?;
            return Ok(Some(
                devices.iter().enumerate().map(|(index, device)| format!("{index}: {device}\n")).collect(),
            ));
        } else if self.args.setup_cad {
            return Ok(Some(format!("Built {}", formats::build_cad_helper()?.display())));
        } else if let Some(shell) = self.args.completions {
            clap_complete::generate(shell, &mut Args::command(), "orbview", &mut bytes);
        } else if self.args.man {
            clap_mangen::Man::new(Args::command())
                .render(&mut bytes)
                .map_err(|cause| Error::file("standard output", cause))?;
        }
        Ok((!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned()))
    }

    fn output(&self, pattern: &Path) -> Result<Output> {
        let output = Output::parse(pattern, self.args.reel())?;
        terminal::warn(&Output::unknown_fields(pattern));
        if output.kind == Kind::Stdout && self.args.wants_facts() {
            return Err(Error::usage(
                "standard output cannot hold both a picture and facts: give -o a file's name",
            ));
        }
        if matches!(output.kind, Kind::Mp4 | Kind::Webm) {
            export::require_ffmpeg()?;
        }
        if self.options.background == Background::Transparent && matches!(output.kind, Kind::Jpeg | Kind::Mp4)
        {
            terminal::warn(&["JPEG and MP4 cannot be transparent, so the background is white".into()]);
        }
        if output.kind == Kind::Gif && output.reel.is_some_and(|reel| reel.fps > 50.0) {
            terminal::warn(&[
                "a GIF plays at most 50 frames a second, so this one will be slower than asked".into(),
            ]);
        }
        Ok(output)
    }

    fn environment(&self) -> Result<Arc<Environment>> {
        let panorama = self.args.hdri.as_deref().map(formats::load_panorama).transpose()?;
        let environment = Arc::new(panorama.map_or_else(Environment::studio, Environment::from_panorama));
        if self.options.quality != Quality::Draft {
            let ahead = environment.clone();
            // Not on rayon's threads: one that waits for this to finish could be the one it needs.
            std::thread::spawn(move || _ = ahead.reflections());
        }
        Ok(environment)
    }

    /// Callers do this while the first model is being read on another thread.
    fn start_renderer(&self) -> Result<Renderer> {
        let environment = self.environment()?;
        Renderer::new(Context::new(Device::headless(&self.device)?, self.args.vertex_layout)?, environment)
    }

    /// The options for one model. A clip that is to play stands at its start.
    fn options_for(&self, model: &Loaded) -> Result<RenderOptions> {
        let clip =
            model.moment(self.options.animation.as_deref(), Some(0.0))?.filter(|_| self.options.frames_clip);
        let start = clip.map(|(clip, _)| model.scene.clips()[clip].start);
        Ok(RenderOptions { animation_time: self.options.animation_time.or(start), ..self.options.clone() })
    }

    /// Uploads a model whose own warnings have been told, and tells of any new ones.
    fn gpu_scene(&self, renderer: &Renderer, model: Loaded, options: &RenderOptions) -> Result<GpuScene> {
        let already_told = model.warnings.len();
        GpuScene::new(&renderer.context, model, options)
            .inspect(|gpu_scene| terminal::warn(&gpu_scene.model.warnings[already_told..]))
    }
}
