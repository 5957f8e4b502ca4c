//! Carries out each [`Action`] on the window's state.

use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::app_state::{AppState, BeforeClick};
use super::loader::LoadRequest;
use super::open_model::OpenModel;
use super::{exports, player, visible_parts};
use crate::error::Error;
use crate::export::FrameSequence;
use crate::formats::{self, Format, IMAGE_EXTENSIONS};
use crate::options::{Backfaces, Background, LoadOptions, Lod, RenderOptions, Shading, SplatStyle, UpAxis};
use crate::render::Renderer;
use crate::settings::Tab;
use crate::text::flag_value_name;
use crate::viewer::action::{Action, PlaybackCommand, Switch};

/// The turntable that the toolbar exports: one turn in three seconds.
const TURNTABLE: FrameSequence =
    FrameSequence { frames: 90, fps: 30.0, is_turntable: true, clip_speed: None };

impl AppState {
    /// Carries out an action. Those that only move the camera go on to [`OpenModel::navigate`].
    pub fn act(&mut self, action: Action, renderer: &Renderer) {
        match action {
            Action::Open(path) => {
                self.adds_to_recent_files = true;
                self.open(path)
            }
            // A reference needs none of the files that were dropped along with it, and they are not the model's.
            Action::Drop(path)
                if is_sidecar(&path)
                    && (self.is_asking_for_reference || self.loader.is_changing_comparison()) => {}
            Action::Drop(path) if self.is_asking_for_reference => self.set_reference(Some(path)),
            Action::Drop(path) => self.act(Action::Open(path), renderer),
            Action::OpenReference(path) => self.set_reference(Some(path)),
            Action::SetAligned(align) => {
                self.loader.compare.options.align = align;
                if self.loader.compare.reference().is_some() {
                    self.compare_again();
                }
            }
            Action::CancelComparison => self.cancel_comparison(),
            Action::Reload => {
                self.loader.forget_reference();
                self.reload()
            }
            Action::StepModel { forward } => match self.loader.neighbour(forward) {
                Some(path) => self.open(path),
                None => self.notify("There is no other model in this folder"),
            },
            Action::Toggle(Switch::Edges | Switch::Wireframe | Switch::Defects) | Action::NextBackfaces
                if self.has_only_splats() =>
            {
                self.notify("Gaussian splats have no faces or edges")
            }
            Action::RotateLight(_)
                if self.has_only_splats() && self.options.background != Background::Hdri =>
            {
                self.notify("The light of Gaussian splats is part of their colours")
            }
            Action::NextShading if self.has_only_splats() => {
                let style =
                    if self.options.draws_splats() { SplatStyle::Centers } else { SplatStyle::Gaussians };
                self.options.splats = Some(style);
                self.notify(format!("Splats: {}", flag_value_name(style)));
            }
            Action::Toggle(switch) => self.toggle(switch),
            Action::Click(place) => self.click(place),
            Action::SetPivot(_) => {
                self.undo_click();
                self.navigate(&action);
            }
            Action::Select(node) => self.select(Some(node)),
            Action::Frame(None) if self.options.selected.is_none() => self.act(Action::ResetView, renderer),
            Action::Frame(node) => self.with_node(node, |open, options, node| open.frame_node(node, options)),
            Action::Isolate(node) => self.with_node(node, |open, options, node| {
                open.controls.take_manual_control();
                visible_parts::isolate(&open.gpu_scene.scene, options, node)
            }),
            Action::SetShown(node, is_shown) => self.with_node(node, |open, options, node| {
                options.selected.take_if(|selected| *selected == node && !is_shown);
                visible_parts::set_shown(&open.gpu_scene.scene, options, node, is_shown)
            }),
            Action::ShowAll => visible_parts::show_all(&mut self.options),
            Action::Escape => self.escape(),
            Action::FindPart => {
                self.panel.is_open = true;
                self.panel.tab = Tab::Parts;
                self.focuses_search = true;
            }
            Action::UseStudioLight => self.load_environment(None),
            Action::SaveAppearance => self.save_appearance(),
            Action::NextShading => {
                self.options.shading = next_in_cycle(Shading::value_variants(), self.options.shading);
                self.notify(format!("Shading: {}", flag_value_name(self.options.shading)));
            }
            Action::NextBackfaces => {
                self.options.backfaces = next_in_cycle(Backfaces::value_variants(), self.options.backfaces);
                self.notify(format!("Back faces: {}", flag_value_name(self.options.backfaces)));
            }
            Action::NextPlate { forward } => self.step_plate(forward),
            Action::ShowPlate(plate) => self.show_plate(plate),
            Action::ShowScene(scene) => {
                self.options.camera_index = None;
                self.reload_with_other_parts(LoadOptions {
                    scene: Some(scene),
                    ..self.loader.shown_options()
                })
            }
            Action::SetTolerance(tolerance) => {
                self.reload_with(LoadOptions { tolerance: Some(tolerance), ..self.loader.shown_options() })
            }
            Action::ShowHidden(show_hidden) => {
                self.reload_with(LoadOptions { show_hidden, ..self.loader.shown_options() })
            }
            Action::ShowVariant(variant) => {
                self.reload_with(LoadOptions { variant, ..self.loader.shown_options() })
            }
            Action::Subdivide(levels) => {
                self.reload_with(LoadOptions { subdivide: Some(levels), ..self.loader.shown_options() })
            }
            Action::NextUpAxis => {
                let up = self
                    .open
                    .as_ref()
                    .map_or(UpAxis::PlusY, |open| next_in_cycle(&UpAxis::ALL, open.controls.view.up));
                self.notify(format!("Up: {}", up.name()));
                self.act(Action::SetUp(up), renderer);
            }
            Action::Playback(command) => {
                let Some(model) = self.open.as_ref().map(|open| open.gpu_scene.model.clone()) else { return };
                match self.player.execute(command, &model.scene, &mut self.options) {
                    _ if model.scene.clips().is_empty() => self.notify("This model is not animated"),
                    Some(name) if command == PlaybackCommand::NextClip => {
                        self.notify(format!("Clip: {name}"))
                    }
                    _ => {}
                }
            }
            Action::ExportClip(extension) => {
                let speed = if self.player.speed.abs() > 1e-3 { self.player.speed } else { 1.0 };
                let sequence = FrameSequence { is_turntable: false, clip_speed: Some(speed), ..TURNTABLE };
                self.export(renderer, extension, Some(sequence))
            }
            Action::Screenshot => self.export(renderer, "png", None),
            Action::ExportTurntable(extension) => self.export(renderer, extension, Some(TURNTABLE)),
            action => self.navigate(&action),
        }
    }

