//! The frames of a film: how many there are, and the view and the moment of each.

use crate::camera::View;
use crate::scene::Clip;
use crate::text::{excerpt, grouped, rounded};

/// Twenty minutes at the usual rate. A clip that asks for more has a stray key, or times in milliseconds.
const MOST_FRAMES_OF_A_CLIP: f64 = 36_000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reel {
    pub frames: u32,
    pub fps: f64,
    /// Whether the model turns round once.
    pub turns: bool,
    /// If a clip plays, seconds of it for each of the film; below zero, backward.
    pub speed: Option<f64>,
}

/// One picture's view, and its second of the clip if one plays.
pub(super) type Shot = (View, Option<f64>);

impl Reel {
    /// With as many frames as the clip takes, unless it is a turntable, which has its own count.
    pub(crate) fn fitted_to(self, clip: Option<&Clip>) -> Result<Self, String> {
        let Some(speed) = self.speed.filter(|_| !self.turns) else { return Ok(self) };
        let frames = clip.map_or(1.0, |clip| (clip.duration() / speed.abs() * self.fps).round().max(1.0));
        match clip.filter(|_| frames > MOST_FRAMES_OF_A_CLIP) {
            None => Ok(Self { frames: frames as u32, ..self }),
            Some(clip) => Err(format!(
                "its clip '{}' lasts {} s, which is {} frames, and the limit is {}; raise --animation-speed or lower --fps",
                excerpt(&clip.name, 60),
                rounded(clip.duration(), 6),
                rounded(frames, 9),
                grouped(MOST_FRAMES_OF_A_CLIP as u64)
            )),
        }
    }

    /// `count` even steps through the film, without the one that would repeat the first. A clip
    /// plays a whole number of times, so that the film loops.
    pub(super) fn shots(self, first: View, clip: Option<&Clip>, count: u32) -> impl Iterator<Item = Shot> {
        (0..count).map(move |step| {
            let share = f64::from(step) / f64::from(count);
            let time = clip.zip(self.speed).map(|(clip, speed)| {
                let wanted = f64::from(self.frames) / self.fps * speed.abs() / clip.duration();
                let loops = if self.turns { wanted.round().clamp(1.0, 1e9) } else { 1.0 };
                clip.looped(share * loops * clip.duration() * speed.signum())
            });
            (View { turn: first.turn + if self.turns { 360.0 * share } else { 0.0 }, ..first }, time)
        })
    }
}
