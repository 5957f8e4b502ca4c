//! Owned Vulkan objects behind safe types. Every call into the driver is in this module.
//!
//! Three rules make the types safe to use:
//! - each object holds an `Arc` of whatever it was made from, so parents outlive children;
//! - [`Commands`] holds an `Arc` of whatever it records, until its fence has signalled;
//! - each [`Image`] knows its last use, so barriers are derived and never written by hand.

mod access;
mod buffer;
mod capabilities;
mod commands;
mod descriptor;
mod device;
mod faults;
mod frames_in_flight;
mod image;
mod instance;
mod memory;
mod owned;
mod pipeline;
mod pipeline_cache;
mod queues;
mod render_pass;
mod sampler;
mod staging;
mod surface;
mod swapchain;
mod validation;
mod xcb;

pub(crate) use access::Access;
pub(crate) use buffer::{Buffer, MappedBuffer};
pub(crate) use capabilities::{Capabilities, Limits};
pub(crate) use commands::Commands;
pub(crate) use descriptor::{Binding, DescriptorSet, Resource, SetLayout};
pub(crate) use device::{Device, DeviceOptions};
pub(crate) use faults::Faults;
pub(crate) use frames_in_flight::{FramesInFlight, Ticket};
pub(crate) use image::{Image, ImageInfo};
pub(crate) use instance::Instance;
pub(crate) use pipeline::{Blend, DepthTest, Pipeline, PipelineInfo, PipelineLayout, VertexInput};
pub(crate) use pipeline_cache::PipelineCache;
pub(crate) use render_pass::{Attachments, Clear, Framebuffer};
pub(crate) use sampler::{Sampler, SamplerInfo};
pub(crate) use staging::Staging;
pub(crate) use surface::Surface;
pub(crate) use swapchain::Swapchain;
pub(crate) use validation::Validation;

use ash::vk;

use crate::error::{Error, ErrorKind, Result};

/// Turns a Vulkan result into an error that says what was being done.
trait Context<T> {
    fn context(self, doing: &str) -> Result<T>;
}

impl<T> Context<T> for ash::prelude::VkResult<T> {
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
