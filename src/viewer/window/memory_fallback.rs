//! What the window gives up when the device has no memory for a frame, one step after another.

use glam::UVec2;

use crate::options::Quality;

/// The image is not reduced to fewer pixels than this.
const MIN_PIXELS: u64 = 128 * 128;

/// One way of making a frame fit. The render targets are freed before each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fallback {
    /// Try again as it is. The memory may be held by targets of another size, or of effects that are now off.
    Retry,
    /// Drop to draft quality, whose render targets are smaller.
    Draft,
    /// Render at a lower resolution, and stretch the image.
    LowerResolution,
}

/// The steps that have been taken.
#[derive(Default)]
pub(super) struct MemoryFallback {
    /// The resolution at which a frame was last retried, unless an image has been fully refined since.
    retried_at: Option<UVec2>,
    /// The most pixels to render.
    max_pixels: Option<u64>,
}

impl MemoryFallback {
    /// Takes the next step for a frame that did not fit. `None` if nothing is left to give up.
    pub fn next(&mut self, resolution: UVec2, quality: Quality) -> Option<Fallback> {
        let halved = resolution.as_u64vec2().element_product() / 2;
        if self.retried_at.replace(resolution) != Some(resolution) {
            Some(Fallback::Retry)
        } else if quality != Quality::Draft {
            Some(Fallback::Draft)
        } else if halved >= MIN_PIXELS {
            self.max_pixels = Some(halved);
            Some(Fallback::LowerResolution)
        } else {
            None
        }
    }

    /// Notes that an image was fully refined, so that the next failure is a new one.
    pub fn on_refined(&mut self) {
        self.retried_at = None;
    }

    /// Reduces a resolution to the most pixels that may be rendered, keeping its shape.
    pub fn limit(&self, resolution: UVec2) -> UVec2 {
        let pixels = resolution.as_dvec2().element_product();
        let scale = self.max_pixels.map_or(1.0, |max| (max as f64 / pixels).sqrt().min(1.0));
        (resolution.as_dvec2() * scale).as_uvec2().max(UVec2::ONE)
    }
}

#[cfg(test)]
mod tests {
    use super::Fallback::*;
    use super::*;

    #[test]
    fn effects_go_before_resolution_and_nothing_goes_before_a_retry() {
        let mut fallback = MemoryFallback::default();
        let window = UVec2::new(400, 200);
        assert_eq!(fallback.next(window, Quality::Normal), Some(Retry));
        fallback.on_refined();
        assert_eq!([(); 2].map(|()| fallback.next(window, Quality::Normal)), [Some(Retry), Some(Draft)]);
        assert_eq!(fallback.limit(window), window);

        let steps: Vec<_> =
            std::iter::from_fn(|| fallback.next(fallback.limit(window), Quality::Draft)).collect();
        assert_eq!(steps, [LowerResolution, Retry, LowerResolution, Retry]);
        assert_eq!(fallback.limit(window), UVec2::new(199, 99));
    }
}
