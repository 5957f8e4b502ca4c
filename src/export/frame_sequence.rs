//! The frames of a turntable or an animation: how many there are, and the view and clip time of each.

use crate::camera::View;
use crate::scene::Clip;
use crate::text::{excerpt, grouped, rounded};

/// Maximum frames that a clip is exported as: twenty minutes at 30 frames a second. A longer clip has a stray key, or
/// times in milliseconds.
const MAX_CLIP_FRAMES: f64 = 36_000.0;

/// What moves in an animated export, and how many frames it has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FrameSequence {
    pub frames: u32,
    /// Frames a second on playback.
    pub fps: f64,
    /// Whether the model rotates once about its up axis over the sequence.
    pub is_turntable: bool,
    /// Seconds of the clip for each second of playback, negative for backward. `None` if no clip plays.
    pub clip_speed: Option<f64>,
}

/// The camera and the pose of one exported frame.
#[derive(Clone, Copy)]
pub(crate) struct Shot {
    pub view: View,
    /// The time in the clip that plays, in seconds. `None` keeps the pose of the render options.
    pub time: Option<f64>,
}

impl Shot {
    /// A shot in which no clip plays.
    pub(crate) fn still(view: View) -> Self {
        Self { view, time: None }
    }
}

impl FrameSequence {
    /// The sequence of a single image.
    pub(super) const STILL: Self = Self { frames: 1, fps: 1.0, is_turntable: false, clip_speed: None };

    /// Sets the frame count to the length of `clip`. A turntable keeps its own count.
    pub(crate) fn fitted_to(self, clip: Option<&Clip>) -> Result<Self, String> {
        let Some(speed) = self.clip_speed.filter(|_| !self.is_turntable) else { return Ok(self) };
        let Some(clip) = clip else { return Ok(Self { frames: 1, ..self }) };
        let frames = (clip.duration() / speed.abs() * self.fps).round().max(1.0);
        if frames > MAX_CLIP_FRAMES {
            return Err(format!(
                "its clip '{}' lasts {} s, which is {} frames, and the limit is {}; raise --animation-speed or lower --fps",
                excerpt(&clip.name, 60),
                rounded(clip.duration(), 6),
                rounded(frames, 9),
                grouped(MAX_CLIP_FRAMES as u64)
            ));
        }
        Ok(Self { frames: frames as u32, ..self })
    }

    /// `count` evenly spaced shots through the sequence, without the last one that would repeat the first.
    ///
    /// During a turntable the clip plays a whole number of times, so that the result loops seamlessly.
    pub(crate) fn shots(self, first: View, clip: Option<&Clip>, count: u32) -> impl Iterator<Item = Shot> {
        (0..count).map(move |step| {
            let fraction = f64::from(step) / f64::from(count);
            let time = clip.zip(self.clip_speed).map(|(clip, speed)| {
                let exact_loops = f64::from(self.frames) / self.fps * speed.abs() / clip.duration();
                let loops = if self.is_turntable { exact_loops.round().clamp(1.0, 1e9) } else { 1.0 };
                clip.looped_time(fraction * loops * clip.duration() * speed.signum())
            });
            let turn = first.turn + if self.is_turntable { 360.0 * fraction } else { 0.0 };
            Shot { view: View { turn, ..first }, time }
        })
    }
}
