//! Learns from frame times what a device's pixels and triangles cost.
//!
//! One frame time cannot say how it divides between the two, but times at different settings can. A Kalman filter
//! weighs them all, and follows the costs as the view changes.

use glam::{DMat2, DVec2};

/// The process noise: the fraction by which a cost may drift from frame to frame.
const DRIFT: f64 = 0.03;
/// The measurement noise of a frame's time, as a fraction of it.
const NOISE: f64 = 0.2;

/// A linear model of frame time in pixels and triangles, estimated by a Kalman filter.
#[derive(Clone, Copy, Debug)]
pub(super) struct CostModel {
    /// Milliseconds for a million pixels and for a million triangles.
    costs: DVec2,
    /// The uncertainty of `costs`.
    covariance: DMat2,
}

impl CostModel {
    /// Starts from guessed costs, with a standard deviation as large as the guess.
    pub fn new(guess: DVec2) -> Self {
        Self { costs: guess, covariance: DMat2::from_diagonal(guess * guess) }
    }

    /// Returns the milliseconds for a `load` in millions of pixels and of triangles.
    pub fn predict(&self, load: DVec2) -> f64 {
        self.costs.dot(load)
    }

    /// Updates the costs with a frame of this `load` that took `milliseconds`.
    pub fn learn(&mut self, load: DVec2, milliseconds: f64) {
        // A stall of the whole machine should not count for much.
        let predicted = self.predict(load);
        let measured = milliseconds.clamp(predicted / 4.0, predicted * 2.5);
        let spread = self.covariance * load;
        let gain = spread / (spread.dot(load) + (NOISE * predicted).powi(2));
        let before = self.costs;
        self.costs = (before + gain * (measured - predicted)).max(before / 4.0).max(DVec2::splat(1e-4));
        self.covariance -= DMat2::from_cols(gain * spread.x, gain * spread.y);
        self.covariance += DMat2::from_diagonal((DRIFT * self.costs).powf(2.0));
        // The standard deviation of a cost that is not observed grows no larger than the cost, as at the start.
        let deviation = DVec2::new(self.covariance.x_axis.x, self.covariance.y_axis.y).map(f64::sqrt);
        let shrink = DMat2::from_diagonal((self.costs / deviation).min(DVec2::ONE));
        self.covariance = shrink * self.covariance * shrink;
    }
}
