//! The logical device, with its queues and its memory allocator.

use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use ash::{ext, khr, vk};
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
    /// After a device loss, the full name of the only device to use.
    pub required_name: Option<String>,
    /// After a device loss, the full name of a device not to use.
    pub excluded_name: Option<String>,
    /// After a device loss, a cap on the memory budget.
    pub max_budget_bytes: Option<u64>,
    /// Turns on the validation layer, and collects what it reports.
    pub validation: Option<Arc<Validation>>,
    /// The value of `ORBVIEW_LIMITS`: see [`crate::gpu::Limits::lowered`].
    pub lowered_limits: String,
    /// Failures to inject, for tests.
    pub faults: InjectedFaults,
    /// The folder in which the pipeline cache is kept between runs.
    pub cache_folder: Option<PathBuf>,
}

/// The account of one device's memory, in bytes.
#[derive(Default)]
pub(in crate::gpu) struct MemoryAccount {
    /// The bytes of all live allocations.
    pub allocated: AtomicU64,
    /// The bytes that count against the budget: all but staging buffers. If those counted, whether one thread's upload
    /// fits would depend on whether another thread is uploading just then.
    pub budgeted: AtomicU64,
    /// The bytes of the live allocations that are render targets.
    pub render_targets: AtomicU64,
    /// See [`Device::lend_for_replacement`].
    pub lent: AtomicU64,
    /// The most that all allocations could take when the driver was last asked.
    pub last_limit: AtomicU64,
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
    pub(in crate::gpu) memory: MemoryAccount,
    pub(crate) capabilities: Capabilities,
    /// The path that this device's pipeline cache file starts with, if one is kept.
    pub(in crate::gpu) cache_path: Option<PathBuf>,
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
        let mut ranked = match rank_devices(&reports, options.selector.as_deref()) {
            Err(error) if options.allows_fallback => {
                let ranked = rank_devices(&reports, None)?;
                if options.required_name.is_none() {
                    terminal::warn(&[format!("the settings' device is passed over: {error}")]);
                }
                ranked
            }
            ranked => ranked?,
        };
        ranked.retain(|&index| {
            let name = &reports[index].name;
            options.required_name.as_ref().is_none_or(|required| required == name)
                && options.excluded_name.as_ref() != Some(name)
        });
        if ranked.is_empty() {
            return Err(Error::unavailable("the device was lost, and its driver no longer lists it"));
        }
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
        let budget = &mut capabilities.limits.max_budget_bytes;
        *budget = options.max_budget_bytes.map_or(*budget, |cap| cap.min(*budget));

        let mut extensions = Vec::new();
        if presents {
            extensions.push(khr::swapchain::NAME.as_ptr());
        }
        if report.portability_subset {
            extensions.push(khr::portability_subset::NAME.as_ptr());
        }
        if report.memory_budget {
            extensions.push(ext::memory_budget::NAME.as_ptr());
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
        let created = if options.faults.refuses_device(&report.name) {
            Err(vk::Result::ERROR_DEVICE_LOST)
        } else {
            // SAFETY: the device reported every feature, extension and queue that is asked for.
            unsafe { instance.raw.create_device(physical, &info, None) }
        };
        let raw = created.map_err(|code| {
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
        let cache_folder = options.cache_folder.as_ref().filter(|_| capabilities.stores_pipeline_cache);
        Ok(Arc::new(Self {
            queues: Queues::new(queue(0), has_two_queues.then(|| queue(1))),
            cache_path: cache_folder.map(|folder| folder.join(cache_name)),
            faults: options.faults.clone(),
            has_injected_loss: AtomicBool::new(false),
            raw,
            physical,
            queue_family,
            allocator: ManuallyDrop::new(Arc::new(Mutex::new(allocator))),
            memory: MemoryAccount::default(),
            capabilities,
            instance,
        }))
    }

    /// Waits for all queues to be idle. Only teardown and swapchain recreation do this: the frame loop waits on
    /// fences.
    pub(in crate::gpu) fn wait_idle(&self) -> Result<()> {
        // This equals `vkDeviceWaitIdle`, in which validation layer 1.3.239 crashes if a submission failed after an
        // acquire.
        for queue in self.queues.lock_all() {
            // SAFETY: the queue is locked.
            unsafe { self.raw.queue_wait_idle(*queue) }.context("waiting for the device")?;
        }
        Ok(())
    }

    /// Returns `ERROR_DEVICE_LOST` from the moment that the trigger file of a simulated device loss appears.
    pub(in crate::gpu) fn check_injected_loss(&self) -> ash::prelude::VkResult<()> {
        if !self.has_injected_loss.load(SeqCst) && self.faults.loses_device(&self.capabilities.name) {
            self.has_injected_loss.store(true, SeqCst);
        }
        if self.has_injected_loss.load(SeqCst) { Err(vk::Result::ERROR_DEVICE_LOST) } else { Ok(()) }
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
        if self.has_injected_loss.load(SeqCst) {
            self.faults.on_lost_device_destroyed();
        }
    }
}
