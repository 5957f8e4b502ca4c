//! The command line: reads the flags and hands over to the window, an export or a report.

mod args;
mod benchmark;
mod facts;
mod values;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use clap::Parser;

use crate::camera::Framing;
use crate::error::Result;
use crate::export::{self, Export, Inputs, Kind, Output};
use crate::formats::{self, Loaded, Source};
use crate::gpu::{Device, DeviceOptions, Instance, Validation};
use crate::inspect::Survey;
use crate::lighting::Environment;
use crate::options::{Background, Quality, RenderOptions};
use crate::render::{Context, Renderer};
use crate::stage::Stage;
use crate::text::printable;
use crate::{terminal, viewer};
use args::Args;

/// Runs the `orbview` program on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let started = Instant::now();
    let args = Args::parse();
    let device = DeviceOptions {
        wanted: args.device.clone(),
        validation: args.validate.then(Validation::new),
        lowered_limits: std::env::var("ORBVIEW_LIMITS").unwrap_or_default(),
    };
    let run =
        Run { options: args.render_options(), args, device, started, found_defect: AtomicBool::new(false) };
    // Every GPU object is gone by the time of the verdict, so it covers teardown too.
    let result = run
        .dispatch()
        .and_then(|()| run.device.validation.iter().try_for_each(|validation| validation.verdict()));
    match result {
        Ok(()) if run.found_defect.into_inner() => 4.into(),
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::tell(format_args!("error: {error}"));
            error.exit_status().into()
        }
    }
}

struct Run {
    args: Args,
    options: RenderOptions,
    device: DeviceOptions,
    started: Instant,
    found_defect: AtomicBool,
}

impl Run {
    fn dispatch(&self) -> Result<()> {
        let args = &self.args;
        self.options.check()?;
        let source = args.model.clone().map_or(Source::BuiltIn, Source::File);
        if args.list_devices {
            let devices = Instance::new(self.device.validation.clone(), None)?.describe_devices()?;
            devices
                .iter()
                .enumerate()
                .try_for_each(|(index, device)| terminal::print(format_args!("{index}: {device}")))
        } else if let Some(frames) = args.benchmark {
            let ((model, load), mut renderer) =
                self.while_starting(|| Ok((self.load(&source)?, self.started.elapsed())))?;
            let stage = self.stage(&renderer, model)?;
            terminal::print(benchmark::run(&mut renderer, &stage, &self.options, frames, self.started, load)?)
        } else if let Some(pattern) = &args.output {
            self.export(&source, &self.output(pattern)?)
        } else if args.wants_facts() {
            self.print_facts(&self.load(&source)?)
        } else {
            viewer::run(viewer::Setup {
                source,
                load: args.load_options(),
                options: self.options.clone(),
                spin: args.spin,
                watch: args.watch,
                hdri: args.hdri.clone(),
                environment: self.environment()?,
                device: self.device.clone(),
                vertex_layout: args.vertex_layout,
            })
        }
    }

    fn load(&self, source: &Source) -> Result<Loaded> {
        let model = terminal::with_bar("Reading", |progress| {
            formats::load(source, &self.args.load_options(), progress)
        })?;
        terminal::warn(&model.warnings);
        Ok(model)
    }

    fn stage(&self, renderer: &Renderer, model: Loaded) -> Result<Stage> {
        let already_told = model.warnings.len();
        Stage::new(&renderer.context, model, &self.options)
            .inspect(|stage| terminal::warn(&stage.model.warnings[already_told..]))
    }

    fn print_facts(&self, model: &Loaded) -> Result<()> {
        let topology = self.args.check.then(|| Survey::new(&model.scene).topology);
        self.found_defect.fetch_or(topology.is_some_and(|topology| topology.has_defect()), Relaxed);
        let (mut model, topology) = (model.clone(), topology.as_ref());
        if topology.is_some_and(|topology| topology.inside_out) {
            model.warnings.push(printable(&format!(
                "{}: it is closed but inside out: its faces point inward",
                model.source.path().display()
            )));
            terminal::warn(&model.warnings[model.warnings.len() - 1..]);
        }
        terminal::print(if self.args.json {
            facts::json_line(&facts::as_json(&model, topology))
        } else {
            facts::for_people(&model, topology)
        })
    }

    fn output(&self, pattern: &Path) -> Result<Output> {
        let output = Output::parse(pattern, self.args.turntable())?;
        if matches!(output.kind, Kind::Mp4 | Kind::Webm) {
            export::require_ffmpeg()?;
        }
        if self.options.background == Background::Transparent && matches!(output.kind, Kind::Jpeg | Kind::Mp4)
        {
            terminal::warn(&["JPEG and MP4 cannot be transparent, so the background is white".into()]);
        }
        Ok(output)
    }

    fn environment(&self) -> Result<Arc<Environment>> {
        let panorama = self.args.hdri.as_deref().map(formats::load_panorama).transpose()?;
        let environment =
            Arc::new(panorama.as_ref().map_or_else(Environment::studio, Environment::from_panorama));
        if self.options.quality != Quality::Draft {
            let ahead = environment.clone();
            // Not on rayon's threads: one that waits for this to finish could be the one it needs.
            std::thread::spawn(move || _ = ahead.reflections());
        }
        Ok(environment)
    }

    /// Does `work` while the device starts on another thread.
    fn while_starting<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<(T, Renderer)> {
        std::thread::scope(|scope| {
            let starting = scope.spawn(|| {
                let environment = self.environment()?;
                Renderer::new(
                    Context::new(Device::headless(&self.device)?, self.args.vertex_layout)?,
                    environment,
                )
            });
            let done = work();
            let renderer = starting.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok((done?, renderer?))
        })
    }

    fn export(&self, source: &Source, output: &Output) -> Result<()> {
        let (model, mut renderer) = self.while_starting(|| self.load(source))?;
        if self.args.wants_facts() {
            self.print_facts(&model)?;
        }
        let stage = self.stage(&renderer, model)?;
        let view = stage
            .view(&self.options, if output.turntable.is_some() { Framing::Turning } else { Framing::Still });
        let inputs = &Inputs::new(stage.model.files.iter().chain(&self.args.hdri));
        let export = Export {
            stage: &stage,
            options: &self.options,
            view,
            output,
            name: Path::new(source.stem()),
            inputs,
        };
        terminal::with_bar("Rendering", |progress| export.write(&mut renderer, progress))
    }
}
