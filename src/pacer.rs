//! Draws the frames of a moving camera within a time budget. The window and `--benchmark` both
//! come through here.
//!
//! Nothing is assumed about the device: the pacer measures frames, and drops effects until they fit.

use std::collections::VecDeque;

use crate::camera::View;
use crate::error::Result;
use crate::gpu::{Capabilities, Ticket};
use crate::options::RenderOptions;
use crate::render::{Effects, Renderer, Shot, triangles_in};
use crate::stage::Stage;

/// Milliseconds of device time for a frame: 60 frames a second on a GPU, and 25 in software.
const GPU_BUDGET: f64 = 14.0;
const SOFTWARE_BUDGET: f64 = 40.0;
/// The next level of effects is taken to cost this many times more.
const STEP_COST: f64 = 4.0;

/// From cheapest to finest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Plain,
    Smooth,
    Shadowed,
}

impl Level {
    fn limit(self, wanted: Effects) -> Effects {
        let smooth = self >= Self::Smooth;
        Effects {
            multisample: wanted.multisample && smooth,
            anisotropy: wanted.anisotropy && smooth,
            shadows: wanted.shadows && self == Self::Shadowed,
            glass_layers: wanted.glass_layers.min(if smooth { 4 } else { 1 }),
            samples: 1,
            ..wanted
        }
    }
}

/// The choices, apart from any device, so that they can be tested against made-up ones.
#[derive(Clone, Copy, Debug)]
struct Governor {
    budget: f64,
    level: Level,
    /// Frames in a row that were too slow (below zero) or had room for more (above).
    streak: i32,
    /// Doubles each time a level proves too slow, so that the picture does not flicker between two.
    patience: i32,
}

impl Governor {
    fn new(is_software: bool) -> Self {
        let (budget, level) =
            if is_software { (SOFTWARE_BUDGET, Level::Plain) } else { (GPU_BUDGET, Level::Shadowed) };
        Self { budget, level, streak: 0, patience: 8 }
    }

    fn observe(&mut self, milliseconds: f64) {
        self.streak = match milliseconds {
            slow if slow > self.budget => self.streak.min(0) - 1,
            quick if quick * STEP_COST < self.budget => self.streak.max(0).saturating_add(1),
            _ => 0,
        };
        if self.streak <= -3 && self.level > Level::Plain {
            self.level = if self.level == Level::Shadowed { Level::Smooth } else { Level::Plain };
            (self.streak, self.patience) = (0, self.patience.saturating_mul(2));
        } else if self.streak >= self.patience && self.level < Level::Shadowed {
            self.level = if self.level == Level::Plain { Level::Smooth } else { Level::Shadowed };
            self.streak = 0;
        }
    }
}

pub(crate) struct Pacer {
    governor: Governor,
    in_flight: VecDeque<Measurement>,
    /// Device time of the last frame that was measured.
    pub last_milliseconds: f64,
}

/// A frame may take several submissions, whose times add up.
struct Measurement {
    tickets: std::ops::RangeInclusive<Ticket>,
    milliseconds: f64,
}

pub(crate) struct MovingFrame {
    pub ticket: Ticket,
    pub triangles: u64,
}

impl Pacer {
    pub(crate) fn new(capabilities: &Capabilities) -> Self {
        Self {
            governor: Governor::new(capabilities.is_software),
            in_flight: VecDeque::new(),
            last_milliseconds: 0.0,
        }
    }

    pub(crate) fn draw(
        &mut self,
        renderer: &mut Renderer,
        stage: &Stage,
        view: View,
        options: &RenderOptions,
    ) -> Result<MovingFrame> {
        self.measure(renderer);
        let full = stage.shot(view, options);
        let shot = Shot { effects: self.governor.level.limit(full.effects), ..full };
        let mut picture = renderer.plan(&shot)?;
        let first = renderer.advance(&mut picture, f64::INFINITY)?;
        let ticket = if picture.is_finished() { first } else { renderer.finish(&mut picture)? };
        if !picture.has_one_off_work {
            self.in_flight.push_back(Measurement { tickets: first..=ticket, milliseconds: 0.0 });
        }
        Ok(MovingFrame { ticket, triangles: triangles_in(shot.batches) })
    }

    /// Takes in the times of frames that have finished.
    pub(crate) fn measure(&mut self, renderer: &mut Renderer) {
        for (ticket, took) in renderer.take_timings() {
            self.in_flight.retain(|frame| *frame.tickets.end() >= ticket);
            let Some(frame) = self.in_flight.front_mut().filter(|frame| frame.tickets.contains(&ticket))
            else {
                continue;
            };
            frame.milliseconds += took.as_secs_f64() * 1e3;
            if *frame.tickets.end() == ticket {
                self.last_milliseconds = frame.milliseconds;
                self.governor.observe(frame.milliseconds);
            }
        }
    }
}
