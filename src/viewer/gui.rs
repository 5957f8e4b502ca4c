//! egui's side of the window: its input, its fonts and its repaints.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use egui::epaint::text::{FontInsert, FontPriority, InsertFontFamily};
use winit::event::WindowEvent;
use winit::keyboard::{Key, NamedKey};
use winit::window::Window;

use crate::tasks::{Job, Workers};
use crate::text::fonts::{self, Fallback};

/// One frame of egui, ready to record.
pub(super) struct Painting {
    pub shapes: Vec<egui::ClippedPrimitive>,
    pub textures: egui::TexturesDelta,
    pub pixels_per_point: f32,
}

impl Drop for Painting {
    fn drop(&mut self) {
        // egui objects to changes that were never applied, as happens after an error.
        self.textures.clear();
    }
}

pub(super) struct Gui {
    state: egui_winit::State,
    pointer: egui::Pos2,
    has_command_key: bool,
    /// When egui wants to be drawn again, for an animation or a tooltip.
    pub repaint_at: Option<Instant>,
    asked_characters: BTreeSet<char>,
    finding_fonts: Vec<Job<Vec<Fallback>>>,
}

impl Gui {
    pub fn new(window: &Window) -> Self {
        let context = egui::Context::default();
        super::ui::set_style(&context);
        // Every device can hold a font atlas of this size.
        let state = egui_winit::State::new(
            context,
            egui::ViewportId::ROOT,
            window,
            Some(window.scale_factor() as f32),
            None,
            Some(4096),
        );
        Self {
            state,
            pointer: egui::Pos2::ZERO,
            has_command_key: false,
            repaint_at: None,
            asked_characters: BTreeSet::new(),
            finding_fonts: Vec::new(),
        }
    }

    /// Returns whether the event is the panel's, and so not the camera's.
    pub fn takes(&mut self, window: &Window, event: &WindowEvent) -> bool {
        let (is_typing, has_menu) =
            (self.state.egui_ctx().text_edit_focused(), egui::Popup::is_any_open(self.state.egui_ctx()));
        match event {
            // Otherwise egui would keep Tab and Space for moving between widgets.
            WindowEvent::KeyboardInput { event, .. }
                if !(is_typing || has_menu) || event.logical_key == Key::Named(NamedKey::Tab) =>
            {
                return false;
            }
            WindowEvent::RedrawRequested => return false,
            _ => {}
        }
        if self.state.on_window_event(window, event).repaint {
            window.request_redraw();
        }
        let context = self.state.egui_ctx();
        match event {
            WindowEvent::CursorMoved { position, .. } => {
                self.pointer = egui::pos2(position.x as f32, position.y as f32) / context.pixels_per_point()
            }
            WindowEvent::ModifiersChanged(modifiers) => {
                self.has_command_key = modifiers.state().control_key() || modifiers.state().super_key()
            }
            WindowEvent::KeyboardInput { event, .. } => {
                let is_function = matches!(event.logical_key, Key::Named(NamedKey::F11 | NamedKey::F12));
                let is_command = self.has_command_key && matches!(event.logical_key, Key::Character(_));
                return event.state.is_pressed() && !is_function && !is_command;
            }
            WindowEvent::MouseInput { state, .. } if !state.is_pressed() => {}
            WindowEvent::MouseInput { .. }
            | WindowEvent::MouseWheel { .. }
            | WindowEvent::PinchGesture { .. } => {
                let is_over = context
                    .layer_id_at(self.pointer)
                    .is_some_and(|layer| layer.order != egui::Order::Background);
                if !is_over {
                    context.memory_mut(egui::Memory::stop_text_input);
                }
                // A click beside a menu only closes it.
                return is_over || has_menu;
            }
            _ => {}
        }
        false
    }

    /// Looks for system fonts if `texts` have characters that none so far covers.
    pub fn cover<'a>(&mut self, workers: &mut Workers, texts: impl IntoIterator<Item = &'a str>) {
        let missing = &fonts::missing_from(texts) - &self.asked_characters;
        if !missing.is_empty() {
            self.asked_characters.extend(&missing);
            self.finding_fonts.push(workers.start(move |_, outbox| outbox.send(fonts::fallbacks(missing))));
        }
    }

    pub fn paint(&mut self, window: &Window, mut lay_out: impl FnMut(&egui::Context)) -> Painting {
        let context = self.state.egui_ctx().clone();
        self.finding_fonts.retain(|job| {
            job.take().map(|found| found.into_iter().for_each(|font| add_fallback(&context, font))).is_none()
        });

        let output = context.run_ui(self.state.take_egui_input(window), |ui| lay_out(ui.ctx()));
        self.state.handle_platform_output(window, output.platform_output);
        let delay = output
            .viewport_output
            .get(&egui::ViewportId::ROOT)
            .map_or(Duration::MAX, |viewport| viewport.repaint_delay);
        self.repaint_at = Instant::now().checked_add(delay);
        let pixels_per_point = output.pixels_per_point;
        Painting {
            shapes: context.tessellate(output.shapes, pixels_per_point),
            textures: output.textures_delta,
            pixels_per_point,
        }
    }
}

fn add_fallback(context: &egui::Context, font: Fallback) {
    let data = egui::FontData { index: font.index, ..egui::FontData::from_owned(font.bytes) };
    let family = InsertFontFamily { family: egui::FontFamily::Proportional, priority: FontPriority::Lowest };
    context.add_font(FontInsert::new(&font.name, data, vec![family]));
}