    /// Passes an action that moves the camera or the light to the model on show, if there is one.
    fn navigate(&mut self, action: &Action) {
        if let Some(open) = &mut self.open {
            open.navigate(action, &mut self.options);
        }
    }

    /// Adds a point to the measurement, or else selects the part under the pointer.
    fn click(&mut self, place: glam::DVec2) {
        self.before_click = BeforeClick {
            selected: self.options.selected,
            tab: Some(self.panel.tab),
            measured: self.options.measured.clone(),
        };
        match &self.open {
            Some(open) if self.is_measuring => open.measure(place, &mut self.options),
            Some(open) => self.select(open.node_at(place, &self.options)),
            None => self.select(None),
        }
    }

    /// Takes back what the last click did, once it turns out to be the first half of a double click.
    fn undo_click(&mut self) {
        let BeforeClick { selected, tab, measured } = std::mem::take(&mut self.before_click);
        self.options.selected = selected;
        self.options.measured = measured;
        self.panel.tab = tab.unwrap_or(self.panel.tab);
    }

    /// Opens a dropped or chosen path: a model, a folder, a texture for the model, or an HDRI to light it with.
    fn open(&mut self, path: PathBuf) {
        let extension = lowercase_extension(&path);
        if ["hdr", "exr"].contains(&&*extension) {
            return self.load_environment(Some(path));
        }
        let is_loading = self.loader.progress().is_some();
        match &self.open {
            // Files that are dropped together arrive one by one. The model finds its own MTL, buffers and images.
            _ if ["mtl", "bin"].contains(&&*extension) => return,
            _ if is_loading && IMAGE_EXTENSIONS.contains(&&*extension) => {
                self.loader.request.options.texture = Some(path)
            }
            Some(open) if IMAGE_EXTENSIONS.contains(&&*extension) => {
                let options =
                    LoadOptions { texture: Some(path), replace_texture: true, ..self.loader.shown_options() };
                self.loader.request = LoadRequest { source: open.gpu_scene.model.source.clone(), options };
            }
            _ if formats::folders::is_folder(&path) => {
                match formats::folders::models_in(&path, false).unwrap_or_default().into_iter().next() {
                    Some(first) => self.loader.choose(first, &self.settings),
                    None => {
                        return self.report_error(&Error::file(
                            path,
                            format_args!("this folder has no {} file", Format::all_extensions().join(", ")),
                        ));
                    }
                }
            }
            _ => self.loader.choose(path, &self.settings),
        }
        self.reload();
    }

