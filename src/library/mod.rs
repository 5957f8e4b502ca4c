//! The public Rust API: open or build a model, ask about it, and render it.

mod comparison;
mod geometry;
mod image;
mod mesh;
mod model;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;

pub use comparison::{Comparison, Deviations, Reference};
pub use geometry::GeometryImages;
pub use image::Image;
pub use mesh::Mesh;
pub use model::{Clip, Facts, Model, Part};

use crate::camera::Framing;
use crate::error::Result;
use crate::gpu::{Device, DeviceOptions, Validation};
use crate::gpu_scene::{GpuScene, check_options};
use crate::lighting::Environment;
use crate::options::{RenderOptions, RendererOptions, VertexLayout};
use crate::tasks::Progress;
use crate::{compare, export, render};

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
        let gpu_scene = self.upload(model, None, options)?;
        self.draw(&gpu_scene, options)
    }

    /// Renders a comparison as `--compare` does: its model in the reference's coordinates, coloured by its distances,
    /// with a ghost of the reference, a legend and markers. The colours are neutral within the comparison's tolerance.
    pub fn render_comparison(&mut self, comparison: &Comparison, options: &RenderOptions) -> Result<Image> {
        let options = &RenderOptions { within: comparison.0.within, ..options.clone() };
        let gpu_scene = self.upload(&comparison.1, Some(&comparison.0), options)?;
        self.draw(&gpu_scene, options)
    }

    /// Renders a colour image of what has been uploaded.
    fn draw(&mut self, gpu_scene: &GpuScene, options: &RenderOptions) -> Result<Image> {
        if self.loaded_hdri != options.hdri {
            self.renderer.set_environment(export::load_environment(options)?)?;
            self.loaded_hdri.clone_from(&options.hdri);
        }
        let view = gpu_scene.view(options, Framing::Still);
        let pixels = export::render_image(&mut self.renderer, gpu_scene, options, view)?;
        self.check_validation()?;
        let reference =
            gpu_scene.comparison.iter().flat_map(|compared| &compared.result().reference.model.files);
        let inputs = gpu_scene.model.files.iter().chain(reference).chain(&options.hdri);
        Ok(Image { pixels, inputs: inputs.cloned().collect() })
    }

    /// Renders the model's depth, normals and part IDs. With the same options they match [`Self::render`] pixel for pixel.
    pub fn render_geometry(&mut self, model: &Model, options: &RenderOptions) -> Result<GeometryImages> {
        let gpu_scene = self.upload(model, None, options)?;
        let images = GeometryImages::render(&mut self.renderer, gpu_scene, options)?;
        self.check_validation()?;
        Ok(images)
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

    /// Brings the model, or a `comparison` of it, onto the device as `options` arrange it. The last upload is reused
    /// if it is of the same.
    fn upload(
        &mut self,
        model: &Model,
        comparison: Option<&Arc<compare::Comparison>>,
        options: &RenderOptions,
    ) -> Result<GpuScene> {
        options.check()?;
        self.warnings =
            check_options(&model.0, options)?.iter().map(|message| model.0.format_warning(message)).collect();
        let is_reusable = |last: &GpuScene| match (&last.comparison, comparison) {
            (Some(last), Some(comparison)) => Arc::ptr_eq(last.result(), comparison),
            (None, None) => Arc::ptr_eq(&last.model.scene, &model.0.scene) && last.can_update_to(options),
            _ => false,
        };
        let gpu_scene = match self.uploaded.take().filter(is_reusable) {
            Some(last) => last.updated(&self.renderer.context, options)?,
            None => {
                let context = &self.renderer.context;
                let first = match comparison.cloned() {
                    Some(result) => {
                        GpuScene::compared(context, &model.0, result, options, &Progress::default())?
                    }
                    None => GpuScene::new(context, model.0.clone(), options)?,
                };
                self.warnings = first.model.warnings[model.0.warnings.len()..].into();
                first
            }
        };
        Ok(self.uploaded.insert(gpu_scene).clone())
    }
}
