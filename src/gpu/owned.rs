//! A Vulkan handle that destroys itself, also when construction fails half way.

use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk;

use super::{Context, Device};
use crate::error::Result;

pub(super) trait Destroy: Copy {
    /// # Safety
    /// The handle must come from `device` and be in use nowhere.
    unsafe fn destroy(self, device: &ash::Device);
}

macro_rules! destroyed_by {
    ($($handle:ident => $function:ident,)*) => {$(
        impl Destroy for vk::$handle {
            unsafe fn destroy(self, device: &ash::Device) {
                // SAFETY: the caller's promise.
                unsafe { device.$function(self, None) }
            }
        }
    )*};
}

destroyed_by! {
    Buffer => destroy_buffer,
    CommandPool => destroy_command_pool,
    DescriptorPool => destroy_descriptor_pool,
    DescriptorSetLayout => destroy_descriptor_set_layout,
    Fence => destroy_fence,
    Framebuffer => destroy_framebuffer,
    Image => destroy_image,
    ImageView => destroy_image_view,
    Pipeline => destroy_pipeline,
    PipelineCache => destroy_pipeline_cache,
    PipelineLayout => destroy_pipeline_layout,
    QueryPool => destroy_query_pool,
    RenderPass => destroy_render_pass,
    Sampler => destroy_sampler,
    Semaphore => destroy_semaphore,
    ShaderModule => destroy_shader_module,
}

pub(super) struct Owned<T: Destroy> {
    pub raw: T,
    pub device: Arc<Device>,
}

impl<T: Destroy> Owned<T> {
    /// Takes over the result of one of `device`'s `create_*` calls.
    pub fn new(device: &Arc<Device>, created: VkResult<T>, what: &str) -> Result<Self> {
        Ok(Self { raw: created.context(&format!("creating {what}"))?, device: device.clone() })
    }
}

impl<T: Destroy> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the handle came from this device, and command buffers keep what they use alive.
        unsafe { self.raw.destroy(&self.device.raw) }
    }
}

pub(super) fn semaphore(device: &Arc<Device>) -> Result<Owned<vk::Semaphore>> {
    // SAFETY: the default create info is valid.
    Owned::new(device, unsafe { device.raw.create_semaphore(&Default::default(), None) }, "a semaphore")
}
