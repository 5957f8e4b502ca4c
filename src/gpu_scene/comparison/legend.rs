//! What the legend of a comparison says, and the room that the camera leaves for it.

use std::sync::PoisonError;

use super::{DeviationScale, GpuComparison};
use crate::camera::View;
use crate::compare::Direction;
use crate::options::RenderOptions;

/// The number of bars in the histogram. It is odd, so that one bar is centred on zero.
const BINS: usize = 61;
/// The legend's width with its margins, in pixels at an ordinary image size.
const WIDTH: f32 = 172.0;
/// The legend is left out of an image so small that it would have to shrink by more than this factor.
const MIN_SCALE: f32 = 0.4;
/// The camera keeps clear of the window's cards only if that leaves this share of the width.
const MIN_FREE_WIDTH: f32 = 0.4;
/// Below this factor its text could not be read, so it takes more of the image.
const MIN_LEGIBLE_SCALE: f32 = 0.62;

/// The figures that a comparison's legend shows.
#[derive(Clone)]
pub(crate) struct Legend {
    pub scale: DeviationScale,
    /// The distances at the bottom and the top of the colour bar. The first is 0 if distances have no sign.
    pub ends: [f64; 2],
    /// For the bottom and the top, whether there are distances beyond it.
    pub is_clipped: [bool; 2],
    /// The share of the surface or of the points in each step from the bottom to the top.
    pub histogram: Vec<f64>,
    /// With a tolerance, the share that is within it and whether the comparison passes.
    pub verdict: Option<(f64, bool)>,
    /// The share of the reference that the model does not reach, if there is any.
    pub uncovered: Option<f64>,
    pub unit: Option<&'static str>,
    pub shows_reference: bool,
}

/// The room that a legend takes at the right of an image.
#[derive(Clone, Copy)]
pub(crate) struct LegendSize {
    /// The factor by which its text sizes and margins are multiplied to give pixels.
    pub scale: f32,
    /// Its width with its margins, in pixels.
    pub width: f32,
}

impl LegendSize {
    /// Returns the size of the legend in the image that `options` describe, or `None` if that has no room for one.
    pub(crate) fn new(options: &RenderOptions) -> Option<Self> {
        let size = options.size().as_vec2();
        let fitting = options.pixel_scale().min(size.x / 700.0).min(size.y / 440.0);
        let scale = fitting.max(MIN_LEGIBLE_SCALE);
        (fitting >= MIN_SCALE).then_some(Self { scale, width: (WIDTH * scale).round() })
    }

    /// Returns the view that `fit` frames for some options, but clear of the legend and of the window's cards. The model
    /// stays in the middle of the image if that makes it no smaller.
    pub(in crate::gpu_scene) fn fit_beside(
        self,
        options: &RenderOptions,
        fit: impl Fn(&RenderOptions) -> View,
    ) -> View {
        let [width, height] = options.resolution;
        let narrowed = |by: f32| {
            fit(&RenderOptions {
                resolution: [width.saturating_sub(by as u32).max(1), height],
                ..options.clone()
            })
        };
        let has_room = options.card_width + self.width < (1.0 - MIN_FREE_WIDTH) * width as f32;
        let left = if has_room { options.card_width } else { 0.0 };
        let (centered, mut shifted) = (narrowed(2.0 * self.width.max(left)), narrowed(self.width + left));
        if centered.camera.distance <= 1.02 * shifted.camera.distance {
            return centered;
        }
        let camera = &mut shifted.camera;
        let pixel = 2.0 * camera.half_extent(1.0, camera.distance).y / f64::from(height);
        camera.focus += camera.orientation().x_axis * f64::from((self.width - left) / 2.0) * pixel;
        shifted
    }
}

impl GpuComparison {
    /// Returns the legend for the tolerance and the range of `options`.
    pub(crate) fn legend(&self, options: &RenderOptions) -> Legend {
        let (scale, result) = (self.scale(options), self.result());
        let mut last = self.shared.legend.lock().unwrap_or_else(PoisonError::into_inner);
        let same_direction = last.take().filter(|last| last.shows_reference == self.shows_reference());
        let deviations = self.deviations();
        let ends = [if deviations.is_signed { -scale.range } else { 0.0 }, scale.range];
        let histogram = match &same_direction {
            Some(last) if last.ends == ends => last.histogram.clone(),
            _ => deviations.histogram(ends, BINS),
        };
        let verdict = self.tolerance(options).map(|within| {
            let last = same_direction.filter(|last| last.scale.tolerance == within);
            last.and_then(|last| last.verdict)
                .unwrap_or_else(|| (deviations.share_within(within), result.passes(within)))
        });
        let statistics = &deviations.statistics;
        let has_uncovered = !result.is_model_watertight
            && result.coverage < 0.9995
            && (self.is_assembled || self.direction == Direction::FromReference);
        let legend = Legend {
            scale,
            ends,
            is_clipped: [statistics.min.distance < ends[0], statistics.max.distance > ends[1]],
            histogram,
            verdict,
            uncovered: has_uncovered.then_some(1.0 - result.coverage),
            unit: result.unit,
            shows_reference: self.shows_reference(),
        };
        last.insert(legend).clone()
    }
}
