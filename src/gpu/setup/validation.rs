//! Collects the errors of the Khronos validation layer, and counts leaked objects.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use ash::vk;

use crate::error::{Error, Result};

/// The validation results of one instance. It outlives the instance, so that errors during teardown count too.
#[derive(Default)]
pub(crate) struct Validation {
    /// The number of errors that the layer has reported.
    errors: AtomicUsize,
    /// The number of instances that have been created and not yet destroyed.
    pub(in crate::gpu) live_instances: AtomicUsize,
    /// The number of allocations that were still live when their device was destroyed.
    pub(in crate::gpu) leaked_allocations: AtomicUsize,
}

impl Validation {
    pub(crate) fn new() -> Arc<Self> {
        Arc::default()
    }

    /// Returns an error if the layer has reported any so far.
    pub(crate) fn check_errors(&self) -> Result<()> {
        match self.errors.load(SeqCst) {
            0 => Ok(()),
            errors => Err(Error::render(format_args!("the validation layer reported {errors} errors"))),
        }
    }

    /// Returns an error if the layer reported any, or if anything leaked. Call it once every GPU object has been
    /// dropped.
    pub(crate) fn check(&self) -> Result<()> {
        self.check_errors()?;
        if self.leaked_allocations.load(SeqCst) > 0 || self.live_instances.load(SeqCst) > 0 {
            Err(Error::render("validation failed: GPU objects or allocations were never freed"))
        } else {
            Ok(())
        }
    }

    /// Describes a debug messenger that counts errors in `self`. The caller must keep `self` alive for as long as
    /// Vulkan may call back.
    pub(in crate::gpu) fn messenger_info(self: &Arc<Self>) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
            .pfn_user_callback(Some(on_validation_error))
            .user_data(Arc::as_ptr(self).cast_mut().cast())
    }
}

/// The debug messenger's callback: prints a validation error and counts it.
unsafe extern "system" fn on_validation_error(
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
