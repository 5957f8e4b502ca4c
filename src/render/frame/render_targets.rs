//! Render targets: the images that passes draw into. Each is created when first needed, and again when its size
//! changes.
//!
//! Both frames in flight share them. The barrier at the start of each pass orders their use.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ash::vk::{Format, ImageUsageFlags as Usage, SampleCountFlags};
use foldhash::HashMap;
use glam::UVec2;

use crate::error::Result;
use crate::gpu::{Device, Framebuffer, Image, ImageInfo};
use crate::options::UpAxis;

/// The format of the rendered image. Blending and resolving are done on linear values, and the stored bytes are
/// sRGB. Blue comes first, as in most swapchains.
const COLOR_FORMAT: Format = Format::B8G8R8A8_SRGB;

/// Names one of the render targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    /// The colour and depth of the main pass.
    Scene { multisample: bool },
    /// The last finished image, with premultiplied alpha.
    Output,
    /// The mean of the accumulated samples so far, in half floats.
    Accumulation,
    /// The depth as the camera sees it, for SSAO and shadows.
    CameraDepth,
    /// The depth as the key light sees it.
    ShadowMap,
    /// The depth as the ground sees it, for the contact shadow.
    UndersideDepth,
    /// The depth of one layer of depth peeling, counted from the nearest.
    PeeledLayer(u32),
    /// The farthest depth in each tile, for Hi-Z occlusion culling.
    HiZ,
    /// The farthest depth of each pixel so far: of points for eye-dome lighting, or of all that hides splats.
    ResolvedDepth,
    /// The blended colour of splats, in gamma space. It has a depth buffer if anything can hide them. For a frame of
    /// lowered resolution, eight bits are enough.
    SplatColor { is_occluded: bool, is_coarse: bool },
    /// The blended depth of splats: see `blended_depth.glsl`.
    SplatDepth { is_occluded: bool },
    /// The least opacity of the splats so far in each tile, for their occlusion culling.
    SplatCoverage,
    /// A copy of the scene, for splats to be composited over.
    BehindSplats,
    /// The depth of the selected parts alone, for their outline.
    SelectionDepth,
    /// Normals, depths and instance numbers.
    GeometryBuffer,
    /// The ambient occlusion and the key light's shadow at each pixel.
    Ssao,
    /// The intermediate image of the SSAO blur.
    SsaoScratch,
    /// The ambient occlusion of the ground.
    ContactShadow,
    /// The intermediate image of the contact shadow's blur.
    ContactShadowScratch,
}

/// Everything that the baked contact shadow depends on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct ContactShadowKey {
    /// The version of the shadow casters' shape.
    pub casters_version: u64,
    pub up: UpAxis,
    /// The side of the image, in pixels.
    pub side: u32,
}

/// The cache of one renderer's render targets.
pub(crate) struct RenderTargets {
    device: Arc<Device>,
    framebuffers: HashMap<Target, Arc<Framebuffer>>,
    /// Mipmapped copies of the image as it was before a depth peeling layer was drawn.
    refraction_backgrounds: Vec<Arc<Image>>,
    /// The multisampled scene target, with the output image as its resolve attachment.
    resolve_framebuffer: Option<Arc<Framebuffer>>,
    /// What the contact shadow was last planned for, and a flag that is set once that plan has been recorded.
    contact_shadow: Option<(ContactShadowKey, Arc<AtomicBool>)>,
}

