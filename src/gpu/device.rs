//! The logical device, its one queue and its allocator.

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use ash::{khr, vk};
use gpu_allocator::AllocationSizes;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};

use super::capabilities::choose_device;
use super::{Capabilities, Context, Instance, Surface, Validation, lock};
use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct DeviceOptions {
    /// An index or part of a name.
    pub wanted: Option<String>,
    pub validation: Option<Arc<Validation>>,
    /// See [`super::Limits::lowered`].
    pub lowered_limits: String,
}

pub(crate) struct Device {
    pub(super) raw: ash::Device,
    pub(super) physical: vk::PhysicalDevice,
    pub(super) queue_family: u32,
    /// Vulkan needs access to a queue to be exclusive, and loading uploads from another thread.
    pub(super) queue: Mutex<vk::Queue>,
    pub(super) allocator: ManuallyDrop<Arc<Mutex<Allocator>>>,
    pub(super) allocated_bytes: AtomicU64,
    pub(crate) capabilities: Capabilities,
    pub(super) instance: Arc<Instance>,
}

impl Device {
    pub(crate) fn headless(options: &DeviceOptions) -> Result<Arc<Self>> {
        Self::new(Instance::new(options.validation.clone(), None)?, options, None)
    }

    /// With a `surface`, only devices that can present to it are considered.
    pub(crate) fn new(
        instance: Arc<Instance>,
        options: &DeviceOptions,
        surface: Option<&Surface>,
    ) -> Result<Arc<Self>> {
        let candidates = instance.physical_devices()?;
        let report = |&device: &vk::PhysicalDevice| match surface {
            Some(surface) => instance.report(device, Some(&|family| surface.supports(device, family))),
            None => instance.report(device, None),
        };
        let reports: Vec<_> = candidates.iter().map(report).collect();
        let chosen = choose_device(&reports, options.wanted.as_deref())?;
        let (physical, report) = (candidates[chosen], &reports[chosen]);
        let queue_family = report.queue_family.expect("a usable device has a queue family");
        let mut capabilities = Capabilities::of(report);
        capabilities.limits = capabilities.limits.lowered(&options.lowered_limits)?;

        let mut extensions = Vec::new();
        extensions.extend(surface.map(|_| khr::swapchain::NAME.as_ptr()));
        extensions.extend(report.portability_subset.then_some(khr::portability_subset::NAME.as_ptr()));
        let features = vk::PhysicalDeviceFeatures {
            sampler_anisotropy: report.features.sampler_anisotropy,
            full_draw_index_uint32: report.features.full_draw_index_uint32,
            multi_draw_indirect: report.features.multi_draw_indirect,
            draw_indirect_first_instance: report.features.draw_indirect_first_instance,
            ..Default::default()
        };
        let queues =
            [vk::DeviceQueueCreateInfo::default().queue_family_index(queue_family).queue_priorities(&[1.0])];
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions)
            .enabled_features(&features);
        // SAFETY: the device reported every feature, extension and queue that is asked for.
        let raw = unsafe { instance.raw.create_device(physical, &info, None) }.map_err(|code| {
            Error::unavailable(format_args!(
                "{} would not start ({code:?}); try another --device",
                report.name
            ))
        })?;

        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: instance.raw.clone(),
            device: raw.clone(),
            physical_device: physical,
            debug_settings: Default::default(),
            buffer_device_address: false,
            allocation_sizes: AllocationSizes::new(64 << 20, 32 << 20),
        });
        let allocator = allocator.map_err(|error| {
            // SAFETY: nothing has been made from the device yet.
            unsafe { raw.destroy_device(None) };
            Error::unavailable(format_args!("{} has no usable memory: {error}", report.name))
        })?;
        Ok(Arc::new(Self {
            // SAFETY: this queue was asked for above.
            queue: Mutex::new(unsafe { raw.get_device_queue(queue_family, 0) }),
            raw,
            physical,
            queue_family,
            allocator: ManuallyDrop::new(Arc::new(Mutex::new(allocator))),
            allocated_bytes: AtomicU64::new(0),
            capabilities,
            instance,
        }))
    }

    /// For teardown and swapchain changes only: the frame loop waits on fences.
    pub(super) fn wait_idle(&self) -> Result<()> {
        let _queue = lock(&self.queue);
        // SAFETY: the only queue is locked.
        unsafe { self.raw.device_wait_idle() }.context("waiting for the device")
    }

    pub(crate) fn allocated_bytes(&self) -> u64 {
        self.allocated_bytes.load(SeqCst)
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // A lost device is as idle as it will ever be.
        let _ = self.wait_idle();
        if let Some(validation) = &self.instance.validation {
            validation
                .leaked_allocations
                .fetch_add(lock(&self.allocator).generate_report().allocations.len(), SeqCst);
        }
        // SAFETY: every child holds an `Arc` of the device, so none is left. The allocator frees
        // its blocks through the device, so it goes first, and it is not used again.
        unsafe {
            ManuallyDrop::drop(&mut self.allocator);
            self.raw.destroy_device(None);
        }
    }
}