    /// Stops the comparison that is being made, and keeps what is on show.
    fn cancel_comparison(&mut self) {
        self.loader.abandon();
        self.notify("Cancelled the comparison");
    }

    /// Selects a node of the scene tree, or with `None` nothing, and reveals it in the Parts tab.
    fn select(&mut self, node: Option<u32>) {
        self.options.selected = node;
        if let Some((open, node)) = self.open.as_mut().zip(node) {
            open.tree.reveal(node);
            self.panel.tab = Tab::Parts;
        }
    }

    /// Calls `act` with `node`, or with `None` the selected node. Tells the user if there is neither.
    fn with_node(&mut self, node: Option<u32>, act: impl FnOnce(&mut OpenModel, &mut RenderOptions, u32)) {
        match self.open.as_mut().zip(node.or(self.options.selected)) {
            Some((open, node)) => act(open, &mut self.options, node),
            None => self.notify("Click a part first"),
        }
    }

    /// The Escape key: closes the help, or else cancels a comparison that is being made, or else clears the selection
    /// and shows all parts, or else leaves the tool.
    fn escape(&mut self) {
        if self.shows_help {
            self.shows_help = false;
        } else if self.loader.comparing_stage().is_some() {
            self.cancel_comparison();
        } else if self.is_asking_for_reference {
            self.is_asking_for_reference = false;
        } else if self.options.selected.is_some() || visible_parts::hides_any(&self.options) {
            self.options.selected = None;
            visible_parts::show_all(&mut self.options);
        } else if self.is_measuring {
            self.toggle(Switch::Measure);
        } else if self.is_walking() {
            self.toggle(Switch::Walk);
        }
    }

    /// Steps to the next or previous build plate, in a cycle that includes all plates together.
    fn step_plate(&mut self, forward: bool) {
        let count = self.open.as_ref().map_or(0, |open| open.gpu_scene.scene.tree.plates.len());
        if count < 2 {
            return self.notify("This model has no other plate");
        }
        // Position 0 of the cycle is all plates, and position N is plate N - 1.
        let position = self.loader.request.options.plate.map_or(0, |plate| plate + 1);
        let step = if forward { 1 } else { count };
        self.show_plate(((position + step) % (count + 1)).checked_sub(1));
    }

    /// Reloads the model with only this build plate, counted from 0, or with `None` all of them, and shows a notice.
    fn show_plate(&mut self, plate: Option<usize>) {
        self.notify(plate.map_or("All plates".into(), |plate| format!("Plate {}", plate + 1)));
        self.reload_with_other_parts(LoadOptions { plate, ..self.loader.shown_options() });
    }

