//! The command line: reads the flags and hands over to the window, an export or a report.

mod args;
mod batch;
mod benchmark;
mod console;
mod facts;
mod worklist;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use clap::CommandFactory;
use etcetera::BaseStrategy;

use crate::error::{Error, Result};
use crate::export::{self, Kind, Output};
use crate::formats::{self, LoadOptions, Loaded, Source};
use crate::gpu::{Device, DeviceOptions, Faults, Instance, Validation};
use crate::gpu_scene::GpuScene;
use crate::lighting::Environment;
use crate::options::{Background, Quality, RenderOptions};
use crate::render::{Context, Renderer};
use crate::settings::{Flags, Settings};
use crate::terminal;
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
    let (started, (args, given)) = (Instant::now(), Args::read(std::env::args_os()));
    if args.opens_a_window() {
        console::close_if_ours();
    }
    match run(args, Settings::of_command_line(given), started) {
        Ok(outcome) => (outcome as u8).into(),
        Err(error) => {
            terminal::tell(format_args!("error: {error}"));
            console::show_if_closed(&error.to_string());
            error.exit_status().into()
        }
    }
}

fn run(args: Args, mut settings: Settings, started: Instant) -> Result<Outcome> {
    let warnings = if args.no_config { Vec::new() } else { settings.read(args.config.as_deref())? };
    terminal::warn(&warnings);
    if args.sheet.is_some() {
        settings.ignore_stored(&["resolution"]);
    }
    // What is the same all through a run follows the first model.
    let flags = settings.flags_for(args.models.first().map(|path| path.as_path()));
    let device = DeviceOptions {
        wanted: flags.device.clone(),
        is_only_preferred: !settings.is_given("device"),
        validation: flags.validate.then(Validation::new),
        lowered_limits: std::env::var("ORBVIEW_LIMITS").unwrap_or_default(),
        faults: Faults::parse(&std::env::var("ORBVIEW_FAULTS").unwrap_or_default())?,
        cache_folder: etcetera::choose_base_strategy()
            .ok()
            .map(|folders| folders.cache_dir().join("orbview")),
    };
    let run = Run { args, settings, warnings, flags, device, started };
    let outcome = run.dispatch()?;
    // Every GPU object is gone by the time of the verdict, so it covers teardown too.
    run.device.validation.iter().try_for_each(|validation| validation.verdict()).map(|()| outcome)
}

struct Run {
    args: Args,
    settings: Settings,
    /// About those.
    warnings: Vec<String>,
    flags: Flags,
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
        self.options(&self.flags).check()?;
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
            None => viewer::run(self.window_setup(&first.source, &list)?)?,
        }
        Ok(Outcome::Done)
    }

    fn window_setup(&self, source: &Source, list: &Worklist) -> Result<viewer::Setup> {
        let flags = self.flags_for(source);
        Ok(viewer::Setup {
            source: source.clone(),
            playlist: list
                .entries
                .iter()
                .filter(|_| list.is_many)
                .map(|entry| entry.source.path().to_owned())
                .collect(),
            load: self.args.load_options(&flags),
            options: self.options(&flags),
            environment: Self::environment(&flags)?,
            speed: self.args.animation_speed,
            watch: self.args.watch,
            device: self.device.clone(),
            settings: self.settings.clone(),
            warnings: self.warnings.clone(),
            flags,
        })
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
        if self.options(&self.flags).background == Background::Transparent
            && matches!(output.kind, Kind::Jpeg | Kind::Mp4)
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

    fn environment(flags: &Flags) -> Result<Arc<Environment>> {
        let environment =
            Arc::new(Environment::of_hdri(flags.hdri.as_deref().map(formats::load_panorama).transpose()?));
        if flags.render_options().quality != Quality::Draft {
            let ahead = environment.clone();
            // Not on rayon's threads: one that waits for this to finish could be the one it needs.
            std::thread::spawn(move || _ = ahead.reflections());
        }
        Ok(environment)
    }

    /// Callers do this while the first model is being read on another thread.
    fn start_renderer(&self) -> Result<Renderer> {
        let environment = Self::environment(&self.flags)?;
        Renderer::new(Context::new(Device::headless(&self.device)?, self.flags.vertex_layout)?, environment)
    }

    fn flags_for(&self, source: &Source) -> Flags {
        self.settings.flags_for(Some(source.path()))
    }

    fn load_options(&self, source: &Source) -> LoadOptions {
        self.args.load_options(&self.flags_for(source))
    }

    fn options(&self, flags: &Flags) -> RenderOptions {
        let options = self.args.render_options(flags);
        let is_of_a_sheet = self.args.sheet.is_some() && flags.resolution.is_none();
        RenderOptions { resolution: if is_of_a_sheet { [320, 240] } else { options.resolution }, ..options }
    }

    /// A clip that is to play stands at its start.
    fn options_for(&self, model: &Loaded, flags: &Flags) -> Result<RenderOptions> {
        let options = self.options(flags);
        let clip = model.moment(options.animation.as_deref(), Some(0.0))?.filter(|_| options.frames_clip);
        let start = clip.map(|(clip, _)| model.scene.clips()[clip].start);
        options
            .check()
            .map(|()| RenderOptions { animation_time: options.animation_time.or(start), ..options })
    }

    /// Uploads a model whose own warnings have been told, and tells of any new ones.
    fn gpu_scene(&self, renderer: &Renderer, model: Loaded, options: &RenderOptions) -> Result<GpuScene> {
        let already_told = model.warnings.len();
        GpuScene::new(&renderer.context, model, options)
            .inspect(|gpu_scene| terminal::warn(&gpu_scene.model.warnings[already_told..]))
    }
}
