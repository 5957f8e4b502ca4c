//! What all parts of one run of the program share: its flags, its settings and its choice of device.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use etcetera::BaseStrategy;

use super::args::Args;
use crate::compare::{Comparison, Reference};
use crate::error::Result;
use crate::export;
use crate::formats::{self, LoadedModel, Source};
use crate::gpu::{Device, DeviceOptions, InjectedFaults, Validation, reopen_lost_device};
use crate::gpu_scene::GpuScene;
use crate::options::{Options, RenderOptions};
use crate::render::{RenderContext, Renderer};
use crate::settings::Settings;
use crate::tasks::Progress;
use crate::terminal;

/// The size of each image on a contact sheet, unless `--resolution` sets another.
const DEFAULT_SHEET_CELL: [u32; 2] = [320, 240];

/// The exit status of a run that no error cut short.
#[derive(Clone, Copy)]
pub(super) enum ExitStatus {
    Done = 0,
    SomeFailed = 1,
    FoundDefect = 4,
}

/// The inputs of one run of the program.
pub(super) struct RunContext {
    pub args: Args,
    pub settings: Settings,
    /// The mistakes in the settings file. They have been printed, and the window lists them too.
    pub settings_warnings: Vec<String>,
    pub device: DeviceOptions,
    /// When the program started, which `--benchmark` measures from.
    pub started: Instant,
}

impl RunContext {
    /// Reads the settings file and the environment variables for testing.
    pub fn new(args: Args, mut settings: Settings, started: Instant) -> Result<Self> {
        let settings_warnings =
            if args.no_config { Vec::new() } else { settings.read(args.config.as_deref())? };
        terminal::warn(&settings_warnings);
        if args.sheet.is_some() {
            // A stored resolution is meant for whole images, and would make a sheet enormous.
            settings.ignore_stored("resolution");
        }
        let renderer = settings.options_for(args.models.first().map(PathBuf::as_path)).renderer;
        let device = DeviceOptions {
            selector: renderer.device,
            allows_fallback: !settings.is_on_command_line("device"),
            validation: renderer.validate.then(Validation::new),
            lowered_limits: std::env::var("ORBVIEW_LIMITS").unwrap_or_default(),
            faults: InjectedFaults::parse(&std::env::var("ORBVIEW_FAULTS").unwrap_or_default())?,
            cache_folder: etcetera::choose_base_strategy()
                .ok()
                .map(|folders| folders.cache_dir().join("orbview")),
            ..DeviceOptions::default()
        };
        Ok(Self { args, settings, settings_warnings, device, started })
    }

    /// The options for the model at this path, from the settings file and the command line.
    pub fn options_for(&self, model: Option<&Path>) -> Options {
        let mut options = self.settings.options_for(model);
        options.render.frames_clip = self.args.plays_clip();
        if self.args.sheet.is_some() && !self.settings.is_on_command_line("resolution") {
            options.render.resolution = DEFAULT_SHEET_CELL;
        }
        options
    }

    /// The options for the first path on the command line. They decide whatever is the same for the whole run.
    pub fn first_options(&self) -> Options {
        self.options_for(self.args.models.first().map(PathBuf::as_path))
    }

    /// Reads a model with the load options that apply to it.
    pub fn load(&self, source: &Source, progress: &Progress) -> Result<LoadedModel> {
        self.load_for(None, source, progress)
    }

    /// Like [`Self::load`], but a CAD model is tessellated as finely as comparing it with `reference` needs.
    pub fn load_for(
        &self,
        reference: Option<&Reference>,
        source: &Source,
        progress: &Progress,
    ) -> Result<LoadedModel> {
        let Options { mut load, render, .. } = self.options_for(Some(source.path()));
        load.requested_parts = render.only_parts;
        load.tolerance = load.tolerance.or(reference.map(Reference::cad_tolerance));
        formats::load(source, &load, progress)
    }

    /// Creates the device and a renderer. It is slow, so callers do it while another thread reads the first model.
    pub fn start_renderer(&self) -> Result<Renderer> {
        let options = self.first_options();
        let environment = export::load_environment(&options.render)?;
        Renderer::new(
            RenderContext::new(Device::headless(&self.device)?, options.renderer.vertex_layout)?,
            environment,
        )
    }

    /// Replaces a renderer whose device has been lost, and warns of it.
    pub fn restart_renderer(&self, lost: Renderer) -> Result<Renderer> {
        let device = lost.context.device.clone();
        let (layout, environment) = (lost.context.vertex_layout, lost.environment());
        drop(lost);
        let recovered = reopen_lost_device(device, &self.device, Device::headless)?;
        terminal::warn(&[recovered.warning(&recovered.opened)]);
        Renderer::new(RenderContext::new(recovered.opened, layout)?, environment)
    }
}

/// Checks `options` against `model`. If a clip is going to play and no time is given, it is posed at its start.
pub(super) fn resolve_animation(model: &LoadedModel, mut options: RenderOptions) -> Result<RenderOptions> {
    let clip_time = model.clip_time(options.animation.as_deref(), Some(0.0))?;
    options.check()?;
    if let Some((clip, _)) = clip_time.filter(|_| options.frames_clip) {
        options.animation_time.get_or_insert(model.scene.clips()[clip].start);
    }
    Ok(options)
}

/// Uploads a model, or its `comparison` if it has one. The model's own warnings have been printed already, and this
/// prints those that the upload adds.
pub(super) fn upload(
    renderer: &Renderer,
    model: LoadedModel,
    comparison: Option<Arc<Comparison>>,
    options: &RenderOptions,
) -> Result<GpuScene> {
    let already_printed = model.warnings.len();
    let gpu_scene = match comparison {
        Some(result) => GpuScene::compared(&renderer.context, &model, result, options, &Progress::default())?,
        None => GpuScene::new(&renderer.context, model, options)?,
    };
    terminal::warn(&gpu_scene.model.warnings[already_printed..]);
    Ok(gpu_scene)
}
