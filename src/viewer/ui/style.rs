//! The GUI's colours and spacing.

use egui::{Color32, Context, vec2};

/// The gap between a floating card and the edge of the viewport, in points.
pub(super) const MARGIN: f32 = 8.0;
/// The background colour of the panel and of cards.
pub(super) const PANEL_COLOR: Color32 = Color32::from_rgb(24, 26, 31);
/// The colour of what is selected or switched on.
pub(super) const ACCENT: Color32 = Color32::from_rgb(52, 104, 176);
/// The colour of warnings and errors.
pub(super) const WARNING: Color32 = Color32::from_rgb(245, 190, 90);

/// A bluish grey with this red component.
fn slate(level: u8) -> Color32 {
    Color32::from_rgb(level, level + 3, level + 10)
}

/// Applies orbview's dark theme to egui.
pub(in crate::viewer) fn set_style(context: &Context) {
    context.set_theme(egui::Theme::Dark);
    context.options_mut(|options| options.zoom_with_keyboard = false);
    context.all_styles_mut(|style| {
        style.interaction.selectable_labels = false;
        style.interaction.tooltip_delay = 0.25;
        style.spacing.item_spacing = vec2(6.0, 5.0);
        style.spacing.button_padding = vec2(7.0, 3.0);
        style.spacing.interact_size.y = 20.0;
        style.spacing.slider_rail_height = 4.0;
        // Nothing is animated, because each frame of an animation is a frame that a slow device has to present.
        style.animation_time = 0.0;
        style.visuals.text_cursor.blink = false;
        style.scroll_animation = egui::style::ScrollAnimation::none();

        let visuals = &mut style.visuals;
        visuals.window_fill = slate(28);
        visuals.extreme_bg_color = slate(12);
        visuals.window_stroke.color = slate(56);
        visuals.selection.bg_fill = ACCENT;
        visuals.selection.stroke.color = Color32::WHITE;
        visuals.weak_text_color = Some(slate(146));
        visuals.slider_trailing_fill = true;

        let widgets = &mut visuals.widgets;
        widgets.noninteractive.fg_stroke.color = slate(214);
        widgets.noninteractive.bg_stroke.color = slate(46);
        widgets.inactive.fg_stroke.color = slate(226);
        for (widget, level) in [
            (&mut widgets.inactive, 48),
            (&mut widgets.hovered, 66),
            (&mut widgets.active, 80),
            (&mut widgets.open, 60),
        ] {
            widget.bg_fill = slate(level);
            widget.weak_bg_fill = slate(level);
            widget.corner_radius = 4.into();
            widget.expansion = 0.0;
            widget.bg_stroke = egui::Stroke::NONE;
        }
    });
}
