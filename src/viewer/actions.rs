//! What each action does to the state.

use std::path::PathBuf;

use clap::ValueEnum;

use super::app_state::{AppState, BeforeClick};
use super::input::{Action, Switch};
use super::loader::Load;
use super::open_model::OpenModel;
use super::{exports, player, visible_parts};
use crate::error::Error;
use crate::export::Reel;
use crate::formats::{self, Format, IMAGE_ENDINGS, LoadOptions};
use crate::options::{Backfaces, Lod, RenderOptions, Shading, UpAxis};
use crate::render::Renderer;
use crate::settings::Tab;
use crate::text::name_of;

const TURNTABLE: Reel = Reel { frames: 90, fps: 30.0, turns: true, speed: None };

impl AppState {
    pub fn act(&mut self, action: Action, renderer: &Renderer) {
        match action {
            Action::Open(path) => {
                self.is_chosen = true;
                self.open(path)
            }
            Action::Reload => self.reload(),
            Action::Step { forward } => match self.loader.neighbour(forward) {
                Some(path) => self.open(path),
                None => self.tell("There is no other model in this folder"),
            },
            Action::Toggle(switch) => self.toggle(switch),
            Action::Click(place) => {
                let (selected, measured) = (self.options.selected, self.options.measured.clone());
                self.before_click = BeforeClick { selected, tab: Some(self.panel.tab), measured };
                match &self.open {
                    Some(open) if self.is_measuring => open.measure(place, &mut self.options),
                    open => self.select(open.as_ref().and_then(|open| open.node_at(place, &self.options))),
                }
            }
            Action::Pivot(_) => {
                let BeforeClick { selected, tab, measured } = std::mem::take(&mut self.before_click);
                (self.options.selected, self.options.measured, self.panel.tab) =
                    (selected, measured, tab.unwrap_or(self.panel.tab));
                self.open.iter_mut().for_each(|open| open.act(&action, &mut self.options));
            }
            Action::Select(node) => self.select(Some(node)),
            Action::Frame(None) if self.options.selected.is_none() => self.act(Action::ResetView, renderer),
            Action::Frame(node) => self.with_node(node, |open, options, node| open.frame_node(node, options)),
            Action::Isolate(node) => self.with_node(node, |open, options, node| {
                open.controls.take_hold();
                visible_parts::isolate(&open.gpu_scene.scene, options, node)
            }),
            Action::SetShown(node, is_shown) => self.with_node(node, |open, options, node| {
                options.selected.take_if(|selected| *selected == node && !is_shown);
                visible_parts::set_shown(&open.gpu_scene.scene, options, node, is_shown)
            }),
            Action::ShowAll => visible_parts::show_all(&mut self.options),
            Action::Escape => self.escape(),
            Action::FindPart => {
                (self.panel.is_open, self.panel.tab, self.wants_search) = (true, Tab::Parts, true)
            }
            Action::UseStudio => self.relight(None),
            Action::SaveLook => self.save_look(),
            Action::NextShading => {
                self.options.shading = after(Shading::value_variants(), self.options.shading);
                self.tell(format!("Shading: {}", name_of(self.options.shading)));
            }
            Action::NextBackfaces => {
                self.options.backfaces = after(Backfaces::value_variants(), self.options.backfaces);
                self.tell(format!("Back faces: {}", name_of(self.options.backfaces)));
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
                match self.player.obey(cue, &model.scene, &mut self.options) {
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

    /// A model, or an image to put on the model or to light it with.
    fn open(&mut self, path: PathBuf) {
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if ["hdr", "exr"].contains(&&*ending) {
            return self.relight(Some(path));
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
                self.loader.request = Load { source: open.gpu_scene.model.source.clone(), options };
            }
            _ if formats::folders::is_folder(&path) => {
                match formats::folders::models_in(&path, false).unwrap_or_default().into_iter().next() {
                    Some(first) => self.loader.choose(first, &self.settings),
                    None => {
                        return self.complain(&Error::file(
                            path,
                            format_args!("this folder has no {} file", Format::endings().join(", ")),
                        ));
                    }
                }
            }
            _ => self.loader.choose(path, &self.settings),
        }
        self.reload();
    }

    /// `None` selects nothing.
    fn select(&mut self, node: Option<u32>) {
        self.options.selected = node;
        if let Some((open, node)) = self.open.as_mut().zip(node) {
            open.tree.reveal(node);
            self.panel.tab = Tab::Parts;
        }
    }

    /// Does something to that node, or else to the selected one.
    fn with_node(&mut self, node: Option<u32>, act: impl FnOnce(&mut OpenModel, &mut RenderOptions, u32)) {
        match self.open.as_mut().zip(node.or(self.options.selected)) {
            Some((open, node)) => act(open, &mut self.options, node),
            None => self.tell("Click a part first"),
        }
    }

    fn escape(&mut self) {
        if self.shows_help {
            self.shows_help = false;
        } else if self.options.selected.take().is_some() | visible_parts::hides_any(&self.options) {
            visible_parts::show_all(&mut self.options);
        } else if self.is_measuring {
            self.toggle(Switch::Measure);
        } else if self.is_walking() {
            self.toggle(Switch::Walk);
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
        visible_parts::show_all(&mut self.options);
        self.read_again(options);
    }

    fn read_again(&mut self, options: LoadOptions) {
        let Some(open) = &self.open else { return };
        self.loader.request = Load { source: open.gpu_scene.model.source.clone(), options };
        self.reload();
    }

    fn toggle(&mut self, switch: Switch) {
        let options = &mut self.options;
        match switch {
            Switch::Panel => self.panel.is_open ^= true,
            Switch::Walk => self.open.iter_mut().for_each(|open| open.toggle_walk(options)),
            Switch::Help => self.shows_help ^= true,
            Switch::Edges => options.edges ^= true,
            Switch::Wireframe => options.wireframe ^= true,
            Switch::Grid => options.grid ^= true,
            Switch::Axes => options.axis ^= true,
            Switch::Defects => (options.defects, self.panel.tab) = (!options.defects, Tab::Model),
            Switch::Section if options.section.is_some() => options.section = None,
            Switch::Section => {
                self.open.iter_mut().for_each(|open| open.controls.spinning = false);
                options.section = self.open.as_ref().map(OpenModel::section_facing_camera);
            }
            Switch::Measure => {
                options.measured.clear();
                self.is_measuring ^= true;
                if let Some(open) = self.open.as_mut().filter(|_| self.is_measuring) {
                    open.controls.take_hold();
                    self.player.is_playing = false;
                }
            }
        }
    }

    fn export(&mut self, renderer: &Renderer, ending: &'static str, reel: Option<Reel>) {
        let Some(OpenModel { gpu_scene, controls, .. }) = &self.open else { return };
        let (gpu_scene, mut options) = (
            gpu_scene.clone(),
            RenderOptions {
                lod: self.options.lod.filter(|&lod| lod != Lod::Auto),
                selected: None,
                display_scale: 1.0,
                ..self.options.clone()
            },
        );
        let mut view = controls.view;
        match reel {
            Some(Reel { turns: true, .. }) => view.back_off_to_turn(gpu_scene.framed(), &options),
            Some(_) => player::rewind(&gpu_scene.model.scene, &mut options),
            None => {}
        }
        match renderer.sibling() {
            Ok(renderer) => self
                .exports
                .add(&mut self.workers, exports::Order { renderer, gpu_scene, options, view, ending, reel }),
            Err(error) => self.complain(&error),
        }
    }
}

fn after<T: Copy + PartialEq>(all: &[T], current: T) -> T {
    all[all.iter().position(|&value| value == current).map_or(0, |index| (index + 1) % all.len())]
}
