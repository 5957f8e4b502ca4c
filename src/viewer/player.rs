//! Plays a model's clips by the clock. The clip and the time are in the options, like all else that a picture shows.

use std::time::Instant;

use crate::options::RenderOptions;
use crate::scene::{Clip, Scene};

/// The comma and the full stop go this many seconds.
const FRAME: f64 = 1.0 / 30.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cue {
    TogglePlay,
    StepFrame {
        forward: bool,
    },
    NextClip,
    /// Or else the rest pose.
    Choose(Option<usize>),
    Seek(f64),
}

pub(super) struct Player {
    pub is_playing: bool,
    pub speed: f64,
    last_tick: Option<Instant>,
}

/// The one that the options name, with its number.
pub(super) fn clip_of<'a>(scene: &'a Scene, options: &RenderOptions) -> Option<(usize, &'a Clip)> {
    let number = scene.animation.as_ref()?.find(options.animation.as_deref())?;
    Some((number, &scene.clips()[number]))
}

/// Goes to the start of the clip, unless a time has been asked for.
pub(super) fn rewind(scene: &Scene, options: &mut RenderOptions) {
    options.animation_time =
        clip_of(scene, options).map(|(_, clip)| options.animation_time.unwrap_or(clip.start));
}

impl Player {
    pub fn new(is_playing: bool, speed: f64) -> Self {
        Self { is_playing, speed, last_tick: None }
    }

    /// So that the clip does not jump by the time that the window was hidden.
    pub fn rest(&mut self) {
        self.last_tick = None;
    }

    pub fn tick(&mut self, scene: &Scene, options: &mut RenderOptions) {
        let (now, clip) = (Instant::now(), clip_of(scene, options).filter(|_| self.is_playing));
        if let Some(((_, clip), (time, last))) = clip.zip(options.animation_time.zip(self.last_tick)) {
            options.animation_time =
                Some(clip.looped(time - clip.start + (now - last).as_secs_f64() * self.speed));
        }
        self.last_tick = clip.map(|_| now);
    }

    /// Returns the name of a clip that it has changed to.
    pub fn obey<'a>(&mut self, cue: Cue, scene: &'a Scene, options: &mut RenderOptions) -> Option<&'a str> {
        let (number, clip) = clip_of(scene, options)?;
        let time = options.animation_time.unwrap_or(clip.start);
        let (is_playing, time) = match cue {
            Cue::TogglePlay => (!self.is_playing, Some(time)),
            Cue::Seek(time) => (false, Some(time.clamp(clip.start, clip.end))),
            Cue::StepFrame { forward } => {
                let frames = (clip.duration() / FRAME).round();
                let frame = ((time - clip.start) / FRAME).round() + if forward { 1.0 } else { -1.0 };
                (false, Some(clip.end.min(clip.start + frame.rem_euclid(frames + 1.0) * FRAME)))
            }
            Cue::NextClip => {
                return self.obey(Cue::Choose(Some((number + 1) % scene.clips().len())), scene, options);
            }
            Cue::Choose(None) => (false, None),
            Cue::Choose(Some(number)) => {
                let clip = scene.clips().get(number)?;
                self.is_playing |= options.animation_time.is_none();
                (options.animation, options.animation_time) = (Some(number.to_string()), Some(clip.start));
                return Some(&clip.name);
            }
        };
        (self.is_playing, options.animation_time) = (is_playing, time);
        None
    }
}
