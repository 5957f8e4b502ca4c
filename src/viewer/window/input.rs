//! Translates winit's keyboard, mouse and gesture events into [`Action`]s.

use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use winit::event::{ElementState, KeyEvent, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::{Key, KeyCode, ModifiersState, NamedKey, PhysicalKey};

use crate::camera::StandardView;
use crate::viewer::action::{Action, PlaybackCommand, Switch};

/// Maximum time between the two clicks of a double click.
const DOUBLE_CLICK_TIME: Duration = Duration::from_millis(450);
/// The factor by which one notch of the mouse wheel zooms.
const ZOOM_PER_NOTCH: f64 = 1.18;
/// The pixels of trackpad scrolling that count as one notch of a wheel.
const PIXELS_PER_NOTCH: f64 = 45.0;
/// A press that moves more than this many pixels is a drag and not a click.
const DRAG_THRESHOLD: f64 = 3.0;

/// The keys of walk mode and their directions. They are physical keys, so they lie together in every keyboard layout.
const WALKING_KEYS: [(KeyCode, DVec3); 6] = [
    (KeyCode::KeyW, DVec3::Z),
    (KeyCode::KeyS, DVec3::NEG_Z),
    (KeyCode::KeyD, DVec3::X),
    (KeyCode::KeyA, DVec3::NEG_X),
    (KeyCode::KeyE, DVec3::Y),
    (KeyCode::KeyQ, DVec3::NEG_Y),
];
/// The factor on the walking speed while Shift is held.
const RUN_FACTOR: f64 = 3.0;

/// A mouse button that is held down.
struct Press {
    button: MouseButton,
    /// The pointer's position in pixels when the press began, or when its drag was last turned into an action.
    at: DVec2,
    /// Whether the pointer has moved far enough for this to be a drag.
    dragged: bool,
}

/// The state of the mouse and keyboard that is needed to interpret the next event.
#[derive(Default)]
pub(crate) struct Input {
    /// The pointer's position in pixels from the top left.
    pointer: DVec2,
    press: Option<Press>,
    /// The time and position of the last click, for detecting a double click.
    last_click: Option<(Instant, DVec2)>,
    modifiers: ModifiersState,
    /// Whether each of [`WALKING_KEYS`] is down.
    held: [bool; WALKING_KEYS.len()],
}

impl Input {
    /// The action that `event` means, if any. `viewport_size` is the window's size in pixels without the side panel.
    pub fn action(&mut self, event: &WindowEvent, viewport_size: DVec2, is_walking: bool) -> Option<Action> {
        if let WindowEvent::KeyboardInput { event, is_synthetic, .. } = event
            && let Some(key) = WALKING_KEYS.iter().position(|(key, _)| event.physical_key == *key)
            && (self.held[key] || (is_walking && !is_synthetic && !self.has_command_key()))
        {
            let was_held = std::mem::replace(&mut self.held[key], event.state.is_pressed());
            return (was_held != self.held[key]).then(|| self.walk_action());
        }
        let to_heights = |pixels: DVec2| pixels * DVec2::new(1.0, -1.0) / viewport_size.y.max(1.0);
        let place = to_heights(self.pointer - viewport_size / 2.0);
        match *event {
            WindowEvent::CloseRequested => return Some(Action::Quit),
            WindowEvent::KeyboardInput { ref event, is_synthetic: false, .. } if event.state.is_pressed() => {
                let repeats =
                    |action: &Action| matches!(action, Action::Playback(PlaybackCommand::StepFrame { .. }));
                return self.shortcut(event).filter(|action| !event.repeat || repeats(action));
            }
            WindowEvent::ModifiersChanged(modifiers) => {
                self.modifiers = modifiers.state();
                return self.held.contains(&true).then(|| self.walk_action());
            }
            WindowEvent::Focused(false) => {
                self.press = None;
                self.held = Default::default();
                return is_walking.then(|| self.walk_action());
            }
            WindowEvent::MouseInput { state: ElementState::Pressed, button, .. } => {
                self.press = Some(Press { button, at: self.pointer, dragged: false })
            }
            WindowEvent::MouseInput { state: ElementState::Released, .. } => {
                self.press.take().filter(|press| press.button == MouseButton::Left && !press.dragged)?;
                let is_second = |(time, at): (Instant, DVec2)| {
                    time.elapsed() < DOUBLE_CLICK_TIME && at.distance(self.pointer) <= 2.0 * DRAG_THRESHOLD
                };
                if self.last_click.take().is_some_and(is_second) {
                    return Some(Action::SetPivot(place));
                }
                self.last_click = Some((Instant::now(), self.pointer));
                return Some(Action::Click(place));
            }
            WindowEvent::DroppedFile(ref path) => return Some(Action::Drop(path.clone())),
            WindowEvent::CursorMoved { position, .. } => {
                self.pointer = DVec2::new(position.x, position.y);
                let press = self
                    .press
                    .as_mut()
                    .filter(|press| press.dragged || press.at.distance(self.pointer) > DRAG_THRESHOLD)?;
                press.dragged = true;
                let drag = to_heights(self.pointer - std::mem::replace(&mut press.at, self.pointer));
                return match press.button {
                    MouseButton::Left if !self.modifiers.shift_key() => Some(Action::Orbit(drag)),
                    MouseButton::Left | MouseButton::Middle => Some(Action::Pan(drag)),
                    MouseButton::Right if self.modifiers.shift_key() => Some(Action::RotateLight(drag)),
                    MouseButton::Right => Some(Action::Zoom((drag.y * 3.0).exp(), None)),
                    _ => None,
                };
            }
            WindowEvent::MouseWheel { delta, .. } => {
                let notches = match delta {
                    MouseScrollDelta::LineDelta(_, notches) => f64::from(notches),
                    MouseScrollDelta::PixelDelta(pixels) if self.modifiers.shift_key() => {
                        return Some(Action::Pan(to_heights(DVec2::new(pixels.x, pixels.y))));
                    }
                    MouseScrollDelta::PixelDelta(pixels) => pixels.y / PIXELS_PER_NOTCH,
                };
                return Some(Action::Zoom(ZOOM_PER_NOTCH.powf(notches), Some(place)));
            }
            WindowEvent::PinchGesture { delta, .. } if delta.is_finite() => {
                return Some(Action::Zoom(delta.exp(), Some(place)));
            }
            WindowEvent::RotationGesture { delta, .. } => {
                return Some(Action::Orbit(DVec2::new(f64::from(delta) / 180.0, 0.0)));
            }
            _ => {}
        }
        None
    }

    /// Whether Ctrl, or on macOS Cmd, is held.
    fn has_command_key(&self) -> bool {
        self.modifiers.control_key() || self.modifiers.super_key()
    }

    /// The walking direction that the held keys add up to.
    fn walk_action(&self) -> Action {
        let held = WALKING_KEYS
            .iter()
            .zip(self.held)
            .filter(|(_, is_held)| *is_held)
            .map(|((_, direction), _)| direction);
        Action::Walk(
            held.sum::<DVec3>().normalize_or_zero()
                * if self.modifiers.shift_key() { RUN_FACTOR } else { 1.0 },
        )
    }

    /// The action of a keyboard shortcut.
    fn shortcut(&self, event: &KeyEvent) -> Option<Action> {
        let look = |side| Some(Action::LookFrom(side));
        // Digits go by the physical key, because some layouts need Shift for them.
        match event.physical_key {
            PhysicalKey::Code(KeyCode::Digit1 | KeyCode::Numpad1) => return look(StandardView::Front),
            PhysicalKey::Code(KeyCode::Digit3 | KeyCode::Numpad3) => return look(StandardView::Right),
            PhysicalKey::Code(KeyCode::Digit7 | KeyCode::Numpad7) => return look(StandardView::Top),
            PhysicalKey::Code(KeyCode::Digit9 | KeyCode::Numpad9) => return look(StandardView::Iso),
            PhysicalKey::Code(KeyCode::Digit5 | KeyCode::Numpad5) => return Some(Action::ToggleOrthographic),
            _ => {}
        }
        let command = self.has_command_key();
        Some(match &event.logical_key {
            Key::Named(NamedKey::Space) => Action::ToggleSpin,
            Key::Named(NamedKey::Enter) => Action::ResetView,
            Key::Named(NamedKey::Tab) if !self.modifiers.alt_key() && !command => {
                Action::Toggle(Switch::Panel)
            }
            Key::Named(NamedKey::ArrowLeft) => Action::StepModel { forward: false },
            Key::Named(NamedKey::ArrowRight) => Action::StepModel { forward: true },
            Key::Named(NamedKey::ArrowUp) => Action::Reload,
            Key::Named(NamedKey::PageUp) => Action::NextPlate { forward: false },
            Key::Named(NamedKey::PageDown) => Action::NextPlate { forward: true },
            Key::Named(NamedKey::Escape) => Action::Escape,
            Key::Named(NamedKey::Delete | NamedKey::Backspace) => Action::SetShown(None, false),
            Key::Named(NamedKey::F11) => Action::FullScreen,
            Key::Named(NamedKey::F12) => Action::Screenshot,
            Key::Character(text) => match (command, letter(text, event.physical_key)?) {
                (true, 'q') => Action::Quit,
                (true, 'o') => Action::ShowFileDialog,
                (true, 'f') => Action::FindPart,
                (false, 'f') => Action::Frame(None),
                (false, 'i') => Action::Isolate(None),
                (false, 'k') => Action::Toggle(Switch::Walk),
                (false, 'h' | '?') => Action::Toggle(Switch::Help),
                (false, 'e') => Action::Toggle(Switch::Edges),
                (false, 'w') => Action::Toggle(Switch::Wireframe),
                (false, 'g') => Action::Toggle(Switch::Grid),
                (false, 'x') => Action::Toggle(Switch::Axes),
                (false, 'm') => Action::Toggle(Switch::Measure),
                (false, 'c') => Action::Toggle(Switch::Section),
                (false, 'd') => Action::Toggle(Switch::Defects),
                (false, 'v') => Action::Toggle(Switch::Compare),
                (false, 'r') => Action::Toggle(Switch::Reference),
                (false, 'b') => Action::NextBackfaces,
                (false, 'p') => Action::Playback(PlaybackCommand::TogglePlay),
                (false, 'n') => Action::Playback(PlaybackCommand::NextClip),
                (false, key @ (',' | '.')) => {
                    Action::Playback(PlaybackCommand::StepFrame { forward: key == '.' })
                }
                (false, 's') => Action::NextShading,
                (false, 'u') => Action::NextUpAxis,
                _ => return None,
            },
            _ => return None,
        })
    }
}

/// The letter typed or, in a layout with another alphabet, the Latin one that shares its key.
fn letter(text: &str, key: PhysicalKey) -> Option<char> {
    let latin = match key {
        PhysicalKey::Code(code) if !text.is_ascii() => format!("{code:?}").strip_prefix("Key")?.to_owned(),
        _ => text.to_owned(),
    };
    latin.to_lowercase().chars().next()
}
