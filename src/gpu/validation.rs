//! Collects what the Khronos validation layer reports.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use ash::vk;

use crate::error::{Error, Result};

/// The verdict on everything done with one instance. It outlives the instance, so that errors
/// during teardown count too.
#[derive(Default)]
pub(crate) struct Validation {
    errors: AtomicUsize,
    pub(super) live_instances: AtomicUsize,
    pub(super) leaked_allocations: AtomicUsize,
}

impl Validation {
    pub(crate) fn new() -> Arc<Self> {
        Arc::default()
    }

    /// Call once every GPU object has been dropped.
    pub(crate) fn verdict(&self) -> Result<()> {
        let (errors, leaked) = (self.errors.load(SeqCst), self.leaked_allocations.load(SeqCst));
        if errors > 0 {
            Err(Error::render(format_args!("the validation layer reported {errors} errors")))
        } else if leaked > 0 || self.live_instances.load(SeqCst) > 0 {
            Err(Error::render("validation failed: GPU objects or allocations were never freed"))
        } else {
            Ok(())
        }
    }

    /// The caller must keep `self` alive for as long as Vulkan may call back.
    pub(super) fn messenger_info(self: &Arc<Self>) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
            .pfn_user_callback(Some(report))
            .user_data(Arc::as_ptr(self).cast_mut().cast())
    }
}

unsafe extern "system" fn report(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    validation: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: Vulkan passes valid callback data, and the instance keeps its `Validation` alive.
    let (message, validation) = unsafe { ((*data).message_as_c_str(), &*validation.cast::<Validation>()) };
    validation.errors.fetch_add(1, SeqCst);
    eprintln!("validation error: {}", message.unwrap_or_default().to_string_lossy());
    vk::FALSE
}
