//! The Appearance tab of the panel: shading, background, camera and light.

use egui::{Slider, Ui};

use super::widgets::{button, choice, enum_choice, heading, labelled, slider, switch, tooltip};
use crate::camera::StandardView;
use crate::gpu_scene::{ColorBy, GpuScene};
use crate::options::{Background, RenderOptions, SplatStyle, UpAxis};
use crate::scene::Scene;
use crate::text::{excerpt, flag_value_name, printable};
use crate::viewer::action::Action;
use crate::viewer::state::app_state::AppState;
use crate::viewer::state::open_model::OpenModel;

/// Lays out the panel's tab of appearance controls, such as shading, background and camera.
pub(super) fn show(ui: &mut Ui, state: &mut AppState, actions: &mut Vec<Action>) {
    let (Some(open), options) = (&mut state.open, &mut state.options) else { return };
    let has_surfaces = open.gpu_scene.scene.triangle_count() > 0;
    ui.add_space(4.0);
    if has_surfaces {
        enum_choice(ui, "Shading", &mut options.shading);
        enum_choice(ui, "Backfaces", &mut options.backfaces);
    }
    point_controls(ui, &open.gpu_scene, options);
    enum_choice(ui, "Quality", &mut options.quality);
    background_controls(ui, &mut options.background);
    egui::Grid::new("switches").min_col_width(72.0).spacing([6.0, 2.0]).show(ui, |ui| {
        if has_surfaces {
            switch(ui, &mut options.edges, "Edges", "Outline the faces", "E");
            switch(ui, &mut options.flat, "Flat", "Shade each triangle flat", "");
            switch(ui, &mut options.wireframe, "Wireframe", "Draw only the edges", "W");
            ui.end_row();
        }
        switch(ui, &mut options.grid, "Grid", "A grid on the ground", "G");
        switch(ui, &mut options.axis, "Axes", "Axes in the corner, to click on", "X");
        switch(ui, &mut options.bounding_box, "Bounds", "A box with the model's size", "");
        ui.end_row();
    });
    if !open.gpu_scene.scene.bones.is_empty() {
        switch(ui, &mut options.skeleton, "Skeleton", "Draw the joints and bones", "");
    }
    camera_controls(ui, open, actions);
    if has_surfaces || open.gpu_scene.draws_splats(options) {
        light_controls(ui, &open.gpu_scene.scene, options, actions);
    }
    if let Some(path) = &state.settings.path {
        ui.add_space(6.0);
        let save = ui.add_sized(
            [ui.available_width(), 24.0],
            egui::Button::new("Save this appearance as the default"),
        );
        if save.on_hover_text(printable(&format!("In {}", path.display()))).clicked() {
            actions.push(Action::SaveAppearance);
        }
    }
}

/// The choice of background, with a colour picker for a plain one.
fn background_controls(ui: &mut Ui, current: &mut Background) {
    let mut color = if let Background::Color(color) = *current { color } else { [244; 3] };
    let all = [
        (Background::Studio, "studio"),
        (Background::Hdri, "sky"),
        (Background::Transparent, "clear"),
        (Background::Color(color), "plain"),
    ];
    *current =
        choice(ui, "Backdrop", *current, all.map(|(value, name)| (value, name.into()))).unwrap_or(*current);
    if *current == Background::Color(color) {
        labelled(ui, "", |ui| {
            tooltip(ui.color_edit_button_srgb(&mut color), "Choose the colour", "");
            for (preset, name) in [([255; 3], "white"), ([0; 3], "black")] {
                if ui.button(name).clicked() {
                    color = preset;
                }
            }
        });
        *current = Background::Color(color);
    }
}