impl RenderTargets {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            device: device.clone(),
            framebuffers: HashMap::default(),
            refraction_backgrounds: Vec::new(),
            resolve_framebuffer: None,
            contact_shadow: None,
        }
    }

    /// Returns `None` if the contact shadow is already baked for `key`. Otherwise returns a flag to set once it
    /// is: a plan may be abandoned half way, so planning it is not enough.
    pub fn begin_contact_shadow_bake(&mut self, key: ContactShadowKey) -> Option<Arc<AtomicBool>> {
        if let Some((baked_key, is_recorded)) = &self.contact_shadow
            && *baked_key == key
            && is_recorded.load(Relaxed)
        {
            return None;
        }
        let is_recorded = Arc::new(AtomicBool::new(false));
        self.contact_shadow = Some((key, is_recorded.clone()));
        Some(is_recorded)
    }

    /// Returns a target's framebuffer, creating it if it does not exist at this size.
    pub fn get(&mut self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        if let Some(framebuffer) = self.framebuffers.get(&target)
            && framebuffer.size == size
        {
            return Ok(framebuffer.clone());
        }
        // Free the old framebuffer first. A frame that still uses it keeps it alive.
        self.framebuffers.remove(&target);
        if matches!(target, Target::Output | Target::Scene { multisample: true }) {
            self.resolve_framebuffer = None;
        }
        let framebuffer = self.create(target, size)?;
        self.framebuffers.insert(target, framebuffer.clone());
        Ok(framebuffer)
    }

    /// Returns `count` mipmapped images for refraction to read, creating those that do not exist at this size.
    pub fn refraction_backgrounds(&mut self, count: usize, size: UVec2) -> Result<Vec<Arc<Image>>> {
        let images = &mut self.refraction_backgrounds;
        images.retain(|image| image.info.size == size);
        images.truncate(count);
        let info =
            ImageInfo::new(size, COLOR_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED);
        while images.len() < count {
            images.push(Image::new(&self.device, "a copy of what is behind glass", info.with_mipmaps())?);
        }
        Ok(images.clone())
    }

    /// Returns the framebuffer that resolves the multisampled scene into [`Target::Output`].
    pub fn resolve_framebuffer(&mut self, size: UVec2) -> Result<Arc<Framebuffer>> {
        let scene = self.get(Target::Scene { multisample: true }, size)?;
        let output = self.get(Target::Output, size)?;
        if let Some(framebuffer) = &self.resolve_framebuffer {
            return Ok(framebuffer.clone());
        }
        let framebuffer = scene.resolving_to(output.image())?;
        self.resolve_framebuffer = Some(framebuffer.clone());
        Ok(framebuffer)
    }

    /// Creates a target's images, with the formats and usage that its passes need.
    fn create(&self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        let capabilities = &self.device.capabilities;
        let samples = if target == (Target::Scene { multisample: true }) {
            capabilities.msaa_samples
        } else {
            SampleCountFlags::TYPE_1
        };
        let name = format!("a {}x{} render target", size.x, size.y);
        let alias_format = (target == Target::Output).then_some(Format::B8G8R8A8_UNORM);
        let image = |format, usage| {
            Image::new(
                &self.device,
                &name,
                ImageInfo { samples, alias_format, ..ImageInfo::new(size, format, usage) },
            )
            .map(Some)
        };
        let color = |format, usage| image(format, Usage::COLOR_ATTACHMENT | usage);
        let depth = |usage| image(capabilities.depth_format, Usage::DEPTH_STENCIL_ATTACHMENT | usage);
        let (color, depth) = match target {
            Target::Scene { .. } => {
                // Only a software device resolves with a shader. A GPU may compress an image less if it can be sampled.
                let is_sampled = capabilities.limits.has_software_fast_paths;
                let usage =
                    if is_sampled { Usage::TRANSFER_SRC | Usage::SAMPLED } else { Usage::TRANSFER_SRC };
                (color(COLOR_FORMAT, usage)?, depth(Usage::SAMPLED)?)
            }
            Target::Output | Target::BehindSplats => {
                (color(COLOR_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED)?, None)
            }
            Target::HiZ | Target::ResolvedDepth | Target::SplatCoverage => {
                (color(Format::R32_SFLOAT, Usage::SAMPLED)?, None)
            }
            Target::Accumulation => (color(Format::R16G16B16A16_SFLOAT, Usage::TRANSFER_SRC)?, None),
            Target::SplatColor { is_occluded, .. } | Target::SplatDepth { is_occluded } => {
                let depth = if is_occluded { depth(Usage::empty())? } else { None };
                let format = match target {
                    Target::SplatColor { is_coarse: true, .. } => Format::B8G8R8A8_UNORM,
                    _ if capabilities.limits.has_software_fast_paths => capabilities.splat_format,
                    _ => Format::R16G16B16A16_SFLOAT,
                };
                (color(format, Usage::SAMPLED)?, depth)
            }
            Target::GeometryBuffer => {
                (color(Format::R32G32B32A32_SFLOAT, Usage::TRANSFER_SRC)?, depth(Usage::SAMPLED)?)
            }
            Target::CameraDepth | Target::SelectionDepth | Target::PeeledLayer(_) => {
                (None, depth(Usage::SAMPLED)?)
            }
            // In an orthographic projection 16 bits are plenty, and scattered taps then hit the cache more often.
            Target::ShadowMap | Target::UndersideDepth => {
                (None, image(Format::D16_UNORM, Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED)?)
            }
            Target::Ssao | Target::SsaoScratch | Target::ContactShadow | Target::ContactShadowScratch => {
                (color(Format::R8G8B8A8_UNORM, Usage::SAMPLED | Usage::TRANSFER_DST)?, None)
            }
        };
        Framebuffer::new(&self.device, color, depth)
    }
}
