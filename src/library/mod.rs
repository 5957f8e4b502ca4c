//! The public Rust API: open or build a model, ask about it, and render it.

mod geometry;
mod image;
mod material;
mod mesh;
mod model;
mod sequence;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ::image::RgbaImage;

pub use geometry::GeometryImages;
pub use image::Image;
pub use material::Material;
pub use mesh::Mesh;
pub use model::{Clip, Facts, Model, Part};
pub use sequence::Sequence;

use crate::atomic_write::InputFiles;
use crate::camera::{Framing, View};
use crate::error::Result;
use crate::export::{Export, Output, OutputKind};
use crate::gpu::{Device, DeviceOptions, Validation};
use crate::gpu_scene::{GpuScene, check_options};
use crate::lighting::Environment;
use crate::options::{RenderOptions, RendererOptions, VertexLayout};
use crate::tasks::Progress;
use crate::{export, render};

/// A Vulkan device and what is needed to draw with it. Keep one for many images.
///
/// The last model stays on the device until another is drawn, so further views of it upload nothing.
pub struct Renderer {
    /// The last model that was drawn.
    uploaded: Option<GpuScene>,
    /// The warnings about the last image that have not been taken.
    warnings: Vec<String>,
    /// The HDRI that the current environment light was made from. `None` is the studio.
    loaded_hdri: Option<PathBuf>,
    validation: Option<Arc<Validation>>,
    renderer: render::Renderer,
}

impl Renderer {
    /// Starts the best Vulkan device: a discrete GPU, or else an integrated one, or else a software driver.
    pub fn new() -> Result<Self> {
        Self::with_options(&RendererOptions::default())
    }

    /// Starts the device that `options` name. Fails if there is no such device.
    pub fn with_options(options: &RendererOptions) -> Result<Self> {
        let device = DeviceOptions {
            selector: options.device.clone(),
            validation: options.validate.then(Validation::new),
            ..DeviceOptions::default()
        };
        Self::on_device(&device, options.vertex_layout)
    }

    fn on_device(device: &DeviceOptions, vertex_layout: VertexLayout) -> Result<Self> {
        let context = render::RenderContext::new(Device::headless(device)?, vertex_layout)?;
        Ok(Self {
            renderer: render::Renderer::new(context, Arc::new(Environment::studio()))?,
            uploaded: None,
            warnings: Vec::new(),
            loaded_hdri: None,
            validation: device.validation.clone(),
        })
    }

    /// The name of the Vulkan device, as its driver reports it.
    pub fn device_name(&self) -> &str {
        &self.renderer.context.device.capabilities.name
    }

    /// Renders a colour image of the model. An HDRI is read when its path differs from that of the last image.
    pub fn render(&mut self, model: &Model, options: &RenderOptions) -> Result<Image> {
        let (gpu_scene, view) = self.prepare_for_color(model, options)?;
        let pixels = export::render_image(&mut self.renderer, &gpu_scene, options, view)?;
        self.check_validation()?;
        Ok(rendered_image(pixels, &gpu_scene, options, view))
    }

    /// Renders the model's depth, normals and part IDs. With the same options they match [`Self::render`] pixel for pixel.
    pub fn render_geometry(&mut self, model: &Model, options: &RenderOptions) -> Result<GeometryImages> {
        let gpu_scene = self.upload(model, options)?;
        let view = view_of(&gpu_scene, options);
        let images = GeometryImages::render(&mut self.renderer, &gpu_scene, options, view, |_| Ok(()))?;
        self.check_validation()?;
        Ok(images)
    }

    /// Does [`Self::render`] and [`Self::render_geometry`] at once, which is quicker than one after the other.
    pub fn render_with_geometry(
        &mut self,
        model: &Model,
        options: &RenderOptions,
    ) -> Result<(Image, GeometryImages)> {
        let (gpu_scene, view) = self.prepare_for_color(model, options)?;
        let mut pixels = RgbaImage::default();
        let geometry = GeometryImages::render(&mut self.renderer, &gpu_scene, options, view, |renderer| {
            pixels = export::render_image(renderer, &gpu_scene, options, view)?;
            Ok(())
        })?;
        self.check_validation()?;
        Ok((rendered_image(pixels, &gpu_scene, options, view), geometry))
    }

