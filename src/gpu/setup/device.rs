//! The logical device, with its queues and its memory allocator.

use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use ash::{khr, vk};
use gpu_allocator::AllocationSizes;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};

use super::physical_device::{DeviceReport, rank_devices};
use super::queues::Queues;
use crate::error::{Error, Result};
use crate::gpu::{Capabilities, InjectedFaults, Instance, Validation, VkResultExt, lock};
use crate::terminal;

/// The size of the blocks of device-local memory that the allocator divides up.
const DEVICE_BLOCK_BYTES: u64 = 64 << 20;
/// The size of the blocks of host-visible memory that the allocator divides up.
const HOST_BLOCK_BYTES: u64 = 32 << 20;

/// Tells whether a queue family of a physical device can present to the window.
pub(crate) type PresentSupport<'a> = &'a dyn Fn(vk::PhysicalDevice, u32) -> bool;

/// Which device to open, and how.
#[derive(Clone, Default)]
pub(crate) struct DeviceOptions {
    /// The device to use: an index or part of a name. With `None`, the best one is used.
    pub selector: Option<String>,
    /// Whether another device is used, with a warning, if `selector` matches no usable one.
    pub allows_fallback: bool,
    /// Turns on the validation layer, and collects what it reports.
    pub validation: Option<Arc<Validation>>,
    /// The value of `ORBVIEW_LIMITS`: see [`crate::gpu::Limits::lowered`].
    pub lowered_limits: String,
    /// Failures to inject, for tests.
    pub faults: InjectedFaults,
    /// The folder in which the pipeline cache is kept between runs.
    pub cache_folder: Option<PathBuf>,
}

/// A logical device (`VkDevice`). Every object created from it holds an `Arc` of it, so it is destroyed last.
pub(crate) struct Device {
    pub(in crate::gpu) raw: ash::Device,
    pub(in crate::gpu) physical: vk::PhysicalDevice,
    /// The index of the one queue family that all work goes to.
    pub(in crate::gpu) queue_family: u32,
    pub(in crate::gpu) queues: Queues,
    /// Dropped by hand, before the device is destroyed.
    pub(in crate::gpu) allocator: ManuallyDrop<Arc<Mutex<Allocator>>>,
    /// The total size of all live allocations.
    pub(in crate::gpu) allocated_bytes: AtomicU64,
    pub(crate) capabilities: Capabilities,
    /// The file of this device's pipeline cache, if one is kept.
    pub(in crate::gpu) cache_file: Option<PathBuf>,
    /// The failures to simulate, for tests.
    pub(in crate::gpu) faults: InjectedFaults,
    /// Whether `faults` has simulated a device loss. A real loss does not set this.
    has_injected_loss: AtomicBool,
    pub(in crate::gpu) instance: Arc<Instance>,
}

impl Device {
    /// Opens the best device that `options` allows, for rendering without a window.
    pub(crate) fn headless(options: &DeviceOptions) -> Result<Arc<Self>> {
        let instance = Instance::new(options.validation.clone(), None)?;
        let (physical, report) = Self::candidates(&instance, options, None)?.swap_remove(0);
        Self::new(instance, options, physical, &report, false)
    }

    /// Lists the usable physical devices that `options` allows, the best first. With `can_present`, only those
    /// that claim to present to the window are usable.
    pub(in crate::gpu) fn candidates(
        instance: &Instance,
        options: &DeviceOptions,
        can_present: Option<PresentSupport<'_>>,
    ) -> Result<Vec<(vk::PhysicalDevice, DeviceReport)>> {
        let all = instance.physical_devices()?;
        let report = |&device: &vk::PhysicalDevice| match can_present {
            Some(can_present) => instance.query_device(device, Some(&|family| can_present(device, family))),
            None => instance.query_device(device, None),
        };
        let reports: Vec<_> = all.iter().map(report).collect();
        let ranked = match rank_devices(&reports, options.selector.as_deref()) {
            Err(error) if options.allows_fallback => {
                let ranked = rank_devices(&reports, None)?;
                terminal::warn(&[format!("the settings' device is passed over: {error}")]);
                ranked
            }
            ranked => ranked?,
        };
        Ok(ranked.into_iter().map(|index| (all[index], reports[index].clone())).collect())
    }

