//! Everything that the user has open, and what each action does to it. Nothing here draws.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::ValueEnum;

use super::controls::Controls;
use super::exports::{self, Exports};
use super::input::{Action, Switch};
use super::loader::{Loader, Request};
use super::open_model::{OpenModel, Viewpoint};
use super::player::{self, Player};
use super::watch::Watch;
use super::{Setup, Waker, command_line};
use crate::camera::{Framing, View};
use crate::error::{Error, Result};
use crate::export::Reel;
use crate::formats::{self, Format, IMAGE_ENDINGS, LoadOptions};
use crate::gpu_scene::GpuScene;
use crate::lighting::Environment;
use crate::options::{Backfaces, Lod, RenderOptions, Shading, UpAxis};
use crate::render::{Context, Renderer};
use crate::tasks::{Job, Workers};
use crate::text::printable;
use crate::text::terminal;

const NOTICE_TIME: Duration = Duration::from_secs(4);
const TURNTABLE: Reel = Reel { frames: 90, fps: 30.0, turns: true, speed: None };

/// A message in the window. An error stays until the next one, or until it is clicked away.
pub(super) struct Notice {
    pub text: String,
    pub until: Option<Instant>,
}

pub(super) struct AppState {
    pub open: Option<OpenModel>,
    pub options: RenderOptions,
    pub loader: Loader,
    pub exports: Exports,
    pub player: Player,
    pub notice: Option<Notice>,
    pub shows_panel: bool,
    pub shows_help: bool,
    pub is_measuring: bool,
    /// Set when the picture changed in a way that the view and the options do not show.
    pub is_stale: bool,
    /// Until the model is on show again.
    before_loss: Option<Viewpoint>,
    hdri: Option<PathBuf>,
    relighting: Option<Job<Result<(PathBuf, Environment)>>>,
    spin: f64,
    /// After the jobs: dropping those cancels them, and dropping this waits for them.
    pub workers: Workers,
}

impl AppState {
    pub fn new(setup: Setup, renderer: &Renderer, waker: &Waker) -> Result<Self> {
        let watch = setup.watch.then(|| Watch::new(waker.clone())).transpose();
        let watch = watch
            .map_err(|cause| Error::file(setup.source.path(), format_args!("cannot watch it: {cause}")))?;
        let waker = waker.clone();
        let mut state = Self {
            open: None,
            player: Player::new(setup.options.animation_time.is_none(), setup.speed),
            options: setup.options,
            loader: Loader::new(
                renderer.context.clone(),
                Request { source: setup.source, options: setup.load },
                setup.playlist,
                watch,
            ),
            exports: Exports::default(),
            notice: None,
            shows_panel: false,
            shows_help: false,
            is_measuring: false,
            is_stale: false,
            before_loss: None,
            hdri: setup.hdri,
            relighting: None,
            spin: setup.spin,
            workers: Workers::new(move || waker.wake()),
        };
        state.reload();
        Ok(state)
    }

    pub fn tell(&mut self, text: impl AsRef<str>) {
        self.notice =
            Some(Notice { text: printable(text.as_ref()), until: Some(Instant::now() + NOTICE_TIME) });
    }

    pub fn complain(&mut self, error: &Error) {
        terminal::tell(format_args!("error: {error}"));
        self.notice = Some(Notice { text: error.to_string(), until: None });
    }

    pub fn reload(&mut self) {
        self.loader.reload(&mut self.workers, &self.options);
    }

    /// Leaves a device that was lost. The model goes to the new one from memory, since its file may have changed.
    pub fn move_to(&mut self, context: &Arc<Context>) {
        if self.exports.progress().is_some() {
            terminal::warn(&["an export was lost with the device".into()]);
        }
        self.exports = Exports::default();
        let open = self.open.take();
        self.loader.move_to(
            context.clone(),
            &mut self.workers,
            open.as_ref().map(|open| &*open.gpu_scene.model),
            &self.options,
        );
        self.before_loss = open.map(|open| open.viewpoint());
        let message = "the device was lost, and has been started again";
        terminal::warn(&[message.into()]);
        self.tell(format!("Warning: {message}"));
    }

