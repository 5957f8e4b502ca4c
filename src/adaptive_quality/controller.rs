//! Chooses the next frame's effects, resolution and LOD error from measured frame times. No device is involved, so
//! it is tested against simulated ones.
//!
//! It takes the finest settings that are predicted to fit the budget. If none do, it takes the
//! finest that are nearly as quick as the cheapest, so nothing is given up that would not help.
//! Hysteresis keeps the image from flickering.

use glam::DVec2;

use super::cost_model::CostModel;

/// The screen-space errors to choose from, in pixels of the window.
const ERRORS: [f32; 5] = [0.0, 0.5, 1.0, 2.0, MAX_ERROR];
/// The screen-space error that is never exceeded, however slow a frame is.
pub(super) const MAX_ERROR: f32 = 3.0;
/// A screen-space LOD error that hardly shows, in pixels of the window. It is accepted before any effect is dropped.
const IMPERCEPTIBLE_ERROR: f32 = 1.0;
/// The render scales to choose from, as fractions of each side of the window.
const SCALES: [f32; 3] = [1.0, 0.7, 0.5];
/// Settings that take up to this many times as long as the cheapest count as just as quick.
const TIME_TOLERANCE: f64 = 1.15;
/// This many frames after a change of effects are used to learn what those cost.
const EFFECT_CALIBRATION_FRAMES: u32 = 3;

/// Which optional effects a moving frame has, from the finest to the cheapest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EffectLevel {
    /// Antialiasing and shadows.
    Shadowed,
    /// Multisampling and anisotropic filtering, but no shadows.
    Antialiased,
    /// No optional effects.
    Plain,
}

/// The quality of one frame. Settings are ordered, and the lesser of two is the finer.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Settings {
    pub effects: EffectLevel,
    /// An index into [`SCALES`].
    scale_index: usize,
    /// The allowed screen-space error, in pixels of the window.
    pub error: f32,
}

impl Settings {
    /// Returns the render scale, as a fraction of each side of the window.
    pub fn scale(&self) -> f32 {
        SCALES[self.scale_index]
    }
}

/// The frame time that the controller aims for, and what the user's options let it change.
#[derive(Clone, Copy, Debug)]
pub(super) struct Constraints {
    pub budget_milliseconds: f64,
    /// Whether effects may be turned on.
    pub has_effects: bool,
    /// Whether the resolution may be lowered.
    pub may_scale: bool,
    /// The screen-space error, if the options set it.
    pub fixed_error: Option<f32>,
}

impl Constraints {
    /// Returns all allowed settings, from the finest to the cheapest.
    fn choices(&self) -> Vec<Settings> {
        let mut steps = Vec::new();
        if self.has_effects {
            steps.extend([(EffectLevel::Shadowed, 0), (EffectLevel::Antialiased, 0)]);
        }
        let scale_count = if self.may_scale { SCALES.len() } else { 1 };
        steps.extend((0..scale_count).map(|scale_index| (EffectLevel::Plain, scale_index)));

        let mut choices = Vec::new();
        for (effects, scale_index) in steps {
            if let Some(error) = self.fixed_error {
                choices.push(Settings { effects, scale_index, error });
                continue;
            }
            for error in ERRORS {
                if effects == EffectLevel::Plain || error <= IMPERCEPTIBLE_ERROR {
                    choices.push(Settings { effects, scale_index, error });
                }
            }
        }
        choices
    }
}

/// Up to this much of a frame's submit time is taken to be the cost of the calls, and not of the draws in them.
const SUBMIT_OVERHEAD_MILLISECONDS: f64 = 0.5;

/// What a finished frame drew, and how long it took.
#[derive(Clone, Copy, Debug)]
pub(super) struct Observation {
    pub settings: Settings,
    pub device_milliseconds: f64,
    /// The host's time to select, plan and record, which hardly depends on the settings.
    pub host_milliseconds: f64,
    /// The host's time in the driver's submit calls. On MoltenVK it grows with the number of draws.
    pub submit_milliseconds: f64,
    /// The mean number of draws for an instance. No level of detail takes that below 1.
    pub draws_per_instance: f64,
    /// The pixels of the window, plus the overdraw of any splats.
    pub window_pixels: f64,
    /// The triangles that were drawn, with lines and points counted as triangles.
    pub work: u64,
    /// What `work` would have been with nothing culled or simplified.
    pub full_work: u64,
}

