//! From measured frames to the settings of the next. No device is involved, so this is tested
//! against made-up ones.
//!
//! It takes the finest settings that are predicted to fit the budget. If none do, it takes the
//! finest that are nearly as quick as the cheapest, so nothing is given up that would not help.

use glam::DVec2;

use super::cost_model::CostModel;

/// In pixels of the window. The last is never passed, however slow a frame is.
const ERRORS: [f32; 5] = [0.0, 0.5, 1.0, 2.0, LARGEST_ERROR];
pub(super) const LARGEST_ERROR: f32 = 3.0;
/// Detail up to this error is given up before any effect is.
const UNSEEN_ERROR: f32 = 1.0;
const SCALES: [f32; 3] = [1.0, 0.7, 0.5];
/// Settings that are this much slower than the cheapest count as just as quick.
const NEARLY: f64 = 1.15;
/// So many frames after a change of effects are used to learn what those cost.
const FRAMES_TO_PRICE: u32 = 3;

/// From finest to cheapest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EffectLevel {
    Shadowed,
    Smooth,
    Plain,
}

/// Of two, the lesser is the finer.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Settings {
    pub effects: EffectLevel,
    /// An index of [`SCALES`].
    shrink: usize,
    pub error: f32,
}

impl Settings {
    /// Of each side of the window.
    pub fn scale(&self) -> f32 {
        SCALES[self.shrink]
    }
}

/// What the user lets it change, and what it aims for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Freedom {
    pub budget_milliseconds: f64,
    pub has_effects: bool,
    pub may_scale: bool,
    pub fixed_error: Option<f32>,
}

impl Freedom {
    /// From the finest to the cheapest.
    fn choices(&self) -> Vec<Settings> {
        let levels = [EffectLevel::Shadowed, EffectLevel::Smooth].into_iter().filter(|_| self.has_effects);
        let scales = 0..if self.may_scale { SCALES.len() } else { 1 };
        let steps = levels.map(|level| (level, 0)).chain(scales.map(|shrink| (EffectLevel::Plain, shrink)));
        let with_errors = |(effects, shrink)| {
            let free = ERRORS
                .into_iter()
                .filter(move |&error| effects == EffectLevel::Plain || error <= UNSEEN_ERROR);
            let errors = self.fixed_error.into_iter().chain(free.filter(|_| self.fixed_error.is_none()));
            errors.map(move |error| Settings { effects, shrink, error })
        };
        steps.flat_map(with_errors).collect()
    }
}

/// What a finished frame drew, and how long it took.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub settings: Settings,
    pub device_milliseconds: f64,
    pub host_milliseconds: f64,
    pub window_pixels: f64,
    /// Triangles, with lines and points counted as such: those drawn, and all that there are.
    pub work: u64,
    pub full_work: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Controller {
    settings: Settings,
    /// Of plain frames. `effect_costs` multiply it.
    model: CostModel,
    effect_costs: [f64; 3],
    host_milliseconds: f64,
    frames_with_these_effects: u32,
    /// Frames in a row that called for cheaper settings (below zero) or had room for finer ones.
    streak: i32,
    /// Doubles each time finer settings prove too slow, so that the picture does not flicker.
    patience: i32,
    frames_since_finer: Option<u32>,
}

impl Controller {
    pub fn new(is_software: bool) -> Self {
        let (guess, settings) = match is_software {
            true => (
                DVec2::new(25.0, 90.0),
                Settings { effects: EffectLevel::Plain, shrink: 2, error: LARGEST_ERROR },
            ),
            false => (
                DVec2::new(0.5, 2.0),
                Settings { effects: EffectLevel::Shadowed, shrink: 0, error: UNSEEN_ERROR },
            ),
        };
        Self {
            settings,
            model: CostModel::new(guess),
            effect_costs: [if is_software { 12.0 } else { 4.0 }, if is_software { 3.5 } else { 1.5 }, 1.0],
            host_milliseconds: 0.0,
            frames_with_these_effects: FRAMES_TO_PRICE,
            streak: 0,
            patience: 3,
            frames_since_finer: None,
        }
    }

    pub fn settings(&self, freedom: &Freedom) -> Settings {
        Settings {
            effects: if freedom.has_effects { self.settings.effects } else { EffectLevel::Plain },
            shrink: if freedom.may_scale { self.settings.shrink } else { 0 },
            error: freedom.fixed_error.unwrap_or(self.settings.error),
        }
    }

    pub fn observe(&mut self, frame: &Observation, freedom: &Freedom) {
        self.learn(frame);
        let current = self.settings(freedom);
        if frame.settings != current {
            return;
        }
        let time = |settings: &Settings| self.device_time(frame, settings).max(self.host_milliseconds);
        let choices = freedom.choices();
        let quickest = choices.iter().map(time).fold(f64::INFINITY, f64::min);
        let finest_within = |room: f64| {
            let limit = (freedom.budget_milliseconds * room).max(quickest * NEARLY.powf(room * room));
            choices.iter().copied().find(|settings| time(settings) <= limit).unwrap_or(current)
        };
        let (with_room, fitting, tolerable) = (finest_within(0.85), finest_within(1.0), finest_within(1.2));
        let is_far_too_slow = time(&current) > 2.0 * time(&fitting).max(freedom.budget_milliseconds);
        self.streak = match () {
            () if tolerable > current => self.streak.min(0) - 1,
            () if with_room < current => self.streak.max(0).saturating_add(1),
            () => 0,
        };
        self.frames_since_finer =
            self.frames_since_finer.map(|frames| frames + 1).filter(|&frames| frames < 40);
        if self.streak <= -4 || (self.streak < 0 && is_far_too_slow) {
            if self.frames_since_finer.take().is_some() {
                self.patience = (self.patience * 4).min(1000);
            }
            self.change_to(fitting);
        } else if self.streak >= self.patience {
            self.frames_since_finer = Some(0);
            self.change_to(with_room);
        }
    }