    /// A model, or an image to put on the model or to light it with.
    fn open(&mut self, path: PathBuf) {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if ["hdr", "exr"].contains(&&*ending) {
            let load = |path: PathBuf| {
                formats::load_panorama(&path).map(|image| (path, Environment::from_panorama(image)))
            };
            self.relighting = Some(self.workers.start(move |_, outbox| {
                outbox.send(load(path).inspect(|(_, light)| _ = light.reflections()))
            }));
            return;
        }
        let is_loading = self.loader.progress().is_some();
        match &self.open {
            // Several files arrive one by one. A model finds its own library and images.
            _ if ["mtl", "bin"].contains(&&*ending) => return,
            _ if is_loading && IMAGE_ENDINGS.contains(&&*ending) => {
                self.loader.request.options.texture = Some(path)
            }
            Some(open) if IMAGE_ENDINGS.contains(&&*ending) => {
                let options =
                    LoadOptions { texture: Some(path), replace_texture: true, ..self.loader.shown_options() };
                self.loader.request = Request { source: open.gpu_scene.model.source.clone(), options };
            }
            _ if formats::folders::is_folder(&path) => {
                match crate::formats::folders::models_in(&path, false).unwrap_or_default().into_iter().next()
                {
                    Some(first) => self.loader.choose(first),
                    None => {
                        return self.complain(&Error::file(
                            path,
                            format_args!("this folder has no {} file", Format::endings().join(", ")),
                        ));
                    }
                }
            }
            _ => self.loader.choose(path),
        }
        self.reload();
    }

    /// Takes in what other threads have finished. Fails only if the very first model cannot be shown.
    pub fn collect(&mut self, renderer: &mut Renderer) -> Result<()> {
        match self.loader.take() {
            Some(Ok(gpu_scene)) => self.show(gpu_scene),
            Some(Err(error)) if error.is_device_loss() => return Err(error),
            Some(Err(error)) if self.open.is_none() && !self.loader.has_more_to_offer() => {
                return Err(error);
            }
            Some(Err(error)) => {
                self.complain(&error);
                // Or a bad texture would fail every later reload too.
                if self
                    .open
                    .as_ref()
                    .is_some_and(|open| open.gpu_scene.model.source == self.loader.request.source)
                {
                    self.loader.request.options = self.loader.shown_options();
                }
            }
            None => {}
        }
        match Job::finished(&mut self.relighting) {
            Some(Ok((path, environment))) => {
                renderer.set_environment(Arc::new(environment))?;
                (self.hdri, self.is_stale) = (Some(path), true);
            }
            Some(Err(error)) => self.complain(&error),
            None => {}
        }
        match self.open.as_mut().map(|open| open.keep_up(&mut self.workers, &renderer.context, &self.options))
        {
            Some(Ok(changed)) => self.is_stale |= changed,
            Some(Err(error)) => {
                self.complain(&error);
                self.open.iter().for_each(|open| open.gpu_scene.settle(&mut self.options));
            }
            None => {}
        }
        let warnings = self.open.as_ref().map(|open| open.gpu_scene.new_warnings()).unwrap_or_default();
        terminal::warn(&warnings);
        warnings.iter().for_each(|warning| self.tell(format!("Warning: {warning}")));
        self.collect_exports(false);
        Ok(())
    }

    pub fn collect_exports(&mut self, wait: bool) {
        while let Some(outcome) = self.exports.collect(&mut self.workers, wait) {
            match outcome {
                Ok(path) => {
                    self.tell(format!("Saved {}", path.display()));
                    self.notice.iter().for_each(|notice| terminal::tell(&notice.text));
                }
                Err(error) => self.complain(&error),
            }
        }
    }

