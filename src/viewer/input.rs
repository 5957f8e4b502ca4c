//! Turns window events into what the user means.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use glam::{DVec2, DVec3};
use winit::event::{ElementState, KeyEvent, MouseButton, MouseScrollDelta, WindowEvent};
use winit::keyboard::{Key, KeyCode, ModifiersState, NamedKey, PhysicalKey};

use super::player::Cue;
use crate::camera::Side;
use crate::inspect::Site;
use crate::options::UpAxis;

pub(super) const FILM_ENDINGS: [&str; 4] = ["gif", "apng", "mp4", "webm"];
const DOUBLE_CLICK: Duration = Duration::from_millis(450);
const ZOOM_PER_NOTCH: f64 = 1.18;
/// So many pixels of trackpad scrolling count as one notch of a wheel.
const PIXELS_PER_NOTCH: f64 = 45.0;
/// A press that moves less than this many pixels is a click and not a drag.
const CLICK_SLACK: f64 = 3.0;

/// They go by their places, so that they make a cross on every keyboard.
const WALKING_KEYS: [(KeyCode, DVec3); 6] = [
    (KeyCode::KeyW, DVec3::Z),
    (KeyCode::KeyS, DVec3::NEG_Z),
    (KeyCode::KeyD, DVec3::X),
    (KeyCode::KeyA, DVec3::NEG_X),
    (KeyCode::KeyE, DVec3::Y),
    (KeyCode::KeyQ, DVec3::NEG_Y),
];
/// With Shift.
const RUNNING: f64 = 3.0;

