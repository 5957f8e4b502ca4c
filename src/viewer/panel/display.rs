//! How the model is drawn, and ways to take the picture away.

use clap::ValueEnum;
use egui::Ui;

use super::section;
use crate::formats::USUAL_TOLERANCE;
use crate::gpu_scene::{ColorBy, GpuScene};
use crate::options::{Background, RenderOptions, UpAxis};
use crate::text::{excerpt, printable};
use crate::viewer::app_state::AppState;
use crate::viewer::command_line::name_of;
use crate::viewer::input::{Action, FILM_ENDINGS};

const BACKGROUNDS: [(Background, &str); 5] = [
    (Background::Studio, "studio"),
    (Background::Color([244; 3]), "light"),
    (Background::Color([0; 3]), "black"),
    (Background::Transparent, "clear"),
    (Background::Hdri, "sky"),
];

pub(super) fn export_buttons(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    ui.horizontal(|ui| {
        if ui.button("Screenshot").on_hover_text("A PNG in the current folder (F12)").clicked() {
            actions.push(Action::Screenshot);
        }
        ui.menu_button("Turntable", |ui| {
            let chosen = FILM_ENDINGS.into_iter().filter(|ending| ui.button(ending.to_uppercase()).clicked());
            actions.extend(chosen.map(Action::Turntable));
        });
        let copy = ui.button("Copy command").on_hover_text("Copy this view as a command line");
        if let Some(command) = copy.clicked().then(|| state.command_line()).flatten() {
            crate::text::terminal::tell(&command);
            ui.ctx().copy_text(command);
            state.tell("Copied a command that draws this view");
        }
    });
}

pub(super) fn choice<T: PartialEq>(
    ui: &mut Ui,
    label: &str,
    current: &mut T,
    all: impl IntoIterator<Item = (T, String)>,
) {
    labelled(ui, label, |ui| {
        ui.horizontal_wrapped(|ui| {
            ui.spacing_mut().item_spacing = egui::Vec2::splat(2.0);
            ui.spacing_mut().button_padding.x = 4.0;
            all.into_iter().for_each(|(value, name)| _ = ui.selectable_value(current, value, name));
        });
    });
}

fn labelled(ui: &mut Ui, label: &str, contents: impl FnOnce(&mut Ui)) {
    ui.horizontal(|ui| {
        ui.allocate_ui_with_layout(
            egui::vec2(48.0, 18.0),
            egui::Layout::left_to_right(egui::Align::Center),
            |ui| {
                ui.set_min_width(48.0);
                ui.weak(label);
            },
        );
        contents(ui);
    });
}

pub(super) fn switches(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&mut state.open, &mut state.options) else { return };
    section(ui, "Display", "display", true, |ui| {
        let view = open.controls.target();
        let (mut up, mut orthographic) = (view.up, view.camera.orthographic);
        egui::Grid::new("switches").show(ui, |ui| {
            ui.checkbox(&mut options.edges, "Edges");
            ui.checkbox(&mut options.wireframe, "Wireframe");
            ui.checkbox(&mut options.flat, "Flat");
            ui.end_row();
            ui.checkbox(&mut options.grid, "Grid");
            ui.checkbox(&mut options.axis, "Axes");
            ui.checkbox(&mut open.controls.spinning, "Spin");
            ui.end_row();
        });
        actions.extend(
            ui.checkbox(&mut orthographic, "Orthographic").changed().then_some(Action::ToggleOrthographic),
        );
        named_choice(ui, "Shading", &mut options.shading);
        named_choice(ui, "Quality", &mut options.quality);
        choice(ui, "Behind", &mut options.background, BACKGROUNDS.map(|(value, name)| (value, name.into())));
        choice(ui, "Up", &mut up, UpAxis::ALL.map(|axis| (axis, axis.name().into())));
        actions.extend((up != view.up).then_some(Action::SetUp(up)));
    });
}