    fn show(&mut self, gpu_scene: GpuScene) {
        terminal::warn(&gpu_scene.model.warnings);
        // A model that moves by itself does not spin as well.
        let is_animated = !gpu_scene.model.scene.clips().is_empty();
        let controls = match self.open.as_ref().map(OpenModel::viewpoint).or(self.before_loss.take()) {
            Some(old) if old.is_of(&gpu_scene.model) => old.controls_for(&gpu_scene),
            Some(old) => {
                // What was said in one file's coordinates and names means nothing in the next.
                (self.options.camera_position, self.options.camera_focal_point) = (None, None);
                self.options.camera_index = None;
                self.options.hidden_parts.clear();
                self.options.only_parts.clear();
                self.options.measured.clear();
                (self.options.animation, self.options.animation_time, self.player.is_playing) =
                    (None, None, true);
                let framing = if is_animated { Framing::Still } else { Framing::Turning };
                let mut controls = Controls::new(gpu_scene.view(&self.options, framing), self.spin);
                controls.spinning = old.controls.spinning && !is_animated;
                controls
            }
            None => {
                let framing = if self.spin == 0.0 || is_animated { Framing::Still } else { Framing::Turning };
                let mut controls = Controls::new(gpu_scene.view(&self.options, framing), self.spin);
                controls.spinning &= !is_animated;
                controls
            }
        };
        player::rewind(&gpu_scene.model.scene, &mut self.options);
        self.player.rest();
        self.loader.show(&gpu_scene.model);
        self.open = Some(OpenModel::new(&mut self.workers, gpu_scene, controls));
        self.is_stale = true;
        self.notice.take_if(|notice| notice.until.is_none());
    }

    /// Keeps the model framed, unless the user has moved the camera.
    pub fn resize(&mut self, resolution: [u32; 2]) {
        let changed = std::mem::replace(&mut self.options.resolution, resolution) != resolution;
        if let Some(open) = self.open.as_mut().filter(|open| changed && !open.controls.touched) {
            open.controls.jump_to(View { turn: open.controls.view.turn, ..open.framed(&self.options) });
        }
    }

    pub fn command_line(&self) -> Option<String> {
        let open = self.open.as_ref()?;
        Some(command_line::for_view(
            &open.gpu_scene,
            &self.loader.shown_options(),
            self.hdri.as_deref(),
            &open.controls.view,
            &self.options,
        ))
    }

    pub fn act(&mut self, action: Action, renderer: &Renderer) {
        match action {
            Action::Open(path) => self.open(path),
            Action::Reload => self.reload(),
            Action::Step { forward } => match self.loader.neighbour(forward) {
                Some(path) => self.open(path),
                None => self.tell("There is no other model in this folder"),
            },
            Action::Toggle(switch) => self.toggle(switch),
            Action::Click(place) if self.is_measuring => {
                self.open.iter().for_each(|open| open.measure(place, &mut self.options))
            }
            Action::Click(place) => {
                let name =
                    self.open.as_ref().and_then(|open| open.part_at(place, &self.options)).map(str::to_owned);
                name.into_iter().for_each(|name| self.tell(name));
            }
            Action::NextShading => {
                self.options.shading = after(Shading::value_variants(), self.options.shading);
                self.tell(format!("Shading: {}", command_line::name_of(self.options.shading)));
            }
            Action::NextBackfaces => {
                self.options.backfaces = after(Backfaces::value_variants(), self.options.backfaces);
                self.tell(format!("Back faces: {}", command_line::name_of(self.options.backfaces)));
            }
            Action::NextPlate { forward } => self.step_plate(forward),
            Action::ShowPlate(plate) => self.show_plate(plate),
            Action::ShowScene(scene) => {
                self.options.camera_index = None;
                self.read_other_parts(LoadOptions { scene: Some(scene), ..self.loader.shown_options() })
            }
            Action::SetTolerance(share) => {
                self.read_again(LoadOptions { tolerance: Some(share), ..self.loader.shown_options() })
            }
            Action::ShowVariant(variant) => {
                self.read_again(LoadOptions { variant, ..self.loader.shown_options() })
            }
            Action::NextUpAxis => {
                let up = self
                    .open
                    .as_ref()
                    .map_or(UpAxis::PlusY, |open| after(&UpAxis::ALL, open.controls.view.up));
                self.tell(format!("Up: {}", up.name()));
                self.act(Action::SetUp(up), renderer);
            }
            Action::Cue(cue) => {
                let Some(model) = self.open.as_ref().map(|open| open.gpu_scene.model.clone()) else { return };
                match self.player.follow(cue, &model.scene, &mut self.options) {
                    _ if model.scene.clips().is_empty() => self.tell("This model is not animated"),
                    Some(name) if cue == player::Cue::NextClip => self.tell(format!("Clip: {name}")),
                    _ => {}
                }
            }
            Action::SaveClip(ending) => {
                let speed = Some(self.player.speed).filter(|speed| speed.abs() > 1e-3).or(Some(1.0));
                self.export(renderer, ending, Some(Reel { turns: false, speed, ..TURNTABLE }))
            }
            Action::Screenshot => self.export(renderer, "png", None),
            Action::Turntable(ending) => self.export(renderer, ending, Some(TURNTABLE)),
            action => self.open.iter_mut().for_each(|open| open.act(&action, &mut self.options)),
        }
    }

