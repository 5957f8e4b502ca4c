//! Classic single-subpass render passes and their framebuffers.
//!
//! Attachments enter and leave a pass in their attachment layout. All synchronization is by the
//! barriers that [`super::Commands`] records outside the pass.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use super::owned::Owned;
use super::{Access, Device, Image};
use crate::error::Result;

/// What makes render passes compatible: all that a pipeline needs to know of its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Attachments {
    pub color: Option<vk::Format>,
    pub depth: Option<vk::Format>,
    pub samples: vk::SampleCountFlags,
}

#[derive(Clone, Copy)]
pub(crate) struct Clear {
    pub color: [f32; 4],
    pub depth: f32,
}

impl Clear {
    /// No coverage, and the far plane of reversed depth.
    pub(crate) const EMPTY: Self = Self { color: [0.0; 4], depth: 0.0 };
}

impl Attachments {
    /// With `resolves`, the samples end in a further image and are not stored themselves. With one
    /// subpass, that does not change which pipelines fit.
    pub(super) fn render_pass(
        &self,
        device: &Arc<Device>,
        load: vk::AttachmentLoadOp,
        resolves: bool,
    ) -> Result<Owned<vk::RenderPass>> {
        let mut descriptions = Vec::new();
        let mut attach = |format, access: Access, samples, load, stores: bool| {
            let layout = access.layout();
            descriptions.push(
                vk::AttachmentDescription::default()
                    .format(format)
                    .samples(samples)
                    .load_op(load)
                    .store_op(if stores {
                        vk::AttachmentStoreOp::STORE
                    } else {
                        vk::AttachmentStoreOp::DONT_CARE
                    })
                    .stencil_load_op(vk::AttachmentLoadOp::DONT_CARE)
                    .stencil_store_op(vk::AttachmentStoreOp::DONT_CARE)
                    .initial_layout(layout)
                    .final_layout(layout),
            );
            vk::AttachmentReference { attachment: descriptions.len() as u32 - 1, layout }
        };
        let color =
            self.color.map(|format| attach(format, Access::ColorTarget, self.samples, load, !resolves));
        let depth =
            self.depth.map(|format| attach(format, Access::DepthTarget, self.samples, load, !resolves));
        let (one, unloaded) = (vk::SampleCountFlags::TYPE_1, vk::AttachmentLoadOp::DONT_CARE);
        let resolve = self
            .color
            .filter(|_| resolves)
            .map(|format| attach(format, Access::ColorTarget, one, unloaded, true));
        let mut subpass = vk::SubpassDescription::default().color_attachments(color.as_slice());
        if resolves {
            subpass = subpass.resolve_attachments(resolve.as_slice());
        }
        if let Some(depth) = &depth {
            subpass = subpass.depth_stencil_attachment(depth);
        }
        let subpasses = [subpass];
        let info = vk::RenderPassCreateInfo::default().attachments(&descriptions).subpasses(&subpasses);
        // SAFETY: the references index `descriptions`, and everything outlives the call.
        Owned::new(device, unsafe { device.raw.create_render_pass(&info, None) }, "a render pass")
    }
}

/// Images to draw into, with one pass that clears them first and one that carries on.
pub(crate) struct Framebuffer {
    pub(super) handle: Owned<vk::Framebuffer>,
    pub(super) clearing: Owned<vk::RenderPass>,
    pub(super) loading: Owned<vk::RenderPass>,
    pub(crate) color: Option<Arc<Image>>,
    pub(crate) depth: Option<Arc<Image>>,
    pub(super) resolve: Option<Arc<Image>>,
    pub(crate) attachments: Attachments,
    pub(crate) size: UVec2,
}

impl Framebuffer {
    pub(crate) fn new(
        device: &Arc<Device>,
        color: Option<Arc<Image>>,
        depth: Option<Arc<Image>>,
    ) -> Result<Arc<Self>> {
        Self::of(device, color, depth, None)
    }

    /// The same images, for a last pass that leaves its result in `resolve`.
    pub(crate) fn resolving_to(&self, resolve: &Arc<Image>) -> Result<Arc<Self>> {
        Self::of(&self.handle.device, self.color.clone(), self.depth.clone(), Some(resolve.clone()))
    }

    fn of(
        device: &Arc<Device>,
        color: Option<Arc<Image>>,
        depth: Option<Arc<Image>>,
        resolve: Option<Arc<Image>>,
    ) -> Result<Arc<Self>> {
        let first = color.as_ref().or(depth.as_ref()).expect("a framebuffer has an attachment").info;
        let format = |image: &Option<Arc<Image>>| image.as_ref().map(|image| image.info.format);
        let attachments =
            Attachments { color: format(&color), depth: format(&depth), samples: first.samples };
        let clearing = attachments.render_pass(device, vk::AttachmentLoadOp::CLEAR, resolve.is_some())?;
        let loading = attachments.render_pass(device, vk::AttachmentLoadOp::LOAD, resolve.is_some())?;
        let views: Vec<_> = color.iter().chain(&depth).chain(&resolve).map(|image| image.view.raw).collect();
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(clearing.raw)
            .attachments(&views)
            .width(first.size.x)
            .height(first.size.y)
            .layers(1);
        // SAFETY: the pass was made from these images' formats, and the framebuffer keeps them alive.
        let handle =
            Owned::new(device, unsafe { device.raw.create_framebuffer(&info, None) }, "a framebuffer")?;
        Ok(Arc::new(Self { handle, clearing, loading, color, depth, resolve, attachments, size: first.size }))
    }

    /// The colour image, or the depth image of a depth-only framebuffer.
    pub(crate) fn image(&self) -> &Arc<Image> {
        self.color.as_ref().or(self.depth.as_ref()).expect("a framebuffer has an attachment")
    }
}