    /// Creates the logical device. With `presents`, it gets the swapchain extension and, where possible, a second
    /// queue for presentation.
    pub(in crate::gpu) fn new(
        instance: Arc<Instance>,
        options: &DeviceOptions,
        physical: vk::PhysicalDevice,
        report: &DeviceReport,
        presents: bool,
    ) -> Result<Arc<Self>> {
        let queue_family = report.queue_family.expect("a usable device has a queue family");
        let mut capabilities = Capabilities::from_report(report);
        capabilities.limits = capabilities.limits.lowered(&options.lowered_limits)?;

        let mut extensions = Vec::new();
        if presents {
            extensions.push(khr::swapchain::NAME.as_ptr());
        }
        if report.portability_subset {
            extensions.push(khr::portability_subset::NAME.as_ptr());
        }
        let features = vk::PhysicalDeviceFeatures {
            sampler_anisotropy: report.features.sampler_anisotropy,
            full_draw_index_uint32: report.features.full_draw_index_uint32,
            multi_draw_indirect: report.features.multi_draw_indirect,
            draw_indirect_first_instance: report.features.draw_indirect_first_instance,
            ..Default::default()
        };
        let has_two_queues = presents && capabilities.has_present_queue;
        let priorities: &[f32] = if has_two_queues { &[1.0, 1.0] } else { &[1.0] };
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(queue_family)
            .queue_priorities(priorities)];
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
            allocation_sizes: AllocationSizes::new(DEVICE_BLOCK_BYTES, HOST_BLOCK_BYTES),
        });
        let allocator = allocator.map_err(|error| {
            // SAFETY: nothing has been made from the device yet.
            unsafe { raw.destroy_device(None) };
            Error::unavailable(format_args!("{} has no usable memory: {error}", report.name))
        })?;
        // SAFETY: these queues were asked for above.
        let queue = |index| unsafe { raw.get_device_queue(queue_family, index) };
        let cache_name = format!("pipelines-{:032x}", u128::from_be_bytes(report.pipeline_cache_uuid));
        Ok(Arc::new(Self {
            queues: Queues::new(queue(0), has_two_queues.then(|| queue(1))),
            cache_file: options.cache_folder.as_ref().map(|folder| folder.join(cache_name)),
            faults: options.faults.clone(),
            has_injected_loss: AtomicBool::new(false),
            raw,
            physical,
            queue_family,
            allocator: ManuallyDrop::new(Arc::new(Mutex::new(allocator))),
            allocated_bytes: AtomicU64::new(0),
            capabilities,
            instance,
        }))
    }

    /// Waits for all queues to be idle. Only teardown and swapchain recreation do this: the frame loop waits on
    /// fences.
    pub(in crate::gpu) fn wait_idle(&self) -> Result<()> {
        let _queues = self.queues.lock_all();
        // SAFETY: every queue is locked.
        unsafe { self.raw.device_wait_idle() }.context("waiting for the device")
    }

    /// Returns `ERROR_DEVICE_LOST` from the moment that the trigger file of a simulated device loss appears.
    pub(in crate::gpu) fn check_injected_loss(&self) -> ash::prelude::VkResult<()> {
        if !self.has_injected_loss.load(SeqCst)
            && let Some(trigger) = &self.faults.device_loss_trigger
            && std::fs::remove_file(trigger).is_ok()
        {
            self.has_injected_loss.store(true, SeqCst);
        }
        if self.has_injected_loss.load(SeqCst) { Err(vk::Result::ERROR_DEVICE_LOST) } else { Ok(()) }
    }

    /// The total size of all live allocations on the device.
    pub(crate) fn allocated_bytes(&self) -> u64 {
        self.allocated_bytes.load(SeqCst)
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // The wait fails only if the device is lost, and then nothing is running on it.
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