    /// Goes round the plates, and all of them together.
    fn step_plate(&mut self, forward: bool) {
        let count = self.open.as_ref().map_or(0, |open| open.gpu_scene.scene.tree.plates.len());
        if count < 2 {
            return self.tell("This model has no other plate");
        }
        let place = self.loader.request.options.plate.map_or(0, |plate| plate + 1);
        self.show_plate(((place + if forward { 1 } else { count }) % (count + 1)).checked_sub(1));
    }

    fn show_plate(&mut self, plate: Option<usize>) {
        self.tell(plate.map_or("All plates".into(), |plate| format!("Plate {}", plate + 1)));
        self.read_other_parts(LoadOptions { plate, ..self.loader.shown_options() });
    }

    fn read_other_parts(&mut self, options: LoadOptions) {
        self.options.only_parts.clear();
        self.options.hidden_parts.clear();
        self.read_again(options);
    }

    fn read_again(&mut self, options: LoadOptions) {
        let Some(open) = &self.open else { return };
        self.loader.request = Request { source: open.gpu_scene.model.source.clone(), options };
        self.reload();
    }

    fn toggle(&mut self, switch: Switch) {
        let options = &mut self.options;
        match switch {
            Switch::Panel => self.shows_panel ^= true,
            Switch::Help => self.shows_help ^= true,
            Switch::Edges => options.edges ^= true,
            Switch::Wireframe => options.wireframe ^= true,
            Switch::Grid => options.grid ^= true,
            Switch::Axes => options.axis ^= true,
            Switch::Defects => options.defects ^= true,
            Switch::Section if options.section.is_some() => options.section = None,
            Switch::Section => options.section = self.open.as_ref().map(OpenModel::section_facing_camera),
            Switch::Measure => {
                options.measured.clear();
                self.is_measuring ^= true;
                if let Some(open) = self.open.as_mut().filter(|_| self.is_measuring) {
                    open.controls.take_hold();
                    self.player.is_playing = false;
                    self.tell("Click two points for a distance, and a third for an angle");
                }
            }
        }
    }

    fn export(&mut self, renderer: &Renderer, ending: &'static str, reel: Option<Reel>) {
        let Some(OpenModel { gpu_scene, controls, .. }) = &self.open else { return };
        let (gpu_scene, mut options) = (
            gpu_scene.clone(),
            RenderOptions { lod: self.options.lod.filter(|&lod| lod != Lod::Auto), ..self.options.clone() },
        );
        let mut view = controls.view;
        match reel {
            Some(Reel { turns: true, .. }) => view.back_off_to_turn(gpu_scene.framed(), &options),
            Some(_) => player::rewind(&gpu_scene.model.scene, &mut options),
            None => {}
        }
        match renderer.sibling() {
            Ok(renderer) => self.exports.add(
                &mut self.workers,
                exports::Request { renderer, gpu_scene, options, view, ending, reel },
            ),
            Err(error) => self.complain(&error),
        }
    }
}

fn after<T: Copy + PartialEq>(all: &[T], current: T) -> T {
    all[all.iter().position(|&value| value == current).map_or(0, |index| (index + 1) % all.len())]
}
