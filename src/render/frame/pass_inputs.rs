//! Descriptor set 2: the environment map, and the images that a pass reads from earlier passes.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use crate::error::Result;
use crate::gpu::{DescriptorSet, Image, ImageInfo, Resource, Sampler, SamplerInfo, Staging};
use crate::lighting::{Environment, PrefilteredCubeMap};
use crate::render::RenderContext;
use crate::render::pipeline::context::MAX_INPUT_IMAGES;
use crate::render::pipeline::shaders::INPUT_SET;
use crate::render::resources::texture_streaming::upload_solid_color;

/// The shared-exponent HDR format of the environment's images.
const ENVIRONMENT_FORMAT: vk::Format = vk::Format::E5B9G9R9_UFLOAT_PACK32;
/// The usage of an image that is uploaded and then sampled.
const TEXTURE_USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::SAMPLED.as_raw() | vk::ImageUsageFlags::TRANSFER_DST.as_raw(),
);

/// The environment's images on the device, from which each pass's input descriptor set is built.
pub(crate) struct PassInputs {
    pub environment: Arc<Environment>,
    /// The prefiltered cube map for reflections. It is black until a request first needs reflections.
    prefiltered: Arc<Image>,
    /// Whether `prefiltered` holds the environment yet.
    has_reflections: bool,
    /// The unblurred panorama, once a request has needed it as the background.
    pub skybox: Option<Arc<Image>>,
    /// One white texel, for the bindings that a pass does not use.
    white: Arc<Image>,
}

impl PassInputs {
    /// Uploads only placeholders. The environment's own images are uploaded when a request needs them.
    pub fn new(context: &RenderContext, environment: Arc<Environment>) -> Result<Self> {
        let mut staging = Staging::new(&context.device)?;
        let black = PrefilteredCubeMap { side: 1, levels: vec![vec![Default::default(); 6]] };
        let cube = upload_cube(&mut staging, &black)?;
        let white = upload_solid_color(&mut staging, [255; 4])?;
        staging.finish()?;
        Ok(Self { environment, prefiltered: cube, has_reflections: false, skybox: None, white })
    }

    /// Uploads the prefiltered environment, unless that has been done.
    pub fn load_reflections(&mut self, context: &RenderContext) -> Result<()> {
        if !self.has_reflections {
            let mut staging = Staging::new(&context.device)?;
            let cube = upload_cube(&mut staging, self.environment.reflections())?;
            staging.finish()?;
            self.prefiltered = cube;
            self.has_reflections = true;
        }
        Ok(())
    }

    /// Uploads the environment's panorama, unless that has been done.
    pub fn load_skybox(&mut self, context: &RenderContext) -> Result<()> {
        if self.skybox.is_none() {
            let (size, texels) = self.environment.skybox(context.device.capabilities.limits.max_texture_side);
            let image = Image::new(
                &context.device,
                "the skybox",
                ImageInfo::new(size, ENVIRONMENT_FORMAT, TEXTURE_USAGE),
            )?;
            let mut staging = Staging::new(&context.device)?;
            staging.upload_image_level(&image, 0, 0, bytemuck::cast_slice(&texels))?;
            staging.finish_image(&image)?;
            staging.finish()?;
            self.skybox = Some(image);
        }
        Ok(())
    }

    /// Creates the descriptor set of a pass's input images: the prefiltered environment at binding 0, and `images` from
    /// binding 1 up, with a white texel for each that is missing.
    ///
    /// An image with mip levels is filtered trilinearly, and the others with `sampler`.
    pub fn descriptor_set(
        &self,
        context: &RenderContext,
        images: &[Option<&Arc<Image>>],
        sampler: SamplerInfo,
    ) -> Result<Arc<DescriptorSet>> {
        self.descriptor_set_with(context, images, sampler, Resource::Texture)
    }

    /// Creates an input set as [`Self::descriptor_set`] does, with `resource` choosing the view of each image.
    pub fn descriptor_set_with(
        &self,
        context: &RenderContext,
        images: &[Option<&Arc<Image>>],
        sampler: SamplerInfo,
        resource: fn(Arc<Image>, Arc<Sampler>) -> Resource,
    ) -> Result<Arc<DescriptorSet>> {
        let sampler = context.sampler(sampler)?;
        let trilinear = context.sampler(SamplerInfo::TRILINEAR)?;
        let mut resources = vec![Resource::Texture(self.prefiltered.clone(), trilinear.clone())];
        for index in 0..MAX_INPUT_IMAGES as usize {
            let image = images.get(index).copied().flatten().unwrap_or(&self.white);
            let sampler = if image.info.mip_levels > 1 { &trilinear } else { &sampler };
            resources.push(resource(image.clone(), sampler.clone()));
        }
        DescriptorSet::new(context.set_layout(INPUT_SET), resources)
    }
}

/// Uploads every mip level and face of a prefiltered environment, as a cube map.
fn upload_cube(staging: &mut Staging, reflections: &PrefilteredCubeMap) -> Result<Arc<Image>> {
    let face_info = ImageInfo::new(UVec2::splat(reflections.side), ENVIRONMENT_FORMAT, TEXTURE_USAGE);
    let cube = Image::new(
        staging.device(),
        "the environment",
        ImageInfo { mip_levels: reflections.levels.len() as u32, is_cube_map: true, ..face_info },
    )?;
    for (level, texels) in (0..).zip(&reflections.levels) {
        for (face, texels) in (0..).zip(texels.chunks(texels.len() / 6)) {
            staging.upload_image_level(&cube, level, face, bytemuck::cast_slice(texels))?;
        }
    }
    staging.finish_image(&cube)?;
    Ok(cube)
}
