//! From measured frame times to what the next frame may draw. No device is involved, so this is
//! tested against made-up ones.

use crate::gpu_scene::FEW_TRIANGLES;
use crate::render::Effects;

/// Milliseconds of device time for a frame: 60 frames a second on a GPU, and 30 in software.
const GPU_BUDGET: f64 = 14.0;
const SOFTWARE_BUDGET: f64 = 33.0;
/// The next level of effects is taken to cost this many times more.
const STEP_COST: f64 = 4.0;
/// Detail is given up before effects are, until the error on screen is this many pixels.
const UNSEEN_ERROR: f32 = 1.0;

/// From cheapest to finest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Plain,
    Smooth,
    Shadowed,
}

/// What a finished frame drew, and how long it took.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Observation {
    pub milliseconds: f64,
    pub work: u64,
    pub error: f32,
    /// Whether the triangle budget held anything back.
    pub was_limited: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Governor {
    budget: f64,
    level: Level,
    pub triangles: u64,
    /// Frames in a row that were too slow (below zero) or had room for more (above).
    streak: i32,
    /// Doubles each time a level proves too slow, so that the picture does not flicker between two.
    patience: i32,
}

impl Governor {
    pub fn new(is_software: bool) -> Self {
        let (budget, level, triangles) = if is_software {
            (SOFTWARE_BUDGET, Level::Plain, 60_000)
        } else {
            (GPU_BUDGET, Level::Shadowed, 2_000_000)
        };
        Self { budget, level, triangles, streak: 0, patience: 8 }
    }

    pub fn effects(&self, wanted: Effects) -> Effects {
        let smooth = self.level >= Level::Smooth;
        Effects {
            multisample: wanted.multisample && smooth,
            anisotropy: wanted.anisotropy && smooth,
            faint_reflections: wanted.faint_reflections && smooth,
            shadows: wanted.shadows && self.level == Level::Shadowed,
            glass_layers: wanted.glass_layers.min(if smooth { 4 } else { 1 }),
            samples: 1,
            ..wanted
        }
    }

    pub fn observe(&mut self, frame: Observation) {
        let room = self.budget / frame.milliseconds.max(1e-3);
        if room < 1.0 || frame.was_limited {
            // Part of a frame's cost is pixels, so its time follows the triangles less than in proportion.
            let from = if room < 1.0 {
                self.triangles.min(frame.work * 3 / 2)
            } else {
                self.triangles.min(frame.work * 4).max(self.triangles / 2)
            };
            self.triangles =
                ((from as f64 * room.clamp(0.4, 1.6).powf(0.7)) as u64).clamp(FEW_TRIANGLES, 1 << 40);
        }

        let looks_coarse = frame.was_limited && frame.error > UNSEEN_ERROR;
        self.streak = if room < 0.85 || (looks_coarse && room < 1.2) {
            self.streak.min(0) - 1
        } else if room > STEP_COST || (frame.was_limited && frame.error < UNSEEN_ERROR / STEP_COST as f32) {
            self.streak.max(0).saturating_add(1)
        } else {
            0
        };
        if self.streak <= -5 && self.level > Level::Plain {
            self.level = if self.level == Level::Shadowed { Level::Smooth } else { Level::Plain };
            (self.streak, self.patience) = (0, self.patience.saturating_mul(2));
        } else if self.streak >= self.patience && self.level < Level::Shadowed {
            self.level = if self.level == Level::Plain { Level::Smooth } else { Level::Shadowed };
            self.streak = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODEL: u64 = 10_000_000;

    /// The last of 300 frames on a device that takes so long for its pixels and for a million triangles.
    fn settled(is_software: bool, pixels: f64, million: f64) -> (Level, Observation) {
        let mut governor = Governor::new(is_software);
        let mut frame = Observation::default();
        for _ in 0..300 {
            let (work, effects) = (governor.triangles.min(MODEL), [1.0, 2.0, 4.0][governor.level as usize]);
            let error = if work < MODEL { (4e5 / work as f32).sqrt() } else { 0.0 };
            frame = Observation {
                milliseconds: effects * (pixels + million * work as f64 / 1e6),
                work,
                error,
                was_limited: work < MODEL,
            };
            governor.observe(frame);
        }
        (governor.level, frame)
    }

    #[test]
    fn a_fast_gpu_draws_everything() {
        let (level, frame) = settled(false, 0.1, 0.2);
        assert_eq!((level, frame.work), (Level::Shadowed, MODEL));
    }

    #[test]
    fn a_modest_gpu_keeps_its_effects_and_gives_up_detail_that_does_not_show() {
        let (level, frame) = settled(false, 1.0, 2.0);
        assert!(
            level == Level::Shadowed && frame.error < 1.0 && (12.0..15.0).contains(&frame.milliseconds),
            "{frame:?}"
        );
    }

    #[test]
    fn slow_devices_give_up_both_and_hold_their_budget() {
        for (is_software, pixels, million, budget) in
            [(false, 4.0, 30.0, GPU_BUDGET), (true, 20.0, 200.0, SOFTWARE_BUDGET)]
        {
            let (level, frame) = settled(is_software, pixels, million);
            assert!(level == Level::Plain && (frame.milliseconds / budget - 1.0).abs() < 0.1, "{frame:?}");
        }
    }
}