    /// Renders a sequence to a `.gif`, `.apng`, `.mp4` or `.webm`, or to images whose names have `{frame}`, as
    /// `orbview --output` does. MP4 and WebM need ffmpeg.
    pub fn write_sequence(
        &mut self,
        model: &Model,
        options: &RenderOptions,
        sequence: &Sequence,
        path: impl AsRef<Path>,
    ) -> Result<()> {
        let (frames, _, options) = sequence.resolve(model, options)?;
        let output = &Output::parse(path.as_ref(), Some(frames))?;
        let needs_ffmpeg = matches!(output.kind, OutputKind::Mp4 | OutputKind::Webm);
        let codec_warning = if needs_ffmpeg { export::require_ffmpeg(output.kind)? } else { None };
        let (gpu_scene, view) = self.prepare_for_color(model, &options)?;
        self.warnings.extend(codec_warning);
        let inputs = &InputFiles::new(model.files().iter().chain(&options.hdri));
        let name = model.0.source.stem().as_ref();
        Export { gpu_scene: &gpu_scene, options: &options, view, output, name, inputs }
            .write(&mut self.renderer, &Progress::default())?;
        self.check_validation()
    }

    /// Takes the warnings about the last image: what its options named that the model lacks, and, when a model
    /// or a texture is first drawn, what had to be left out of it.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.drain(..).chain(self.uploaded.iter().flat_map(GpuScene::new_warnings)).collect()
    }

    /// Fails if the validation layer is on and has reported an error.
    fn check_validation(&self) -> Result<()> {
        self.validation.as_ref().map_or(Ok(()), |validation| validation.check_errors())
    }

    /// Brings the model and its environment light onto the device, and places the camera.
    fn prepare_for_color(&mut self, model: &Model, options: &RenderOptions) -> Result<(GpuScene, View)> {
        let gpu_scene = self.upload(model, options)?;
        if self.loaded_hdri != options.hdri {
            self.renderer.set_environment(export::load_environment(options)?)?;
            self.loaded_hdri.clone_from(&options.hdri);
        }
        let view = view_of(&gpu_scene, options);
        Ok((gpu_scene, view))
    }

    /// Brings the model onto the device as `options` arrange it. The last upload is reused if it is of this model.
    fn upload(&mut self, model: &Model, options: &RenderOptions) -> Result<GpuScene> {
        options.check()?;
        self.renderer.cancel = options.cancel.clone().unwrap_or_default();
        self.warnings =
            check_options(&model.0, options)?.iter().map(|message| model.0.format_warning(message)).collect();
        let is_reusable =
            |last: &GpuScene| Arc::ptr_eq(&last.model.scene, &model.0.scene) && last.can_update_to(options);
        let gpu_scene = match self.uploaded.take().filter(is_reusable) {
            Some(last) => last.updated(&self.renderer.context, options)?,
            None => {
                let first = GpuScene::new(&self.renderer.context, model.0.clone(), options)?;
                self.warnings = first.model.warnings[model.0.warnings.len()..].into();
                first
            }
        };
        self.warnings.extend(model.animation_warning(options)?);
        Ok(self.uploaded.insert(gpu_scene).clone())
    }
}

fn view_of(gpu_scene: &GpuScene, options: &RenderOptions) -> View {
    gpu_scene.view(options, if options.frames_turn { Framing::Turning } else { Framing::Still })
}

fn rendered_image(pixels: RgbaImage, gpu_scene: &GpuScene, options: &RenderOptions, view: View) -> Image {
    Image {
        pixels: Arc::new(pixels),
        inputs: gpu_scene.model.files.iter().chain(&options.hdri).cloned().collect(),
        camera: Some(view.to_calibrated(&gpu_scene.scene, options.size().as_dvec2())),
    }
}
