//! Plays a model's animation clips in real time. The clip and the time live in the options, like all else on show.

use std::time::Instant;

use crate::options::RenderOptions;
use crate::scene::{Clip, Scene};
use crate::viewer::action::PlaybackCommand;

/// The seconds by which the comma and full stop keys step: one frame at 30 frames a second.
const FRAME_SECONDS: f64 = 1.0 / 30.0;

/// The playback state of the window's clip.
pub(crate) struct Player {
    pub is_playing: bool,
    /// Seconds of the clip for each real second, negative for backward.
    pub speed: f64,
    /// When the clip's time was last advanced. `None` while it is not playing.
    last_tick: Option<Instant>,
}

/// The clip that `options` name, with its index. `None` if the scene has no such clip.
pub(crate) fn current_clip<'a>(scene: &'a Scene, options: &RenderOptions) -> Option<(usize, &'a Clip)> {
    let index = scene.animation.as_ref()?.find_clip(options.animation.as_deref())?;
    Some((index, &scene.clips()[index]))
}

/// Sets the time to the start of the clip, unless `options` have a time already. A static scene gets no time.
pub(crate) fn rewind(scene: &Scene, options: &mut RenderOptions) {
    options.animation_time =
        current_clip(scene, options).map(|(_, clip)| options.animation_time.unwrap_or(clip.start));
}

impl Player {
    pub fn new(is_playing: bool, speed: f64) -> Self {
        Self { is_playing, speed, last_tick: None }
    }

    /// Forgets the last tick, so that the clip does not jump by the time that the window was hidden or loading.
    pub fn reset_clock(&mut self) {
        self.last_tick = None;
    }

    /// Advances the time in `options` by the real time since the last tick, if a clip is playing.
    pub fn tick(&mut self, scene: &Scene, options: &mut RenderOptions) {
        let now = Instant::now();
        let clip = current_clip(scene, options).filter(|_| self.is_playing);
        if let (Some((_, clip)), Some(time), Some(last)) = (clip, options.animation_time, self.last_tick) {
            options.animation_time =
                Some(clip.looped_time(time - clip.start + (now - last).as_secs_f64() * self.speed));
        }
        self.last_tick = clip.map(|_| now);
    }

    /// Carries out a playback command. If that changes to another clip, it returns the clip's name.
    pub fn execute<'a>(
        &mut self,
        command: PlaybackCommand,
        scene: &'a Scene,
        options: &mut RenderOptions,
    ) -> Option<&'a str> {
        let (index, clip) = current_clip(scene, options)?;
        let time = options.animation_time.unwrap_or(clip.start);
        let (is_playing, time) = match command {
            PlaybackCommand::TogglePlay => (!self.is_playing, Some(time)),
            PlaybackCommand::Seek(time) => (false, Some(time.clamp(clip.start, clip.end))),
            PlaybackCommand::StepFrame { forward } => {
                let frames = (clip.duration() / FRAME_SECONDS).round();
                let frame = ((time - clip.start) / FRAME_SECONDS).round() + if forward { 1.0 } else { -1.0 };
                (false, Some(clip.end.min(clip.start + frame.rem_euclid(frames + 1.0) * FRAME_SECONDS)))
            }
            PlaybackCommand::NextClip => {
                return self.execute(
                    PlaybackCommand::Choose(Some((index + 1) % scene.clips().len())),
                    scene,
                    options,
                );
            }
            PlaybackCommand::Choose(None) => (false, None),
            PlaybackCommand::Choose(Some(index)) => {
                let clip = scene.clips().get(index)?;
                self.is_playing |= options.animation_time.is_none();
                options.animation = Some(scene.animation.as_ref()?.clip_argument(index));
                options.animation_time = Some(clip.start);
                return Some(&clip.name);
            }
        };
        self.is_playing = is_playing;
        options.animation_time = time;
        None
    }
}
