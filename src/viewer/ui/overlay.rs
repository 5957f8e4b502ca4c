//! Draws the image's overlay (axes, legends, labels) with egui. In the window the corner axes can be clicked.

use egui::{Color32, Context, Id, Rect, Sense, vec2};

use super::toolbar;
use super::widgets::set_label;
use crate::camera::View;
use crate::gpu_scene::GpuScene;
use crate::options::RenderOptions;
use crate::overlay::{self, CornerAxes, Shape};
use crate::viewer::action::Action;

/// Paints the overlay, and returns an action if the tip of a corner axis was clicked.
pub(super) fn show(
    context: &Context,
    gpu_scene: &GpuScene,
    view: &View,
    options: &RenderOptions,
) -> Option<Action> {
    paint(
        context,
        &overlay::build_shapes(gpu_scene, view, options, toolbar::HEIGHT * context.pixels_per_point()),
    );
    if !options.axis {
        return None;
    }
    let axes = CornerAxes::new(view, options);
    let scale = context.pixels_per_point().recip();
    let square = |at: glam::Vec2, side: f32| {
        Rect::from_center_size(egui::pos2(at.x, at.y) * scale, egui::Vec2::splat(side * scale))
    };
    let all = square(axes.center, 2.0 * axes.radius + axes.tip_width());
    let mut clicked = None;
    egui::Area::new(Id::new("axes")).fixed_pos(all.min).constrain(false).show(context, |ui| {
        ui.allocate_space(all.size());
        for tip in &axes.tips {
            let response =
                ui.interact(square(tip.position, 1.2 * axes.tip_width()), Id::new(tip.name), Sense::click());
            set_label(&response, tip.name);
            if response.hovered() {
                ui.painter().circle_stroke(
                    response.rect.center(),
                    response.rect.width() / 2.0,
                    (1.5, Color32::WHITE),
                );
            }
            if response.on_hover_text(format!("Look along {}; again for the other side", tip.name)).clicked()
            {
                clicked = Some(Action::LookAlong(tip.axis));
            }
        }
    });
    clicked
}

/// Paints overlay shapes, which are in pixels, on egui's background layer.
fn paint(context: &Context, shapes: &[Shape]) {
    let painter = context.layer_painter(egui::LayerId::background());
    let scale = context.pixels_per_point().recip();
    let place = |pixels: glam::Vec2| egui::pos2(pixels.x, pixels.y) * scale;
    let paint =
        |[red, green, blue, alpha]: overlay::Color| Color32::from_rgba_unmultiplied(red, green, blue, alpha);
    for shape in shapes {
        match *shape {
            Shape::Line { from, to, width, color } => {
                painter.line_segment([place(from), place(to)], (width * scale, paint(color)));
                for end in [from, to] {
                    painter.circle_filled(place(end), width * scale / 2.0, paint(color));
                }
            }
            Shape::Rectangle { min, max, radius, color } => {
                painter.rect_filled(Rect::from_min_max(place(min), place(max)), radius * scale, paint(color));
            }
            Shape::Text { position, anchor, ref text, size, color, background } => {
                let text = painter.layout_no_wrap(
                    text.clone(),
                    egui::FontId::proportional(size * scale),
                    paint(color),
                );
                let area = egui::Rect::from_min_size(
                    place(position) - text.size() * vec2(anchor.x, anchor.y),
                    text.size(),
                );
                if let Some(background) = background {
                    painter.rect_filled(area.expand2(vec2(6.0, 2.0)), 10, paint(background));
                }
                painter.galley(area.min, text, paint(color));
            }
        }
    }
}