    /// Reloads with options that bring other parts, to which the names of hidden parts no longer apply.
    fn reload_with_other_parts(&mut self, options: LoadOptions) {
        visible_parts::show_all(&mut self.options);
        self.reload_with(options);
    }

    /// Reloads the model that is shown, with other load options.
    fn reload_with(&mut self, options: LoadOptions) {
        let Some(open) = &self.open else { return };
        self.loader.request = LoadRequest { source: open.gpu_scene.model.source.clone(), options };
        self.reload();
    }

    /// Turns a mode, a tool or a part of the window on or off.
    fn toggle(&mut self, switch: Switch) {
        let options = &mut self.options;
        match switch {
            Switch::Panel => self.panel.is_open ^= true,
            Switch::Walk => {
                if let Some(open) = &mut self.open {
                    open.toggle_walk(options);
                }
            }
            Switch::Help => self.shows_help ^= true,
            Switch::Edges => options.edges ^= true,
            Switch::Wireframe => options.wireframe ^= true,
            Switch::Grid => options.grid ^= true,
            Switch::Axes => options.axis ^= true,
            Switch::Defects => {
                options.defects ^= true;
                self.panel.tab = Tab::Model;
            }
            Switch::Section if options.section.is_some() => options.section = None,
            Switch::Section => {
                if let Some(open) = &mut self.open {
                    open.controls.spinning = false;
                    options.section = Some(open.section_facing_camera());
                }
            }
            Switch::Compare if self.loader.compare.reference().is_some() => self.set_reference(None),
            Switch::Compare => self.is_asking_for_reference ^= true,
            Switch::Reference if self.loader.shown_compare().reference().is_some() => {
                options.show_reference ^= true
            }
            Switch::Reference => self.notify("There is no reference to flip to: press V to compare with one"),
            Switch::Measure => {
                options.measured.clear();
                self.is_measuring ^= true;
                if let Some(open) = self.open.as_mut().filter(|_| self.is_measuring) {
                    open.controls.take_manual_control();
                    self.player.is_playing = false;
                }
            }
        }
    }

    /// Queues an export of the current view to a file with this extension: a screenshot, or a `sequence` of frames.
    fn export(&mut self, renderer: &Renderer, extension: &'static str, sequence: Option<FrameSequence>) {
        let Some(OpenModel { gpu_scene, controls, .. }) = &self.open else { return };
        let gpu_scene = gpu_scene.clone();
        let mut options = RenderOptions {
            lod: self.options.lod.filter(|&lod| lod != Lod::Auto),
            selected: None,
            marked_spot: None,
            display_scale: 1.0,
            ..self.options.clone()
        };
        let mut view = controls.view;
        match sequence {
            Some(FrameSequence { is_turntable: true, .. }) => {
                view.back_off_to_turn(gpu_scene.framed_scene(), &options)
            }
            Some(_) => player::rewind(&gpu_scene.model.scene, &mut options),
            None => {}
        }
        match renderer.for_background_thread() {
            Ok(renderer) => {
                let request =
                    exports::ExportRequest { renderer, gpu_scene, options, view, extension, sequence };
                self.exports.add(&mut self.workers, request);
            }
            Err(error) => self.report_error(&error),
        }
    }
}

fn lowercase_extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether `path` is a material library, a buffer or an image, which may be dropped along with a model.
fn is_sidecar(path: &Path) -> bool {
    let extension = lowercase_extension(path);
    ["mtl", "bin", "hdr", "exr"].contains(&&*extension) || IMAGE_EXTENSIONS.contains(&&*extension)
}

/// The value that follows `current` in `all`, wrapping around at the end.
fn next_in_cycle<T: Copy + PartialEq>(all: &[T], current: T) -> T {
    all[all.iter().position(|&value| value == current).map_or(0, |index| (index + 1) % all.len())]
}
