//! Turntables and played clips: the options of each of their frames.

use super::Model;
use crate::camera::{Camera, View};
use crate::error::{Error, Result};
use crate::export::FrameSequence;
use crate::options::{RenderOptions, UpAxis};
use crate::scene::Clip;

/// What moves from frame to frame, as `--turntable` and `--animate` say. The result loops without a seam.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sequence {
    /// The number of frames in which the model turns once about its up axis.
    pub turntable: Option<u32>,
    /// Whether the clip that [`RenderOptions::animation`] names plays: once, or during a turn a whole number of times.
    pub animate: bool,
    /// Frames a second.
    pub fps: f64,
    /// Seconds of the clip for each second of playback, negative for backward.
    pub speed: f64,
}

impl Default for Sequence {
    fn default() -> Self {
        Self { turntable: None, animate: false, fps: 30.0, speed: 1.0 }
    }
}

impl Sequence {
    /// The options that render each frame. Their automatic framing is the same, and keeps the model in all of them.
    pub fn frames(&self, model: &Model, options: &RenderOptions) -> Result<Vec<RenderOptions>> {
        let (sequence, clip, first) = self.resolve(model, options)?;
        let view = View { camera: Camera::default(), up: UpAxis::PlusY, turn: first.turn };
        let frames = sequence.shots(view, clip, sequence.frames).map(|shot| RenderOptions {
            turn: shot.view.turn,
            animation_time: shot.time.or(first.animation_time),
            ..first.clone()
        });
        Ok(frames.collect())
    }

    /// Checks the sequence against the model. Returns its frames, the clip that plays, and the first frame's options.
    pub(super) fn resolve<'a>(
        &self,
        model: &'a Model,
        options: &RenderOptions,
    ) -> Result<(FrameSequence, Option<&'a Clip>, RenderOptions)> {
        options.check()?;
        let clip = model.0.clip_time(options.animation.as_deref(), Some(0.0))?.filter(|_| self.animate);
        let clip = clip.map(|(clip, _)| &model.0.scene.clips()[clip]);
        let problem = if !self.turntable.map_or(self.animate, |frames| (1..=100_000).contains(&frames)) {
            "a sequence needs a turntable of 1 to 100000 frames, or a clip to animate"
        } else if !(0.01..=600.0).contains(&self.fps) {
            "fps must be from 0.01 to 600"
        } else if !(1e-3..=1e6).contains(&self.speed.abs()) {
            "the speed must be from 0.001 to 1000000, or below zero to play backward"
        } else if self.animate && options.animation_time.is_some() {
            "a clip cannot both play and stand at one animation time"
        } else if clip.is_none() && self.turntable.is_none() {
            "the model has no clip to animate"
        } else {
            let sequence = FrameSequence {
                frames: self.turntable.unwrap_or(1),
                fps: self.fps,
                is_turntable: self.turntable.is_some(),
                clip_speed: self.animate.then_some(self.speed),
            };
            let first = RenderOptions {
                frames_turn: sequence.is_turntable,
                frames_clip: self.animate,
                animation_time: clip.map(|clip| clip.start).or(options.animation_time),
                ..options.clone()
            };
            return Ok((sequence.fitted_to(clip).map_err(Error::usage)?, clip, first));
        };
        Err(Error::usage(problem))
    }
}