/// Adapts the [`Settings`] of moving frames to the measured frame times.
#[derive(Clone, Copy, Debug)]
pub(super) struct Controller {
    settings: Settings,
    /// Predicts the device time of frames with no effects, from their pixels and triangles.
    model: CostModel,
    /// For each [`EffectLevel`], the factor by which it multiplies the cost that `model` predicts.
    effect_costs: [f64; 3],
    /// An exponential moving average of the host's time for a frame.
    host_milliseconds: f64,
    /// The submit times of the last three frames, the oldest first, each with the settings that it was drawn with.
    submit_times: [Option<(Settings, f64)>; 3],
    /// The frames since the effects changed, counted up to [`EFFECT_CALIBRATION_FRAMES`].
    frames_with_these_effects: u32,
    /// Frames in a row that called for cheaper settings (below zero) or had room for finer ones.
    streak: i32,
    /// The streak needed to go finer. It quadruples each time finer settings prove too slow, to avoid flicker.
    patience: i32,
    /// The frames since the last change to finer settings, while that is recent enough to be blamed for slowness.
    frames_since_finer: Option<u32>,
}

impl Controller {
    pub fn new(is_software: bool) -> Self {
        let (guess, settings) = if is_software {
            (
                DVec2::new(25.0, 90.0),
                Settings { effects: EffectLevel::Plain, scale_index: 2, error: MAX_ERROR },
            )
        } else {
            (
                DVec2::new(0.5, 2.0),
                Settings { effects: EffectLevel::Shadowed, scale_index: 0, error: IMPERCEPTIBLE_ERROR },
            )
        };
        Self {
            settings,
            model: CostModel::new(guess),
            effect_costs: if is_software { [12.0, 3.5, 1.0] } else { [4.0, 1.5, 1.0] },
            host_milliseconds: 0.0,
            submit_times: [None; 3],
            frames_with_these_effects: EFFECT_CALIBRATION_FRAMES,
            streak: 0,
            patience: 3,
            frames_since_finer: None,
        }
    }

    /// Returns the settings for the next frame, within the constraints.
    pub fn settings(&self, constraints: &Constraints) -> Settings {
        Settings {
            effects: if constraints.has_effects { self.settings.effects } else { EffectLevel::Plain },
            scale_index: if constraints.may_scale { self.settings.scale_index } else { 0 },
            error: constraints.fixed_error.unwrap_or(self.settings.error),
        }
    }

