//! The images that passes draw into, made when first needed and remade when the size changes.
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

/// Blending and resolving happen in linear values, and the stored bytes are sRGB.
/// Blue comes first, as it does in most windows.
const PICTURE_FORMAT: Format = Format::B8G8R8A8_SRGB;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    /// Colour and depth while the scene is being drawn.
    Scene {
        multisample: bool,
    },
    /// The last finished picture, with premultiplied alpha.
    Output,
    /// The mean of the samples so far, with the precision to keep adding to it.
    Mean,
    /// Depth as the camera, the key light and the ground see it.
    Depth,
    ShadowMap,
    Underside,
    GlassLayer(u32),
    /// The farthest depth in each tile, for occlusion culling.
    Farthest,
    /// The depth of points, for eye-dome lighting.
    PointDepth,
    /// The depth of the selected parts alone.
    Selected,
    /// Normals, depths and instance numbers.
    Geometry,
    Occlusion,
    OcclusionScratch,
    Contact,
    ContactScratch,
}

/// The casters' version, the up axis and the image's side.
type ContactKey = (u64, UpAxis, u32);

pub(super) struct Targets {
    device: Arc<Device>,
    made: HashMap<Target, Arc<Framebuffer>>,
    /// For each layer of glass, a copy of the picture as it was before that was drawn.
    behind: HashMap<usize, Arc<Image>>,
    /// The multisampled scene, resolving to the picture.
    resolving: Option<Arc<Framebuffer>>,
    /// What the contact shadow was last planned for, and whether that plan was carried out.
    contact: Option<(ContactKey, Arc<AtomicBool>)>,
}

impl Targets {
    pub fn new(device: &Arc<Device>) -> Self {
        Self {
            device: device.clone(),
            made: HashMap::default(),
            behind: HashMap::default(),
            resolving: None,
            contact: None,
        }
    }

    /// If the contact image does not hold `key`, a flag to set once it does. A picture may be
    /// abandoned half way, so having planned it is not enough.
    pub fn contact_needs_drawing(&mut self, key: ContactKey) -> Option<Arc<AtomicBool>> {
        let is_current = self.contact.as_ref().is_some_and(|(held, done)| *held == key && done.load(Relaxed));
        (!is_current).then(|| self.contact.insert((key, Arc::default())).1.clone())
    }

    pub fn get(&mut self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        if let Some(made) = self.made.get(&target).filter(|made| made.size == size) {
            return Ok(made.clone());
        }
        // Free the old one first. A frame that still uses it keeps it alive.
        self.made.remove(&target);
        if matches!(target, Target::Output | Target::Scene { multisample: true }) {
            self.resolving = None;
        }
        let made = self.make(target, size)?;
        self.made.insert(target, made.clone());
        Ok(made)
    }

    pub fn behind(&mut self, layer: usize, size: UVec2) -> Result<Arc<Image>> {
        if let Some(made) = self.behind.get(&layer).filter(|made| made.info.size == size) {
            return Ok(made.clone());
        }
        self.behind.remove(&layer);
        let info =
            ImageInfo::new(size, PICTURE_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED);
        let made = Image::new(&self.device, "a copy of what is behind glass", info.with_mipmaps())?;
        Ok(self.behind.entry(layer).or_insert(made).clone())
    }

    pub fn resolving(&mut self, size: UVec2) -> Result<Arc<Framebuffer>> {
        let (scene, picture) =
            (self.get(Target::Scene { multisample: true }, size)?, self.get(Target::Output, size)?);
        let resolving = self.resolving.clone().map_or_else(|| scene.resolving_to(picture.image()), Ok)?;
        Ok(self.resolving.insert(resolving).clone())
    }

    fn make(&self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        let capabilities = &self.device.capabilities;
        let samples = if target == (Target::Scene { multisample: true }) {
            capabilities.multisample
        } else {
            SampleCountFlags::TYPE_1
        };
        let name = format!("a {}x{} image to draw into", size.x, size.y);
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
            Target::Scene { .. } => (color(PICTURE_FORMAT, Usage::TRANSFER_SRC)?, depth(Usage::SAMPLED)?),
            Target::Output => {
                (color(PICTURE_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED)?, None)
            }
            Target::Farthest | Target::PointDepth => (color(Format::R32_SFLOAT, Usage::SAMPLED)?, None),
            Target::Mean => (color(Format::R16G16B16A16_SFLOAT, Usage::TRANSFER_SRC)?, None),
            Target::Geometry => {
                (color(Format::R32G32B32A32_SFLOAT, Usage::TRANSFER_SRC)?, depth(Usage::SAMPLED)?)
            }
            Target::Depth | Target::Selected | Target::GlassLayer(_) => (None, depth(Usage::SAMPLED)?),
            // Without perspective 16 bits are plenty, and the scattered taps then find more in the cache.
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
