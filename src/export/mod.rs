//! Writes stills, turntables and clips, with no display.

mod apng;
mod gif;
mod lettering;
mod output;
mod pictures;
mod reel;
mod sheet;
mod still;
mod video;
mod views;

use std::path::Path;
use std::sync::mpsc;

use image::RgbaImage;

pub(crate) use output::{Kind, Output};
pub(crate) use pictures::{prepare, rehearse, render_one};
pub(crate) use reel::Reel;
pub(crate) use sheet::Sheet;
pub(crate) use still::{is_foreign_image, save_still};
pub(crate) use video::require_ffmpeg;
pub(crate) use views::render_views;

use crate::atomic_write::Inputs;
use crate::camera::View;
use crate::error::{Error, Result};
use crate::gpu_scene::GpuScene;
use crate::options::{Background, Quality, RenderOptions};
use crate::render::Renderer;
use crate::tasks::Progress;

/// Takes the frames of one export, in order, on a thread of its own.
trait Encoder: Send {
    fn add(&mut self, frame: RgbaImage) -> Result<()>;
    /// An animation appears on disk only now.
    fn finish(self: Box<Self>) -> Result<()>;
}

pub(crate) struct Export<'a> {
    pub gpu_scene: &'a GpuScene,
    pub options: &'a RenderOptions,
    /// Of the still, or of a film's first frame.
    pub view: View,
    pub output: &'a Output,
    /// What `{model}` stands for.
    pub name: &'a Path,
    pub inputs: &'a Inputs,
}

impl Export<'_> {
    /// While one frame is drawn, the one before is read back and the one before that is encoded.
    pub(crate) fn write(&self, renderer: &mut Renderer, progress: &Progress) -> Result<()> {
        let frames = self.output.frames();
        self.output.prepare(self.name, self.inputs)?;
        progress.set_total(frames.into());
        pictures::prepare(renderer, self.gpu_scene, self.options, self.shots(frames))?;
        let mut encoder = self.encoder(renderer)?;
        let (sender, receiver) = mpsc::sync_channel(2);
        std::thread::scope(|scope| {
            let encoding = scope.spawn(move || {
                for frame in receiver {
                    encoder.add(frame)?;
                    progress.advance(1);
                }
                Ok(encoder)
            });
            let drawn = pictures::render_each(
                renderer,
                self.gpu_scene,
                self.options,
                self.shots(frames),
                move |frame| {
                    let stopped = progress.is_cancelled() || sender.send(frame).is_err();
                    if stopped { Err(Error::render("the export was stopped")) } else { Ok(()) }
                },
            );
            // The encoder's own error says more than the one that it causes on this side.
            let encoder: Result<Box<dyn Encoder>> =
                encoding.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            encoder.and_then(|encoder| drawn.and_then(|()| encoder.finish()))
        })
    }

    fn shots(&self, count: u32) -> impl Iterator<Item = reel::Shot> {
        let clip = self.gpu_scene.moment().map(|(clip, _)| &self.gpu_scene.model.scene.clips()[clip]);
        let still = Reel { frames: 1, fps: 1.0, turns: false, speed: None };
        self.output.reel.unwrap_or(still).shots(self.view, clip, count)
    }

    fn encoder(&self, renderer: &mut Renderer) -> Result<Box<dyn Encoder + '_>> {
        let (path, size) = (self.output.path(self.name, 0), self.options.size());
        let transparent = self.options.background == Background::Transparent;
        Ok(match (self.output.kind, self.output.reel) {
            (Kind::Gif, Some(reel)) => {
                Box::new(gif::GifEncoder::new(path, size, reel, &self.previews(renderer)?, transparent)?)
            }
            (Kind::Apng, Some(reel)) => Box::new(apng::ApngEncoder::new(path, size, reel)?),
            (kind @ (Kind::Mp4 | Kind::Webm), Some(reel)) => {
                Box::new(video::VideoEncoder::new(path, kind, size, reel, transparent)?)
            }
            _ => Box::new(still::StillEncoder { output: self.output, name: self.name, frame: 0 }),
        })
    }

    /// Small pictures from all through the film, so that one palette suits it.
    fn previews(&self, renderer: &mut Renderer) -> Result<Vec<RgbaImage>> {
        let size = self.options.size();
        let resolution = (size / size.max_element().div_ceil(320)).max(glam::UVec2::ONE).into();
        let quality = if self.options.quality == Quality::Draft { Quality::Draft } else { Quality::Normal };
        let options = RenderOptions { resolution, quality, ..self.options.clone() };
        let mut previews = Vec::new();
        pictures::render_each(
            renderer,
            self.gpu_scene,
            &options,
            self.shots(self.output.frames().min(6)),
            |preview| {
                previews.push(preview);
                Ok(())
            },
        )?;
        Ok(previews)
    }
}