    fn change_to(&mut self, settings: Settings) {
        if settings.effects != self.settings.effects {
            self.frames_with_these_effects = 0;
        }
        (self.settings, self.streak) = (settings, 0);
    }

    fn learn(&mut self, frame: &Observation) {
        self.host_milliseconds += 0.3 * (frame.host_milliseconds - self.host_milliseconds);
        let (level, load) = (frame.settings.effects, load(frame, &frame.settings));
        let cost = &mut self.effect_costs[level as usize];
        if level == self.settings.effects && self.frames_with_these_effects < FRAMES_TO_PRICE {
            self.frames_with_these_effects += 1;
            *cost *= (frame.device_milliseconds / (*cost * self.model.predict(load))).clamp(0.25, 4.0).sqrt();
        } else {
            self.model.learn(load, frame.device_milliseconds / *cost);
        }
    }

    fn device_time(&self, frame: &Observation, settings: &Settings) -> f64 {
        self.effect_costs[settings.effects as usize] * self.model.predict(load(frame, settings))
    }
}

/// The millions of pixels and of triangles that `frame` would have had with `settings`.
fn load(frame: &Observation, settings: &Settings) -> DVec2 {
    let (work, full) = (frame.work as f64, frame.full_work.max(frame.work) as f64);
    let triangles = match (frame.settings.error, settings.error) {
        (from, to) if from == to => work,
        (_, 0.0) => full,
        // No surface needs more than about one triangle for each square of the error's size.
        (0.0, to) => (work / 2.0).min(frame.window_pixels / f64::from(to * to)),
        (from, to) => (work * f64::from(from / to).powf(1.3)).min(full),
    };
    DVec2::new(frame.window_pixels * f64::from(settings.scale()).powi(2), triangles) / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;
    use EffectLevel::*;

    /// Milliseconds for a million pixels, for a million triangles, and for the host's part of a frame.
    struct Device(bool, [f64; 3]);

    /// The settings after 600 noisy frames of a model, which must have been steady for the last 200.
    fn settled(
        Device(is_software, [pixels, triangles, host]): Device,
        full_work: u64,
        at_one_pixel: f64,
        budget: f64,
    ) -> Settings {
        let freedom =
            Freedom { budget_milliseconds: budget, has_effects: true, may_scale: true, fixed_error: None };
        let (mut controller, mut history) = (Controller::new(is_software), Vec::new());
        for index in 0..600 {
            let settings = controller.settings(&freedom);
            let work = (at_one_pixel / f64::from(settings.error).powf(1.5)).min(full_work as f64);
            let plain = pixels * f64::from(settings.scale()).powi(2) + triangles * work / 1e6;
            let noise = 0.9 + 0.2 * (f64::from(index) * 0.618).fract();
            let device_milliseconds = plain * [5.0, 2.0, 1.0][settings.effects as usize] * noise;
            let frame = Observation {
                settings,
                device_milliseconds,
                host_milliseconds: host,
                window_pixels: 1e6,
                work: work as u64,
                full_work,
            };
            controller.observe(&frame, &freedom);
            history.push(settings);
        }
        assert!(history.iter().all(|settings| settings.error <= LARGEST_ERROR));
        assert!(history[400..].iter().all(|settings| *settings == history[400]), "it flickers");
        history[400]
    }

    fn summary(settings: Settings) -> (EffectLevel, f32, f32) {
        (settings.effects, settings.scale(), settings.error)
    }

    #[test]
    fn a_fast_gpu_draws_everything_and_a_modest_one_gives_up_detail_that_does_not_show() {
        assert_eq!(
            summary(settled(Device(false, [0.1, 0.1, 0.3]), 10_000_000, 4e5, 14.0)),
            (Shadowed, 1.0, 0.0)
        );
        assert!(matches!(
            summary(settled(Device(false, [1.0, 2.0, 0.3]), 10_000_000, 4e5, 14.0)),
            (Shadowed, 1.0, 0.5..=1.0)
        ));
    }

    #[test]
    fn a_faster_display_gets_cheaper_frames() {
        let effects = |budget| settled(Device(false, [2.0, 2.0, 0.3]), 100_000, 2e4, budget).effects;
        assert_eq!([14.0, 6.0, 3.0].map(effects), [Shadowed, Smooth, Plain]);
    }

    #[test]
    fn a_frame_bound_by_pixels_keeps_its_triangles() {
        assert_eq!(summary(settled(Device(true, [60.0, 90.0, 0.3]), 15_000, 6e3, 8.0)), (Plain, 0.5, 0.0));
        assert_eq!(summary(settled(Device(false, [40.0, 2.0, 0.3]), 15_000, 6e3, 14.0)), (Plain, 0.5, 0.0));
    }

    #[test]
    fn a_frame_bound_by_triangles_keeps_its_resolution_and_stops_at_the_largest_error() {
        assert_eq!(
            summary(settled(Device(true, [15.0, 90.0, 0.3]), 90_000_000, 2e7, 8.0)),
            (Plain, 1.0, LARGEST_ERROR)
        );
        assert_eq!(
            summary(settled(Device(false, [1.0, 20.0, 0.3]), 90_000_000, 8e6, 14.0)),
            (Plain, 1.0, LARGEST_ERROR)
        );
    }

    #[test]
    fn a_frame_bound_by_the_host_gives_up_nothing() {
        assert_eq!(
            summary(settled(Device(false, [3.0, 2.0, 40.0]), 1_000_000, 4e5, 14.0)),
            (Shadowed, 1.0, 0.0)
        );
    }
}
