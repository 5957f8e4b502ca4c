//! The library's public face: open a model, render it, save the image.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use image::RgbaImage;

use crate::camera::Framing;
use crate::error::Result;
use crate::formats::{self, LoadOptions, Loaded, Source};
use crate::gpu::{Device, DeviceOptions};
use crate::gpu_scene::GpuScene;
use crate::lighting::Environment;
use crate::options::{RenderOptions, VertexLayout};
use crate::tasks::Progress;
use crate::{export, render};

/// A model that has been read. Opening one needs no Vulkan.
#[derive(Clone)]
pub struct Model(Loaded);

impl Model {
    /// Reads a model in any supported format, with the materials and images that it names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let options = LoadOptions { holds_images: true, ..Default::default() };
        formats::load(&Source::File(path.as_ref().to_owned()), &options, &Progress::default()).map(Self)
    }

    /// What was wrong with the file without stopping it from being shown.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The triangles that are drawn, every instance counted.
    pub fn triangle_count(&self) -> u64 {
        self.0.scene.triangle_count()
    }

    /// The least and the greatest corner of what is drawn, in the file's coordinates.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        [self.0.scene.bounds.min.into(), self.0.scene.bounds.max.into()]
    }
}

/// A Vulkan device and what is needed to draw with it. Keep one for many images.
pub struct Renderer(render::Renderer);

impl Renderer {
    /// Starts the best device there is.
    pub fn new() -> Result<Self> {
        Self::on(&DeviceOptions::default())
    }

    fn on(device: &DeviceOptions) -> Result<Self> {
        let context = render::Context::new(Device::headless(device)?, VertexLayout::default())?;
        render::Renderer::new(context, Arc::new(Environment::studio())).map(Self)
    }

    /// Uploads the model and draws it.
    pub fn render(&mut self, model: &Model, options: &RenderOptions) -> Result<Image> {
        options.check()?;
        let gpu_scene = GpuScene::new(&self.0.context, model.0.clone(), options)?;
        let pixels =
            export::render_one(&mut self.0, &gpu_scene, options, gpu_scene.view(options, Framing::Still))?;
        Ok(Image { pixels, inputs: model.0.files.clone() })
    }
}

/// A rendered picture.
#[derive(Clone)]
pub struct Image {
    pixels: RgbaImage,
    inputs: Vec<PathBuf>,
}

impl Image {
    /// In pixels.
    pub fn width(&self) -> u32 {
        self.pixels.width()
    }

    /// In pixels.
    pub fn height(&self) -> u32 {
        self.pixels.height()
    }

    /// Rows from the top, four bytes a pixel: sRGB red, green and blue, and straight alpha.
    pub fn rgba(&self) -> &[u8] {
        &self.pixels
    }

    /// Writes a `.png` or `.jpg` file, whole or not at all, and never over one of the model's files.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        export::save_still(&self.pixels, path.as_ref(), &export::Inputs::new(&self.inputs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gpu::Validation;
    use crate::options::{Background, Shading};

    #[test]
    fn one_renderer_draws_images_of_different_sizes() {
        let model = Model(crate::testing::obj(
            "v 0 0 0 1 0 0\nv 2 0 0 1 0 0\nv 2 2 0 1 0 0\nv 0 2 0 1 0 0\nf 1 2 3 4",
        ));
        assert_eq!((model.triangle_count(), model.bounds()), (2, [[0.0; 3], [2.0, 2.0, 0.0]]));
        let validation = Validation::new();
        let mut renderer =
            Renderer::on(&DeviceOptions { validation: Some(validation.clone()), ..Default::default() })
                .unwrap();
        for side in [33, 65] {
            let options = RenderOptions {
                resolution: [side; 2],
                shading: Shading::Unlit,
                background: Background::Transparent,
                ..Default::default()
            };
            let image = renderer.render(&model, &options).unwrap();
            let pixels = image.rgba().as_chunks::<4>().0;
            assert_eq!(
                (image.width(), pixels[0], pixels[pixels.len() / 2]),
                (side, [0; 4], [255, 0, 0, 255])
            );
        }
        drop(renderer);
        validation.verdict().unwrap();
    }
}
