//! Classic single-subpass render passes and their framebuffers.
//!
//! Attachments enter and leave a pass in their attachment layout. All synchronization is done by the barriers
//! that [`crate::gpu::Commands`] records outside the pass.

use std::sync::Arc;

use ash::vk;
use glam::UVec2;

use crate::error::Result;
use crate::gpu::resources::owned::Owned;
use crate::gpu::{Access, Device, Image};

/// The formats and sample count of a framebuffer. They decide render pass compatibility, and are all that a
/// pipeline needs to know of its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct AttachmentFormats {
    pub color: Option<vk::Format>,
    pub depth: Option<vk::Format>,
    pub samples: vk::SampleCountFlags,
}

/// The values that a render pass clears its attachments to.
#[derive(Clone, Copy)]
pub(crate) struct ClearValues {
    pub color: [f32; 4],
    pub depth: f32,
}

impl ClearValues {
    /// Transparent black, and the far plane of reversed depth.
    pub(crate) const EMPTY: Self = Self { color: [0.0; 4], depth: 0.0 };
}

impl AttachmentFormats {
    /// Creates a render pass for these attachments.
    ///
    /// With `resolves`, the colour samples are resolved into a further attachment, and the multisampled
    /// attachments are not stored. With a single subpass, that does not affect which pipelines are compatible.
    pub(in crate::gpu) fn create_render_pass(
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
            self.color.map(|format| attach(format, Access::ColorAttachment, self.samples, load, !resolves));
        let depth =
            self.depth.map(|format| attach(format, Access::DepthAttachment, self.samples, load, !resolves));
        let resolve = self.color.filter(|_| resolves).map(|format| {
            attach(
                format,
                Access::ColorAttachment,
                vk::SampleCountFlags::TYPE_1,
                vk::AttachmentLoadOp::DONT_CARE,
                true,
            )
        });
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

/// A `VkFramebuffer` with its images and two render passes: one clears the attachments, and one loads them.
pub(crate) struct Framebuffer {
    pub(in crate::gpu) handle: Owned<vk::Framebuffer>,
    /// The render pass that starts by clearing the attachments.
    pub(in crate::gpu) clear_pass: Owned<vk::RenderPass>,
    /// The render pass that continues from the attachments' contents.
    pub(in crate::gpu) load_pass: Owned<vk::RenderPass>,
    pub(crate) color: Option<Arc<Image>>,
    pub(crate) depth: Option<Arc<Image>>,
    /// The single-sampled image that the colour attachment is resolved into.
    pub(in crate::gpu) resolve: Option<Arc<Image>>,
    pub(crate) attachments: AttachmentFormats,
    pub(crate) size: UVec2,
}

impl Framebuffer {
    /// Creates a framebuffer of at least one image. Both images must have the same size and sample count.
    pub(crate) fn new(
        device: &Arc<Device>,
        color: Option<Arc<Image>>,
        depth: Option<Arc<Image>>,
    ) -> Result<Arc<Self>> {
        Self::with_attachments(device, color, depth, None)
    }

    /// Creates a framebuffer of the same images, whose passes end by resolving the colour samples into `resolve`.
    pub(crate) fn resolving_to(&self, resolve: &Arc<Image>) -> Result<Arc<Self>> {
        Self::with_attachments(
            &self.handle.device,
            self.color.clone(),
            self.depth.clone(),
            Some(resolve.clone()),
        )
    }

    /// Creates a framebuffer, and its two render passes, from whichever images are given.
    fn with_attachments(
        device: &Arc<Device>,
        color: Option<Arc<Image>>,
        depth: Option<Arc<Image>>,
        resolve: Option<Arc<Image>>,
    ) -> Result<Arc<Self>> {
        let first = color.as_ref().or(depth.as_ref()).expect("a framebuffer has an attachment").info;
        let format = |image: &Option<Arc<Image>>| image.as_ref().map(|image| image.info.format);
        let attachments =
            AttachmentFormats { color: format(&color), depth: format(&depth), samples: first.samples };
        let clear_pass =
            attachments.create_render_pass(device, vk::AttachmentLoadOp::CLEAR, resolve.is_some())?;
        let load_pass =
            attachments.create_render_pass(device, vk::AttachmentLoadOp::LOAD, resolve.is_some())?;
        let views: Vec<_> = color.iter().chain(&depth).chain(&resolve).map(|image| image.view.raw).collect();
        let info = vk::FramebufferCreateInfo::default()
            .render_pass(clear_pass.raw)
            .attachments(&views)
            .width(first.size.x)
            .height(first.size.y)
            .layers(1);
        // SAFETY: the pass was made from these images' formats, and the framebuffer keeps them alive.
        let handle =
            Owned::new(device, unsafe { device.raw.create_framebuffer(&info, None) }, "a framebuffer")?;
        Ok(Arc::new(Self {
            handle,
            clear_pass,
            load_pass,
            color,
            depth,
            resolve,
            attachments,
            size: first.size,
        }))
    }

    /// The colour image, or the depth image of a depth-only framebuffer.
    pub(crate) fn image(&self) -> &Arc<Image> {
        self.color.as_ref().or(self.depth.as_ref()).expect("a framebuffer has an attachment")
    }
}
