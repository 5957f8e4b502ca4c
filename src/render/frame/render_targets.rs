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
    // RENAME Accumulation
    Mean,
    /// The depth as the camera sees it, for SSAO and shadows.
    // RENAME CameraDepth
    Depth,
    /// The depth as the key light sees it.
    ShadowMap,
    /// The depth as the ground sees it, for the contact shadow.
    // RENAME UndersideDepth
    Underside,
    /// The depth of one layer of depth peeling, counted from the nearest.
    // RENAME PeeledLayer
    GlassLayer(u32),
    /// The farthest depth in each tile, for Hi-Z occlusion culling.
    // RENAME HiZ
    Farthest,
    /// The depth of points, for eye-dome lighting.
    PointDepth,
    /// The depth of the selected parts alone, for their outline.
    // RENAME SelectionDepth
    Selected,
    /// Normals, depths and instance numbers.
    // RENAME GeometryBuffer
    Geometry,
    /// The ambient occlusion and the key light's shadow at each pixel.
    // RENAME Ssao
    Occlusion,
    /// The intermediate image of the SSAO blur.
    // RENAME SsaoScratch
    OcclusionScratch,
    /// The ambient occlusion of the ground.
    // RENAME ContactShadow
    Contact,
    /// The intermediate image of the contact shadow's blur.
    // RENAME ContactShadowScratch
    ContactScratch,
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
    // RENAME framebuffers
    made: HashMap<Target, Arc<Framebuffer>>,
    /// For each depth peeling layer, a copy of the image as it was before that layer was drawn.
    // RENAME refraction_backgrounds
    behind: HashMap<usize, Arc<Image>>,
    /// The multisampled scene target, with the output image as its resolve attachment.
    // RENAME resolve_framebuffer
    resolving: Option<Arc<Framebuffer>>,
    /// What the contact shadow was last planned for, and a flag that is set once that plan has been recorded.
    // RENAME contact_shadow
    contact: Option<(ContactShadowKey, Arc<AtomicBool>)>,
}

impl RenderTargets {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            device: device.clone(),
            made: HashMap::default(),
            behind: HashMap::default(),
            resolving: None,
            contact: None,
        }
    }

    /// Returns `None` if the contact shadow is already baked for `key`. Otherwise returns a flag to set once it
    /// is: a plan may be abandoned half way, so planning it is not enough.
    // RENAME invalidate_contact_shadow
    pub fn contact_needs_drawing(&mut self, key: ContactShadowKey) -> Option<Arc<AtomicBool>> {
        if let Some((baked_key, is_recorded)) = &self.contact
            && *baked_key == key
            && is_recorded.load(Relaxed)
        {
            return None;
        }
        let is_recorded = Arc::new(AtomicBool::new(false));
        self.contact = Some((key, is_recorded.clone()));
        Some(is_recorded)
    }

    /// Returns a target's framebuffer, creating it if it does not exist at this size.
    pub fn get(&mut self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        if let Some(framebuffer) = self.made.get(&target)
            && framebuffer.size == size
        {
            return Ok(framebuffer.clone());
        }
        // Free the old framebuffer first. A frame that still uses it keeps it alive.
        self.made.remove(&target);
        if matches!(target, Target::Output | Target::Scene { multisample: true }) {
            self.resolving = None;
        }
        let framebuffer = self.make(target, size)?;
        self.made.insert(target, framebuffer.clone());
        Ok(framebuffer)
    }

    /// Returns the mipmapped image that refraction reads in one depth peeling layer, creating it if it does not
    /// exist at this size.
    // RENAME refraction_background
    pub fn behind(&mut self, layer: usize, size: UVec2) -> Result<Arc<Image>> {
        if let Some(image) = self.behind.get(&layer)
            && image.info.size == size
        {
            return Ok(image.clone());
        }
        self.behind.remove(&layer);
        let info =
            ImageInfo::new(size, COLOR_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED);
        let image = Image::new(&self.device, "a copy of what is behind glass", info.with_mipmaps())?;
        self.behind.insert(layer, image.clone());
        Ok(image)
    }

    /// Returns the framebuffer that resolves the multisampled scene into [`Target::Output`].
    // RENAME resolve_framebuffer
    pub fn resolving(&mut self, size: UVec2) -> Result<Arc<Framebuffer>> {
        let scene = self.get(Target::Scene { multisample: true }, size)?;
        let output = self.get(Target::Output, size)?;
        if let Some(framebuffer) = &self.resolving {
            return Ok(framebuffer.clone());
        }
        let framebuffer = scene.resolving_to(output.image())?;
        self.resolving = Some(framebuffer.clone());
        Ok(framebuffer)
    }

    /// Creates a target's images, with the formats and usage that its passes need.
    // RENAME create
    fn make(&self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        let capabilities = &self.device.capabilities;
        let samples = if target == (Target::Scene { multisample: true }) {
            capabilities.multisample
        } else {
            SampleCountFlags::TYPE_1
        };
        let name = format!("a {}x{} render target", size.x, size.y);
        let alias = (target == Target::Output).then_some(Format::B8G8R8A8_UNORM);
        let image = |format, usage| {
            Image::new(
                &self.device,
                &name,
                ImageInfo { samples, alias, ..ImageInfo::new(size, format, usage) },
            )
            .map(Some)
        };
        let color = |format, usage| image(format, Usage::COLOR_ATTACHMENT | usage);
        let depth = |usage| image(capabilities.depth_format, Usage::DEPTH_STENCIL_ATTACHMENT | usage);
        let (color, depth) = match target {
            Target::Scene { .. } => (color(COLOR_FORMAT, Usage::TRANSFER_SRC)?, depth(Usage::SAMPLED)?),
            Target::Output => {
                (color(COLOR_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED)?, None)
            }
            Target::Farthest | Target::PointDepth => (color(Format::R32_SFLOAT, Usage::SAMPLED)?, None),
            Target::Mean => (color(Format::R16G16B16A16_SFLOAT, Usage::TRANSFER_SRC)?, None),
            Target::Geometry => {
                (color(Format::R32G32B32A32_SFLOAT, Usage::TRANSFER_SRC)?, depth(Usage::SAMPLED)?)
            }
            Target::Depth | Target::Selected | Target::GlassLayer(_) => (None, depth(Usage::SAMPLED)?),
            // In an orthographic projection 16 bits are plenty, and scattered taps then hit the cache more often.
            Target::ShadowMap | Target::Underside => {
                (None, image(Format::D16_UNORM, Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED)?)
            }
            Target::Occlusion | Target::OcclusionScratch | Target::Contact | Target::ContactScratch => {
                (color(Format::R8G8B8A8_UNORM, Usage::SAMPLED)?, None)
            }
        };
        Framebuffer::new(&self.device, color, depth)
    }
}
