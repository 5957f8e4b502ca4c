//! Owned Vulkan objects behind safe types. Every call into the driver is in this module.
//!
//! Three rules make the types safe to use:
//! - each object holds an `Arc` of whatever it was created from, so parents outlive children;
//! - [`Commands`] holds an `Arc` of whatever it records, until its fence has signalled;
//! - each [`Image`] knows its last use, so image barriers are derived and never written by hand.
//!
//! Each folder uses only those before it: `setup`, `resources`, `pipelines`, `commands`, `presentation`.

mod commands;
mod pipelines;
mod presentation;
mod resources;
mod setup;

pub(crate) use commands::command_buffer::Commands;
pub(crate) use commands::frames_in_flight::{FramesInFlight, SubmissionId};
pub(crate) use commands::staging::Staging;
pub(crate) use pipelines::descriptor::{Binding, DescriptorSet, DescriptorSetLayout, Resource};
pub(crate) use pipelines::pipeline::{Blend, DepthTest, Pipeline, PipelineInfo, PipelineLayout, VertexInput};
pub(crate) use pipelines::pipeline_cache::PipelineCache;
pub(crate) use pipelines::render_pass::{AttachmentFormats, ClearValues, Framebuffer};
pub(crate) use presentation::surface::Surface;
pub(crate) use presentation::swapchain::Swapchain;
pub(crate) use resources::access::Access;
pub(crate) use resources::buffer::{Buffer, MappedBuffer};
pub(crate) use resources::image::{Image, ImageInfo};
pub(crate) use resources::sampler::{Sampler, SamplerInfo};
pub(crate) use setup::capabilities::Capabilities;
pub(crate) use setup::device::{Device, DeviceOptions};
pub(crate) use setup::fault_injection::InjectedFaults;
pub(crate) use setup::instance::Instance;
pub(crate) use setup::limits::Limits;
pub(crate) use setup::recovery::{Recovered, reopen_lost_device};
pub(crate) use setup::validation::Validation;

use ash::vk;

use crate::error::{Error, ErrorKind, Result};

/// Converts a `VkResult` into the crate's error type.
trait VkResultExt<T> {
    /// Maps a Vulkan error code to an error whose message says what was being done, such as "submitting a frame".
    fn context(self, doing: &str) -> Result<T>;
}

impl<T> VkResultExt<T> for ash::prelude::VkResult<T> {
    fn context(self, doing: &str) -> Result<T> {
        self.map_err(|code| match code {
            vk::Result::ERROR_OUT_OF_DEVICE_MEMORY | vk::Result::ERROR_OUT_OF_HOST_MEMORY => {
                Error::new(ErrorKind::OutOfMemory, format_args!("the device ran out of memory while {doing}"))
            }
            vk::Result::ERROR_DEVICE_LOST => Error::device_lost(format_args!(
                "the device was lost while {doing}: its driver reset it or it was unplugged. \
                 Try again, with --quality draft or another --device if it keeps happening"
            )),
            _ => Error::render(format_args!("Vulkan failed while {doing}: {code:?}")),
        })
    }
}

/// Locks a mutex whose data stays valid even if another holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