    /// Learns from a finished frame, and changes the settings once enough frames in a row have called for that.
    pub fn observe(&mut self, frame: &Observation, constraints: &Constraints) {
        self.learn(frame);
        let current = self.settings(constraints);
        if frame.settings != current {
            return;
        }
        let time =
            |settings: &Settings| self.device_time(frame, settings).max(self.host_time(frame, settings));
        let choices = constraints.choices();
        let quickest = choices.iter().map(time).fold(f64::INFINITY, f64::min);
        let finest_within = |budget_fraction: f64| {
            let limit = (constraints.budget_milliseconds * budget_fraction)
                .max(quickest * TIME_TOLERANCE.powf(budget_fraction * budget_fraction));
            choices.iter().copied().find(|settings| time(settings) <= limit).unwrap_or(current)
        };
        let with_room = finest_within(0.85);
        let fitting = finest_within(1.0);
        let tolerable = finest_within(1.2);
        let is_far_too_slow = time(&current) > 2.0 * time(&fitting).max(constraints.budget_milliseconds);
        self.streak = if tolerable > current {
            self.streak.min(0) - 1
        } else if with_room < current {
            self.streak.max(0).saturating_add(1)
        } else {
            0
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

    /// Adopts new settings and resets the streak. New effects start a calibration of their cost.
    fn change_to(&mut self, settings: Settings) {
        if settings.effects != self.settings.effects {
            self.frames_with_these_effects = 0;
        }
        self.settings = settings;
        self.streak = 0;
    }

    /// Updates the cost of the frame's effects if they are new, and otherwise the cost model.
    fn learn(&mut self, frame: &Observation) {
        self.host_milliseconds += 0.3 * (frame.host_milliseconds - self.host_milliseconds);
        self.submit_times.rotate_left(1);
        self.submit_times[2] = Some((frame.settings, frame.submit_milliseconds));
        let (level, load) = (frame.settings.effects, load(frame, &frame.settings));
        let cost = &mut self.effect_costs[level as usize];
        if level == self.settings.effects && self.frames_with_these_effects < EFFECT_CALIBRATION_FRAMES {
            self.frames_with_these_effects += 1;
            *cost *= (frame.device_milliseconds / (*cost * self.model.predict(load))).clamp(0.25, 4.0).sqrt();
        } else {
            self.model.learn(load, frame.device_milliseconds / *cost);
        }
    }

    /// Predicts the host's milliseconds for `frame`, had it been drawn with `settings`.
    fn host_time(&self, frame: &Observation, settings: &Settings) -> f64 {
        // The least of the recent times, because a submit is sometimes slow only for being preempted.
        let alike =
            self.submit_times.iter().flatten().filter(|(drawn_with, _)| *drawn_with == frame.settings);
        let submit_time = alike.map(|&(_, time)| time).fold(frame.submit_milliseconds, f64::min);
        let triangle_ratio = load(frame, settings).y * 1e6 / frame.work.max(1) as f64;
        let reducible = 1.0 - 1.0 / frame.draws_per_instance.max(1.0);
        let draw_ratio = 1.0 + reducible * (triangle_ratio - 1.0);
        // Shadows draw the model twice more: from the light, and for the camera's depth.
        let passes = |settings: &Settings| if settings.effects == EffectLevel::Shadowed { 3.0 } else { 1.0 };
        let overhead = submit_time.min(SUBMIT_OVERHEAD_MILLISECONDS);
        let encoding = (submit_time - overhead) * draw_ratio * passes(settings) / passes(&frame.settings);
        self.host_milliseconds + overhead + encoding
    }

    /// Predicts the device's milliseconds for `frame`, had it been drawn with `settings`.
    fn device_time(&self, frame: &Observation, settings: &Settings) -> f64 {
        self.effect_costs[settings.effects as usize] * self.model.predict(load(frame, settings))
    }
}

/// Estimates the millions of pixels and of triangles that `frame` would have had with `settings`.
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

    /// A simulated device: whether it is a software one, and the milliseconds for a million pixels, for a million
    /// triangles, and for the host's part of a frame.
    struct Device(bool, [f64; 3]);

    /// The steady settings for a model of one instance, on a driver whose submit calls take no time.
    fn steady_settings(device: Device, full_work: u64, at_one_pixel: f64, budget: f64) -> Settings {
        steady_settings_with_draws(device, (0.0, 1.0), full_work, at_one_pixel, budget)
    }

    /// Returns the settings after 600 noisy frames of a model, which must have been steady for the last 200. Each
    /// draw takes `draw_milliseconds` to submit.
    fn steady_settings_with_draws(
        Device(is_software, [pixels, triangles, host]): Device,
        (draw_milliseconds, instances): (f64, f64),
        full_work: u64,
        at_one_pixel: f64,
        budget: f64,
    ) -> Settings {
        let constraints = Constraints {
            budget_milliseconds: budget,
            has_effects: true,
            may_scale: true,
            fixed_error: None,
        };
        let (mut controller, mut history) = (Controller::new(is_software), Vec::new());
        for index in 0..600 {
            let settings = controller.settings(&constraints);
            let work = (at_one_pixel / f64::from(settings.error).powf(1.5)).min(full_work as f64);
            let plain = pixels * f64::from(settings.scale()).powi(2) + triangles * work / 1e6;
            let noise = 0.9 + 0.2 * (f64::from(index) * 0.618).fract();
            let device_milliseconds = plain * [5.0, 2.0, 1.0][settings.effects as usize] * noise;
            let draws = (work / 2000.0).max(instances);
            let passes = if settings.effects == Shadowed { 3.0 } else { 1.0 };
            let frame = Observation {
                settings,
                device_milliseconds,
                host_milliseconds: host,
                submit_milliseconds: draw_milliseconds * draws * passes * noise,
                draws_per_instance: draws / instances,
                window_pixels: 1e6,
                work: work as u64,
                full_work,
            };
            controller.observe(&frame, &constraints);
            history.push(settings);
        }
        assert!(history.iter().all(|settings| settings.error <= MAX_ERROR));
        assert!(history[400..].iter().all(|settings| *settings == history[400]), "it flickers");
        history[400]
    }

    fn summary(settings: Settings) -> (EffectLevel, f32, f32) {
        (settings.effects, settings.scale(), settings.error)
    }

    #[test]
    fn a_fast_gpu_draws_everything_and_a_modest_one_gives_up_detail_that_does_not_show() {
        assert_eq!(
            summary(steady_settings(Device(false, [0.1, 0.1, 0.3]), 10_000_000, 4e5, 14.0)),
            (Shadowed, 1.0, 0.0)
        );
        assert!(matches!(
            summary(steady_settings(Device(false, [1.0, 2.0, 0.3]), 10_000_000, 4e5, 14.0)),
            (Shadowed, 1.0, 0.5..=1.0)
        ));
    }

    #[test]
    fn a_faster_display_gets_cheaper_frames() {
        let effects = |budget| steady_settings(Device(false, [2.0, 2.0, 0.3]), 100_000, 2e4, budget).effects;
        assert_eq!([14.0, 6.0, 3.0].map(effects), [Shadowed, Antialiased, Plain]);
    }

    #[test]
    fn a_frame_bound_by_pixels_keeps_its_triangles() {
        assert_eq!(
            summary(steady_settings(Device(true, [60.0, 90.0, 0.3]), 15_000, 6e3, 8.0)),
            (Plain, 0.5, 0.0)
        );
        assert_eq!(
            summary(steady_settings(Device(false, [40.0, 2.0, 0.3]), 15_000, 6e3, 14.0)),
            (Plain, 0.5, 0.0)
        );
    }

    #[test]
    fn a_frame_bound_by_triangles_keeps_its_resolution_and_stops_at_the_largest_error() {
        assert_eq!(
            summary(steady_settings(Device(true, [15.0, 90.0, 0.3]), 90_000_000, 2e7, 8.0)),
            (Plain, 1.0, MAX_ERROR)
        );
        assert_eq!(
            summary(steady_settings(Device(false, [1.0, 20.0, 0.3]), 90_000_000, 8e6, 14.0)),
            (Plain, 1.0, MAX_ERROR)
        );
    }

    #[test]
    fn a_frame_bound_by_submitting_gives_up_only_what_saves_draws() {
        let steady = |instances| {
            let fast = Device(false, [0.1, 0.02, 0.3]);
            summary(steady_settings_with_draws(fast, (0.002, instances), 20_000_000, 4e5, 14.0))
        };
        // At full detail, 10,000 draws in three passes would take 60 ms.
        assert!(matches!(steady(1.0), (Shadowed, 1.0, 0.1..=1.0)), "{:?}", steady(1.0));
        // Each of 20,000 parts needs a draw at any level of detail.
        assert_eq!(steady(20_000.0), (Antialiased, 1.0, 0.0));
    }

    #[test]
    fn a_frame_bound_by_the_host_gives_up_nothing() {
        assert_eq!(
            summary(steady_settings(Device(false, [3.0, 2.0, 40.0]), 1_000_000, 4e5, 14.0)),
            (Shadowed, 1.0, 0.0)
        );
    }
}