/// What only some files need.
pub(super) fn file_switches(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&state.open, &mut state.options) else { return };
    let (model, scene) = (&open.gpu_scene.model, &open.gpu_scene.scene);
    let (plates, has_points) = (scene.tree.plates.len(), open.gpu_scene.has_points());
    let (alternatives, cameras) = (&model.alternatives, &scene.tree.cameras);
    let has_choices = plates > 1
        || alternatives.scenes.len() > 1
        || !alternatives.variants.is_empty()
        || !cameras.is_empty();
    section(ui, "Contents", "contents", has_choices || has_points || !scene.left_out.is_empty(), |ui| {
        if alternatives.scenes.len() > 1 {
            let chosen = from_list(ui, "Scene", Some(alternatives.scene), None, alternatives.scenes.iter());
            actions.extend(chosen.flatten().map(Action::ShowScene));
        }
        let variant =
            from_list(ui, "Variant", alternatives.variant, Some("default"), alternatives.variants.iter());
        actions.extend(
            variant.map(|variant| {
                Action::ShowVariant(variant.map(|index| alternatives.variants[index].clone()))
            }),
        );
        let names = cameras.iter().map(|camera| &camera.name);
        actions.extend(
            from_list(ui, "Camera", open.file_camera(options), Some("orbit"), names).map(Action::LookThrough),
        );
        named_choice(ui, "Frame", &mut options.frame);
        named_choice(ui, "Backs", &mut options.backfaces);
        if !scene.bones.is_empty() {
            ui.checkbox(&mut options.skeleton, "Skeleton");
        }
        if model.format.is_cad() {
            let current = state.loader.request.options.tolerance.unwrap_or(USUAL_TOLERANCE);
            let (mut chosen, steps) =
                (current, [(5.0, "coarse"), (1.0, "normal"), (0.2, "fine"), (0.04, "finest")]);
            choice(
                ui,
                "Mesh",
                &mut chosen,
                steps.map(|(times, name)| (times * USUAL_TOLERANCE, name.into())),
            );
            actions.extend((chosen != current).then_some(Action::SetTolerance(chosen)));
        }
        if plates > 1 {
            let (mut plate, numbered) =
                (model.plate, (0..plates.min(100)).map(|plate| (Some(plate), (plate + 1).to_string())));
            choice(ui, "Plate", &mut plate, [(None, "all".into())].into_iter().chain(numbered));
            actions.extend((plate != model.plate).then_some(Action::ShowPlate(plate)));
        }
        if has_points {
            points(ui, &open.gpu_scene, options);
        }
    });
}

/// A menu of the file's `names`, if it has any, after an entry for `none` of them. Returns a new choice.
fn from_list<'a>(
    ui: &mut Ui,
    label: &str,
    current: Option<usize>,
    none: Option<&str>,
    names: impl Iterator<Item = &'a String>,
) -> Option<Option<usize>> {
    let named = names.take(500).enumerate().map(|(index, name)| (Some(index), excerpt(&printable(name), 26)));
    let entries: Vec<_> = none.map(|name| (None, name.to_owned())).into_iter().chain(named).collect();
    let (mut chosen, shown) =
        (current, &entries.iter().find(|(index, _)| *index == current).filter(|_| entries.len() > 1)?.1);
    labelled(ui, label, |ui| {
        egui::ComboBox::from_id_salt(label).selected_text(shown).show_ui(ui, |ui| {
            entries.iter().for_each(|(index, name)| _ = ui.selectable_value(&mut chosen, *index, name));
        });
    });
    (chosen != current).then_some(chosen)
}

pub(super) fn light(ui: &mut Ui, state: &mut AppState) {
    let (Some(open), options) = (&state.open, &mut state.options) else { return };
    let has_lights = !open.gpu_scene.scene.tree.lights.is_empty();
    section(ui, "Light", "light", has_lights, |ui| {
        let slider = |value, range, unit| {
            egui::Slider::new(value, range).suffix(unit).clamping(egui::SliderClamping::Edits)
        };
        labelled(ui, "Exposure", |ui| {
            _ = ui.add(slider(&mut options.exposure, -4.0..=4.0, " EV").step_by(0.1))
        });
        labelled(ui, "Turn", |ui| {
            _ = ui.add(slider(&mut options.light_rotation, -180.0..=180.0, "°").max_decimals(0))
        });
        if has_lights {
            ui.checkbox(&mut options.file_lights, "The file's own lights");
        }
    });
}

fn points(ui: &mut Ui, gpu_scene: &GpuScene, options: &mut RenderOptions) {
    let current = gpu_scene.color_by(options);
    let mut name = current.name();
    choice(
        ui,
        "Colour",
        &mut name,
        ColorBy::choices(&gpu_scene.scene).into_iter().map(|name| (name, printable(name))),
    );
    if name != current.name() {
        options.color_by = Some(name.into());
    }
    let sizes = [1.0, 2.0, 3.0, 5.0, 8.0].map(|size| (Some(size), size.to_string()));
    choice(ui, "Points", &mut options.point_size, [(None, "auto".into())].into_iter().chain(sizes));
}

fn named_choice<T: ValueEnum + PartialEq + Copy>(ui: &mut Ui, label: &str, current: &mut T) {
    choice(ui, label, current, T::value_variants().iter().map(|&value| (value, name_of(value))));
}
