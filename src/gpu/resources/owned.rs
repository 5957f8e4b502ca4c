//! RAII for Vulkan handles: [`Owned`] destroys its handle on drop, also when a constructor fails half way.

use std::sync::Arc;

use ash::prelude::VkResult;
use ash::vk;

use crate::error::Result;
use crate::gpu::{Device, VkResultExt};

/// A Vulkan handle that is destroyed by one of the device's `destroy_*` functions.
pub(crate) trait Destroy: Copy {
    /// Destroys the handle.
    ///
    /// # Safety
    /// The handle must come from `device` and must not be in use.
    unsafe fn destroy(self, device: &ash::Device);
}

/// Implements [`Destroy`] for each `vk` handle type, with the given function of the device.
macro_rules! impl_destroy {
    ($($handle:ident => $function:ident,)*) => {$(
        impl Destroy for vk::$handle {
            unsafe fn destroy(self, device: &ash::Device) {
                // SAFETY: the caller guarantees that the handle is this device's and is not in use.
                unsafe { device.$function(self, None) }
            }
        }
    )*};
}

impl_destroy! {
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

/// A Vulkan handle that is destroyed on drop, and that keeps its device alive until then.
pub(crate) struct Owned<T: Destroy> {
    /// The Vulkan handle.
    pub raw: T,
    pub device: Arc<Device>,
}

impl<T: Destroy> Owned<T> {
    /// Takes ownership of the result of one of `device`'s `create_*` calls. An error quotes `what`.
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

/// Creates a binary semaphore.
pub(crate) fn create_semaphore(device: &Arc<Device>) -> Result<Owned<vk::Semaphore>> {
    // SAFETY: the default create info is valid.
    Owned::new(device, unsafe { device.raw.create_semaphore(&Default::default(), None) }, "a semaphore")
}
