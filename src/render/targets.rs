//! The images that passes draw into, made when first needed and remade when the size changes.
//!
//! Both frames in flight share them. The barrier at the start of each pass orders their use.

use std::sync::Arc;

use ash::vk::{Format, ImageUsageFlags as Usage, SampleCountFlags};
use foldhash::HashMap;
use glam::UVec2;

use crate::error::Result;
use crate::gpu::{Device, Framebuffer, Image, ImageInfo};

/// Blending and resolving happen in linear values, and the stored bytes are sRGB.
const PICTURE_FORMAT: Format = Format::R8G8B8A8_SRGB;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    /// Colour and depth while the scene is being drawn.
    Scene { multisample: bool },
    /// The last finished picture, with premultiplied alpha.
    Picture,
}

pub(super) struct Targets {
    device: Arc<Device>,
    made: HashMap<Target, Arc<Framebuffer>>,
}

impl Targets {
    pub fn new(device: &Arc<Device>) -> Self {
        Self { device: device.clone(), made: HashMap::default() }
    }

    pub fn get(&mut self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        if let Some(made) = self.made.get(&target).filter(|made| made.size == size) {
            return Ok(made.clone());
        }
        // Free the old one first. A frame that still uses it keeps it alive.
        self.made.remove(&target);
        let made = self.make(target, size)?;
        self.made.insert(target, made.clone());
        Ok(made)
    }

    fn make(&self, target: Target, size: UVec2) -> Result<Arc<Framebuffer>> {
        let capabilities = &self.device.capabilities;
        let samples = if target == (Target::Scene { multisample: true }) {
            capabilities.multisample
        } else {
            SampleCountFlags::TYPE_1
        };
        let name = format!("the {target:?} image of {}x{}", size.x, size.y);
        let image = |format, usage| {
            Image::new(&self.device, &name, ImageInfo { samples, ..ImageInfo::new(size, format, usage) })
                .map(Some)
        };
        let color = |format, usage| image(format, Usage::COLOR_ATTACHMENT | usage);
        let depth = |usage| image(capabilities.depth_format, Usage::DEPTH_STENCIL_ATTACHMENT | usage);
        let (color, depth) = match target {
            Target::Scene { .. } => (color(PICTURE_FORMAT, Usage::TRANSFER_SRC)?, depth(Usage::empty())?),
            Target::Picture => {
                (color(PICTURE_FORMAT, Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED)?, None)
            }
        };
        Framebuffer::new(&self.device, color, depth)
    }
}
