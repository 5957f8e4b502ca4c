//! Exports with no display: stills, contact sheets, turntables and videos of clips.

mod apng;
mod contact_sheet;
mod encoder;
mod frame_sequence;
mod gif;
mod offscreen;
mod output;
mod overlay_painter;
mod still;
mod video;
mod views;

use std::path::Path;
use std::sync::mpsc;

use image::RgbaImage;

pub(crate) use contact_sheet::ContactSheet;
use encoder::Encoder;
pub(crate) use frame_sequence::{FrameSequence, Shot};
pub(crate) use offscreen::{load_environment, render_image, stream_textures_for, warm_up_pipelines};
pub(crate) use output::{Output, OutputKind};
pub(crate) use still::{is_foreign_image, save_still};
pub(crate) use video::require_ffmpeg;
pub(crate) use views::render_views;

use crate::atomic_write::InputFiles;
use crate::camera::View;
use crate::error::{Error, Result};
use crate::gpu_scene::GpuScene;
use crate::options::{Background, Quality, RenderOptions};
use crate::render::Renderer;
use crate::tasks::Progress;

/// The longer side, in pixels, of the preview frames that a GIF's palette is chosen from.
const PALETTE_PREVIEW_SIDE: u32 = 320;
/// Maximum number of preview frames that a GIF's palette is chosen from.
const MAX_PALETTE_PREVIEWS: u32 = 6;

/// One model's export: what to render, and where to write it.
pub(crate) struct Export<'a> {
    pub gpu_scene: &'a GpuScene,
    pub options: &'a RenderOptions,
    /// The view of the still, or of the first frame of a sequence.
    pub view: View,
    pub output: &'a Output,
    /// What `{model}` stands for in the output's file name.
    pub name: &'a Path,
    /// The files that must not be overwritten.
    pub inputs: &'a InputFiles,
}

impl Export<'_> {
    /// Renders and writes every frame. While one is drawn, the previous one is read back and the one before is encoded.
    pub(crate) fn write(&self, renderer: &mut Renderer, progress: &Progress) -> Result<()> {
        let frames = self.output.frames();
        self.output.check_writable(self.name, self.inputs)?;
        progress.set_total(frames.into());
        offscreen::stream_textures_for(renderer, self.gpu_scene, self.options, self.shots(frames))?;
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
            let drawn = offscreen::render_shots(
                renderer,
                self.gpu_scene,
                self.options,
                self.shots(frames),
                move |frame| {
                    let stopped = progress.is_cancelled() || sender.send(frame).is_err();
                    if stopped { Err(Error::render("the export was stopped")) } else { Ok(()) }
                },
            );
            let encoder: Result<Box<dyn Encoder>> =
                encoding.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // The encoder's error comes first, since it says more than the one that it causes in the render loop.
            let encoder = encoder?;
            drawn?;
            encoder.finish()
        })
    }

    /// `count` evenly spaced shots through the export.
    fn shots(&self, count: u32) -> impl Iterator<Item = Shot> {
        let clip = self.gpu_scene.clip_time().map(|(clip, _)| &self.gpu_scene.model.scene.clips()[clip]);
        self.output.sequence.unwrap_or(FrameSequence::STILL).shots(self.view, clip, count)
    }

    /// Creates the encoder for the output's format. A GIF's needs the renderer, to choose its palette.
    fn encoder(&self, renderer: &mut Renderer) -> Result<Box<dyn Encoder + '_>> {
        let (path, size) = (self.output.path(self.name, 0), self.options.size());
        let transparent = self.options.background == Background::Transparent;
        Ok(match (self.output.kind, self.output.sequence) {
            (OutputKind::Gif, Some(sequence)) => {
                Box::new(gif::GifEncoder::new(path, size, sequence, &self.previews(renderer)?, transparent)?)
            }
            (OutputKind::Apng, Some(sequence)) => Box::new(apng::ApngEncoder::new(path, size, sequence)?),
            (kind @ (OutputKind::Mp4 | OutputKind::Webm), Some(sequence)) => {
                Box::new(video::VideoEncoder::new(path, kind, size, sequence, transparent)?)
            }
            _ => Box::new(still::StillEncoder { output: self.output, name: self.name, frame: 0 }),
        })
    }

    /// Renders small frames from all through the sequence, so that one GIF palette can suit all of it.
    fn previews(&self, renderer: &mut Renderer) -> Result<Vec<RgbaImage>> {
        let size = self.options.size();
        let resolution =
            (size / size.max_element().div_ceil(PALETTE_PREVIEW_SIDE)).max(glam::UVec2::ONE).into();
        let quality = if self.options.quality == Quality::Draft { Quality::Draft } else { Quality::Normal };
        let options = RenderOptions { resolution, quality, ..self.options.clone() };
        let mut previews = Vec::new();
        offscreen::render_shots(
            renderer,
            self.gpu_scene,
            &options,
            self.shots(self.output.frames().min(MAX_PALETTE_PREVIEWS)),
            |preview| {
                previews.push(preview);
                Ok(())
            },
        )?;
        Ok(previews)
    }
}
