//! The library's public face: open or make a model, ask about it, and render it.

mod geometry;
mod image;
mod mesh;
mod model;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use geometry::GeometryImages;
pub use image::Image;
pub use mesh::Mesh;
pub use model::{Clip, Facts, Model, Part};

use crate::camera::Framing;
use crate::error::Result;
use crate::gpu::{Device, DeviceOptions};
use crate::gpu_scene::{GpuScene, unmet_wishes};
use crate::lighting::Environment;
use crate::options::{RenderOptions, VertexLayout};
use crate::{export, render};

/// A Vulkan device and what is needed to draw with it. Keep one for many images.
///
/// The last model stays on the device until another is drawn, so further views of it upload nothing.
pub struct Renderer {
    uploaded: Option<GpuScene>,
    warnings: Vec<String>,
    renderer: render::Renderer,
}

impl Renderer {
    /// Starts the best device there is.
    pub fn new() -> Result<Self> {
        Self::on(&DeviceOptions::default())
    }

    fn on(device: &DeviceOptions) -> Result<Self> {
        let context = render::Context::new(Device::headless(device)?, VertexLayout::default())?;
        Ok(Self {
            renderer: render::Renderer::new(context, Arc::new(Environment::studio()))?,
            uploaded: None,
            warnings: Vec::new(),
        })
    }

    /// Draws the model's colour.
    pub fn render(&mut self, model: &Model, options: &RenderOptions) -> Result<Image> {
        let gpu_scene = self.upload(model, options)?;
        let pixels = export::render_one(
            &mut self.renderer,
            &gpu_scene,
            options,
            gpu_scene.view(options, Framing::Still),
        )?;
        Ok(Image { pixels, inputs: model.0.files.clone() })
    }

    /// Draws its depth, normals and part numbers. With the same options they match [`Self::render`] pixel for pixel.
    pub fn render_geometry(&mut self, model: &Model, options: &RenderOptions) -> Result<GeometryImages> {
        let gpu_scene = self.upload(model, options)?;
        GeometryImages::new(&mut self.renderer, gpu_scene, options)
    }

    /// Takes the warnings about the last image: what its options named that the model lacks, and, when a model
    /// or a texture is first drawn, what had to be left out of it.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.drain(..).chain(self.uploaded.iter().flat_map(GpuScene::new_warnings)).collect()
    }

    fn upload(&mut self, model: &Model, options: &RenderOptions) -> Result<GpuScene> {
        options.check()?;
        self.warnings = unmet_wishes(&model.0, options)?.iter().map(|wish| model.0.warning(wish)).collect();
        let is_kept =
            |last: &GpuScene| Arc::ptr_eq(&last.model.scene, &model.0.scene) && last.can_update_to(options);
        let gpu_scene = match self.uploaded.take().filter(is_kept) {
            Some(last) => last.updated(&self.renderer.context, options)?,
            None => {
                let first = GpuScene::new(&self.renderer.context, model.0.clone(), options)?;
                self.warnings = first.model.warnings[model.0.warnings.len()..].into();
                first
            }
        };
        Ok(self.uploaded.insert(gpu_scene).clone())
    }
}