/// Places and movements are in window heights: from the middle, with `y` up.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Action {
    Orbit(DVec2),
    Pan(DVec2),
    TurnLight(DVec2),
    /// Toward a place, or else toward the focus.
    Zoom(f64, Option<DVec2>),
    ToggleSpin,
    ResetView,
    LookFrom(Side),
    /// From the end of one of the file's axes, or if it does that already, from the other end.
    LookAlong(DVec3),
    SetLens(f64),
    /// To the right, up and ahead, until the next one.
    Walk(DVec3),
    /// These go by nodes of the tree. With `None`, it is the one that is selected.
    Select(u32),
    Frame(Option<u32>),
    Isolate(Option<u32>),
    SetShown(Option<u32>, bool),
    ShowAll,
    /// Closes the help, or shows all and selects nothing, or else puts the tool down.
    Escape,
    FindPart,
    UseStudio,
    SaveLook,
    ToggleOrthographic,
    Click(DVec2),
    Visit(Site),
    /// Orbit about what is at this place.
    Pivot(DVec2),
    Toggle(Switch),
    NextShading,
    NextUpAxis,
    NextBackfaces,
    NextPlate {
        forward: bool,
    },
    /// Counted from 0, or all of them.
    ShowPlate(Option<usize>),
    ShowScene(usize),
    SetTolerance(f64),
    /// Or else the file's usual materials.
    ShowVariant(Option<String>),
    /// One of the file's cameras, or else the orbit camera.
    LookThrough(Option<usize>),
    SetUp(UpAxis),
    Step {
        forward: bool,
    },
    Reload,
    Browse,
    Open(PathBuf),
    Screenshot,
    /// These two have one of [`FILM_ENDINGS`].
    Turntable(&'static str),
    SaveClip(&'static str),
    Cue(Cue),
    FullScreen,
    Quit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Switch {
    Panel,
    Help,
    Edges,
    Wireframe,
    Grid,
    Axes,
    Measure,
    Walk,
    Section,
    Defects,
}

struct Press {
    button: MouseButton,
    /// Where the last movement that was acted on ended.
    at: DVec2,
    dragged: bool,
}

#[derive(Default)]
pub(super) struct Input {
    /// In pixels from the top left.
    pointer: DVec2,
    press: Option<Press>,
    last_click: Option<(Instant, DVec2)>,
    modifiers: ModifiersState,
    held: [bool; WALKING_KEYS.len()],
}

impl Input {
    /// `window_size` leaves the panel out.
    pub fn action(&mut self, event: &WindowEvent, window_size: DVec2, is_walking: bool) -> Option<Action> {
        if let WindowEvent::KeyboardInput { event, is_synthetic, .. } = event
            && let Some(key) = WALKING_KEYS.iter().position(|(key, _)| event.physical_key == *key)
            && (self.held[key] || (is_walking && !is_synthetic && !self.has_command_key()))
        {
            let was_held = std::mem::replace(&mut self.held[key], event.state.is_pressed());
            return (was_held != self.held[key]).then(|| self.heading());
        }
        let to_heights = |pixels: DVec2| pixels * DVec2::new(1.0, -1.0) / window_size.y.max(1.0);
        let place = to_heights(self.pointer - window_size / 2.0);
        match *event {
            WindowEvent::CloseRequested => return Some(Action::Quit),
            WindowEvent::KeyboardInput { ref event, is_synthetic: false, .. } if event.state.is_pressed() => {
                let repeats = |action: &Action| matches!(action, Action::Cue(Cue::StepFrame { .. }));
                return self.key(event).filter(|action| !event.repeat || repeats(action));
            }
            WindowEvent::ModifiersChanged(modifiers) => {
                self.modifiers = modifiers.state();
                return self.held.contains(&true).then(|| self.heading());
            }
            WindowEvent::Focused(false) => {
                (self.press, self.held) = Default::default();
                return is_walking.then(|| self.heading());
            }
            WindowEvent::MouseInput { state: ElementState::Pressed, button, .. } => {
                self.press = Some(Press { button, at: self.pointer, dragged: false })
            }
            WindowEvent::MouseInput { state: ElementState::Released, .. } => {
                self.press.take().filter(|press| press.button == MouseButton::Left && !press.dragged)?;
                let is_second = |(time, at): (Instant, DVec2)| {
                    time.elapsed() < DOUBLE_CLICK && at.distance(self.pointer) <= 2.0 * CLICK_SLACK
                };
                if self.last_click.take().is_some_and(is_second) {
                    return Some(Action::Pivot(place));
                }
                self.last_click = Some((Instant::now(), self.pointer));
                return Some(Action::Click(place));
            }
            WindowEvent::DroppedFile(ref path) => return Some(Action::Open(path.clone())),
            WindowEvent::CursorMoved { position, .. } => {
                self.pointer = DVec2::new(position.x, position.y);
                let press = self
                    .press
                    .as_mut()
                    .filter(|press| press.dragged || press.at.distance(self.pointer) > CLICK_SLACK)?;
                press.dragged = true;
                let drag = to_heights(self.pointer - std::mem::replace(&mut press.at, self.pointer));
                return match press.button {
                    MouseButton::Left if !self.modifiers.shift_key() => Some(Action::Orbit(drag)),
                    MouseButton::Left | MouseButton::Middle => Some(Action::Pan(drag)),
                    MouseButton::Right if self.modifiers.shift_key() => Some(Action::TurnLight(drag)),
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

    fn has_command_key(&self) -> bool {
        self.modifiers.control_key() || self.modifiers.super_key()
    }

    fn heading(&self) -> Action {
        let held = WALKING_KEYS
            .iter()
            .zip(self.held)
            .filter(|(_, is_held)| *is_held)
            .map(|((_, direction), _)| direction);
        Action::Walk(
            held.sum::<DVec3>().normalize_or_zero() * if self.modifiers.shift_key() { RUNNING } else { 1.0 },
        )
    }

    fn key(&self, event: &KeyEvent) -> Option<Action> {
        let look = |side| Some(Action::LookFrom(side));
        // Digits go by the key's place, because some layouts need Shift for them.
        match event.physical_key {
            PhysicalKey::Code(KeyCode::Digit1 | KeyCode::Numpad1) => return look(Side::Front),
            PhysicalKey::Code(KeyCode::Digit3 | KeyCode::Numpad3) => return look(Side::Right),
            PhysicalKey::Code(KeyCode::Digit7 | KeyCode::Numpad7) => return look(Side::Top),
            PhysicalKey::Code(KeyCode::Digit9 | KeyCode::Numpad9) => return look(Side::Iso),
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
            Key::Named(NamedKey::ArrowLeft) => Action::Step { forward: false },
            Key::Named(NamedKey::ArrowRight) => Action::Step { forward: true },
            Key::Named(NamedKey::ArrowUp) => Action::Reload,
            Key::Named(NamedKey::PageUp) => Action::NextPlate { forward: false },
            Key::Named(NamedKey::PageDown) => Action::NextPlate { forward: true },
            Key::Named(NamedKey::Escape) => Action::Escape,
            Key::Named(NamedKey::Delete | NamedKey::Backspace) => Action::SetShown(None, false),
            Key::Named(NamedKey::F11) => Action::FullScreen,
            Key::Named(NamedKey::F12) => Action::Screenshot,
            Key::Character(text) => match (command, letter(text, event.physical_key)?) {
                (true, 'q') => Action::Quit,
                (true, 'o') => Action::Browse,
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
                (false, 'b') => Action::NextBackfaces,
                (false, 'p') => Action::Cue(Cue::TogglePlay),
                (false, 'n') => Action::Cue(Cue::NextClip),
                (false, key @ (',' | '.')) => Action::Cue(Cue::StepFrame { forward: key == '.' }),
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
