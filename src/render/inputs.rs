//! Set 2: the environment, and the images that one pass reads from earlier ones.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use super::Context;
use super::context::INPUT_IMAGES;
use super::shaders::INPUT_SET;
use super::textures::plain_image;
use crate::error::Result;
use crate::gpu::{DescriptorSet, Image, ImageInfo, Resource, Sampler, SamplerInfo, Staging};
use crate::lighting::{Environment, Reflections};

const LIGHT_FORMAT: vk::Format = vk::Format::E5B9G9R9_UFLOAT_PACK32;
const UPLOADED: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::SAMPLED.as_raw() | vk::ImageUsageFlags::TRANSFER_DST.as_raw(),
);

pub(super) struct Inputs {
    pub environment: Arc<Environment>,
    /// Black until a picture first wants reflections.
    cube: Arc<Image>,
    has_reflections: bool,
    /// The environment unblurred, once a picture has wanted it as its backdrop.
    pub skybox: Option<Arc<Image>>,
    white: Arc<Image>,
}

impl Inputs {
    pub fn new(context: &Context, environment: Arc<Environment>) -> Result<Self> {
        let mut staging = Staging::new(&context.device)?;
        let black = Reflections { side: 1, levels: vec![vec![Default::default(); 6]] };
        let (cube, white) = (upload_cube(&mut staging, &black)?, plain_image(&mut staging, [255; 4])?);
        staging.finish()?;
        Ok(Self { environment, cube, has_reflections: false, skybox: None, white })
    }

    pub fn load_reflections(&mut self, context: &Context) -> Result<()> {
        if !self.has_reflections {
            let mut staging = Staging::new(&context.device)?;
            let cube = upload_cube(&mut staging, self.environment.reflections())?;
            staging.finish()?;
            (self.cube, self.has_reflections) = (cube, true);
        }
        Ok(())
    }

    pub fn load_skybox(&mut self, context: &Context) -> Result<()> {
        if self.skybox.is_none() {
            let (size, texels) = self.environment.skybox(context.device.capabilities.limits.texture_side);
            let image =
                Image::new(&context.device, "the skybox", ImageInfo::new(size, LIGHT_FORMAT, UPLOADED))?;
            let mut staging = Staging::new(&context.device)?;
            staging.fill_image(&image, 0, 0, bytemuck::cast_slice(&texels))?;
            staging.finish_image(&image)?;
            staging.finish()?;
            self.skybox = Some(image);
        }
        Ok(())
    }

    /// `images` go to bindings 1 and up. One with mip levels is filtered, whatever the `sampler`.
    pub fn set(
        &self,
        context: &Context,
        images: &[Option<&Arc<Image>>],
        sampler: SamplerInfo,
    ) -> Result<Arc<DescriptorSet>> {
        self.set_of(context, images, sampler, Resource::Texture)
    }

    pub fn set_of(
        &self,
        context: &Context,
        images: &[Option<&Arc<Image>>],
        sampler: SamplerInfo,
        resource: fn(Arc<Image>, Arc<Sampler>) -> Resource,
    ) -> Result<Arc<DescriptorSet>> {
        let (sampler, trilinear) = (context.sampler(sampler)?, context.sampler(SamplerInfo::TRILINEAR)?);
        let mut resources = vec![Resource::Texture(self.cube.clone(), trilinear.clone())];
        let image = |binding: usize| images.get(binding).copied().flatten().unwrap_or(&self.white).clone();
        for image in (0..INPUT_IMAGES as usize).map(image) {
            let sampler = if image.info.levels > 1 { &trilinear } else { &sampler };
            resources.push(resource(image, sampler.clone()));
        }
        DescriptorSet::new(context.set_layout(INPUT_SET), resources)
    }
}

fn upload_cube(staging: &mut Staging, reflections: &Reflections) -> Result<Arc<Image>> {
    let flat = ImageInfo::new(UVec2::splat(reflections.side), LIGHT_FORMAT, UPLOADED);
    let cube = Image::new(
        staging.device(),
        "the environment",
        ImageInfo { levels: reflections.levels.len() as u32, cube: true, ..flat },
    )?;
    for (level, texels) in (0..).zip(&reflections.levels) {
        for (face, texels) in (0..).zip(texels.chunks(texels.len() / 6)) {
            staging.fill_image(&cube, level, face, bytemuck::cast_slice(texels))?;
        }
    }
    staging.finish_image(&cube)?;
    Ok(cube)
}