/// The Camera section: standard views, the up axis, the field of view and the projection.
fn camera_controls(ui: &mut Ui, open: &mut OpenModel, actions: &mut Vec<Action>) {
    let mut view = open.controls.target();
    heading(ui, "Camera");
    labelled(ui, "From", |ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        ui.spacing_mut().button_padding.x = 5.0;
        for (side, key) in [
            (StandardView::Front, "1"),
            (StandardView::Right, "3"),
            (StandardView::Top, "7"),
            (StandardView::Iso, "9"),
        ] {
            if button(ui, &flag_value_name(side), "Look from there", key) {
                actions.push(Action::LookFrom(side));
            }
        }
        if button(ui, "reset", "Go back to the first view", "Enter") {
            actions.push(Action::ResetView);
        }
    });
    if let Some(up) = choice(ui, "Up", view.up, UpAxis::ALL.map(|axis| (axis, axis.name().into()))) {
        actions.push(Action::SetUp(up));
    }
    if !view.camera.orthographic
        && slider(ui, "FOV", Slider::new(&mut view.camera.fov, 10.0..=110.0).max_decimals(0).suffix("°"))
    {
        actions.push(Action::SetFov(view.camera.fov));
    }
    if open.controls.walk.is_none() {
        labelled(ui, "", |ui| {
            if switch(ui, &mut view.camera.orthographic, "Orthographic", "No perspective", "5") {
                actions.push(Action::ToggleOrthographic);
            }
            switch(ui, &mut open.controls.spinning, "Spin", "Turn the model", "Space");
        });
    }
}

/// The Light section. Nothing lights splats, so for them it has only the exposure, and the controls of a skybox.
fn light_controls(ui: &mut Ui, scene: &Scene, options: &mut RenderOptions, actions: &mut Vec<Action>) {
    heading(ui, "Light");
    let exposure = Slider::new(&mut options.exposure, -4.0..=4.0);
    slider(ui, "Exposure", exposure.step_by(0.1).fixed_decimals(1).suffix(" EV"));
    let has_surfaces = scene.triangle_count() > 0;
    if !has_surfaces && options.background != Background::Hdri {
        return;
    }
    slider(
        ui,
        "Rotation",
        Slider::new(&mut options.light_rotation, -180.0..=180.0).max_decimals(0).suffix("°"),
    );
    if let Some(hdri) = &options.hdri {
        let name = excerpt(&printable(&hdri.file_name().unwrap_or_default().to_string_lossy()), 16);
        if choice(ui, "Source", true, [(false, "studio".into()), (true, name)]).is_some() {
            actions.push(Action::UseStudioLight);
        }
    }
    if has_surfaces && !scene.tree.lights.is_empty() {
        switch(ui, &mut options.file_lights, "The file's own lights", "In place of the studio", "");
    }
}

/// How splats are drawn, and the controls of whatever is drawn as points.
fn point_controls(ui: &mut Ui, gpu_scene: &GpuScene, options: &mut RenderOptions) {
    let mut style = options.splats.unwrap_or(options.implied_splat_style());
    if gpu_scene.scene.has_splats() && gpu_scene.comparison.is_none() {
        enum_choice(ui, "Splats", &mut style);
    }
    if gpu_scene.has_points() {
        cloud_controls(ui, gpu_scene, options);
    }
    // Only the first row changes the style. So a size that is chosen for a cloud leaves the next capture as it is.
    if options.draws_splats() != (style == SplatStyle::Gaussians) {
        options.splats = Some(style);
    }
}

/// The controls of a point cloud: what colours its points, and their size.
fn cloud_controls(ui: &mut Ui, gpu_scene: &GpuScene, options: &mut RenderOptions) {
    let (current, all) = (gpu_scene.color_by(options), ColorBy::choices(&gpu_scene.scene));
    let names = all.into_iter().map(|name| (name, excerpt(&printable(name), 24)));
    if gpu_scene.comparison.is_none()
        && let Some(name) = choice(ui, "Colour", current.name(), names)
    {
        options.color_by = Some(name.into());
    }
    let sizes = [1.0, 2.0, 3.0, 5.0, 8.0].map(|size| (Some(size), size.to_string()));
    options.point_size =
        choice(ui, "Points", options.point_size, [(None, "auto".into())].into_iter().chain(sizes))
            .unwrap_or(options.point_size);
}
