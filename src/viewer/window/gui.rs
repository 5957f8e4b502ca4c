//! The glue between winit and egui: it routes input, loads fallback fonts, and tessellates each GUI frame.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use egui::epaint::text::{FontInsert, FontPriority, InsertFontFamily};
use winit::event::WindowEvent;
use winit::keyboard::{Key, NamedKey};
use winit::window::Window;

use super::widget_dump::WidgetDump;
use crate::tasks::{Job, Workers};
use crate::text::fonts::{self, FallbackFont};

/// One tessellated frame of egui, ready to be recorded into a command buffer.
pub(crate) struct GuiFrame {
    pub shapes: Vec<egui::ClippedPrimitive>,
    /// The changes to egui's textures, such as new glyphs, that this frame needs.
    pub textures: egui::TexturesDelta,
    pub pixels_per_point: f32,
}

impl Drop for GuiFrame {
    fn drop(&mut self) {
        // egui asserts that no texture change is dropped unapplied, which happens here after an error.
        self.textures.clear();
    }
}

/// egui's state for one window.
pub(crate) struct Gui {
    state: egui_winit::State,
    /// The pointer's position in points.
    pointer: egui::Pos2,
    /// Whether Ctrl, or on macOS Cmd, is held.
    has_command_key: bool,
    /// When egui wants to be drawn again, for an animation or a tooltip.
    pub repaint_at: Option<Instant>,
    /// The characters for which a fallback font has been looked for already.
    searched_characters: BTreeSet<char>,
    /// The running searches for fallback fonts.
    font_jobs: Vec<Job<Vec<FallbackFont>>>,
    widget_dump: Option<WidgetDump>,
}

impl Gui {
    pub fn new(window: &Window) -> Self {
        let context = egui::Context::default();
        crate::viewer::ui::set_style(&context);
        let widget_dump = WidgetDump::from_environment(&context);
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
            searched_characters: BTreeSet::new(),
            font_jobs: Vec::new(),
            widget_dump,
        }
    }

    /// Passes an event to egui, and returns whether the GUI consumes it, so that it must not reach the camera.
    pub fn consumes_event(&mut self, window: &Window, event: &WindowEvent) -> bool {
        let is_typing = self.state.egui_ctx().text_edit_focused();
        let has_menu = egui::Popup::is_any_open(self.state.egui_ctx());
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
                let is_over_widget = context
                    .layer_id_at(self.pointer)
                    .is_some_and(|layer| layer.order != egui::Order::Background);
                if !is_over_widget {
                    context.memory_mut(egui::Memory::stop_text_input);
                }
                // A click beside a menu only closes it.
                return is_over_widget || has_menu;
            }
            _ => {}
        }
        false
    }

    /// Starts a search for system fonts if `texts` have characters that no loaded font has.
    pub fn load_fonts_for<'a>(&mut self, workers: &mut Workers, texts: impl IntoIterator<Item = &'a str>) {
        let missing = &fonts::missing_characters(texts) - &self.searched_characters;
        if !missing.is_empty() {
            self.searched_characters.extend(&missing);
            self.font_jobs.push(workers.start(move |_, sender| sender.send(fonts::find_fallbacks(missing))));
        }
    }

    /// Runs one egui frame, in which `lay_out` adds the widgets, and tessellates it.
    pub fn paint(&mut self, window: &Window, mut lay_out: impl FnMut(&egui::Context)) -> GuiFrame {
        let context = self.state.egui_ctx().clone();
        self.font_jobs.retain(|job| {
            let Some(fonts) = job.try_recv() else { return true };
            for font in fonts {
                add_fallback(&context, font);
            }
            false
        });

        let output = context.run_ui(self.state.take_egui_input(window), |ui| lay_out(ui.ctx()));
        if let Some(dump) = &mut self.widget_dump {
            dump.write(&output);
        }
        self.state.handle_platform_output(window, output.platform_output);
        let delay = output
            .viewport_output
            .get(&egui::ViewportId::ROOT)
            .map_or(Duration::MAX, |viewport| viewport.repaint_delay);
        self.repaint_at = Instant::now().checked_add(delay);
        let pixels_per_point = output.pixels_per_point;
        GuiFrame {
            shapes: context.tessellate(output.shapes, pixels_per_point),
            textures: output.textures_delta,
            pixels_per_point,
        }
    }
}

/// Adds a font that egui uses for the characters that its other fonts lack.
fn add_fallback(context: &egui::Context, font: FallbackFont) {
    let data = egui::FontData { index: font.face_index, ..egui::FontData::from_owned(font.bytes) };
    let family = InsertFontFamily { family: egui::FontFamily::Proportional, priority: FontPriority::Lowest };
    context.add_font(FontInsert::new(&font.name, data, vec![family]));
}
