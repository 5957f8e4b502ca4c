//! The logical device, its queues and its allocator.

use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use ash::{khr, vk};
use gpu_allocator::AllocationSizes;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};

use super::capabilities::{DeviceReport, rank_devices};
use super::queues::Queues;
use super::{Capabilities, Context, Faults, Instance, Surface, Validation, lock};
use crate::error::{Error, Result};
use crate::terminal;

#[derive(Clone, Default)]
pub(crate) struct DeviceOptions {
    /// An index or part of a name.
    pub wanted: Option<String>,
    /// Another will do, with a warning.
    pub is_only_preferred: bool,
    pub validation: Option<Arc<Validation>>,
    /// See [`super::Limits::lowered`].
    pub lowered_limits: String,
    pub faults: Faults,
    /// Where compiled pipelines are kept between runs.
    pub cache_folder: Option<PathBuf>,
}

pub(crate) struct Device {
    pub(super) raw: ash::Device,
    pub(super) physical: vk::PhysicalDevice,
    pub(super) queue_family: u32,
    pub(super) queues: Queues,
    pub(super) allocator: ManuallyDrop<Arc<Mutex<Allocator>>>,
    pub(super) allocated_bytes: AtomicU64,
    pub(crate) capabilities: Capabilities,
    pub(super) cache_file: Option<PathBuf>,
    pub(super) faults: Faults,
    /// Only by one of `faults`.
    is_lost: AtomicBool,
    pub(super) instance: Arc<Instance>,
}

impl Device {
    pub(crate) fn headless(options: &DeviceOptions) -> Result<Arc<Self>> {
        let instance = Instance::new(options.validation.clone(), None)?;
        let (physical, report) = Self::candidates(&instance, options, None)?.swap_remove(0);
        Self::new(instance, options, (physical, &report), false)
    }

    /// The best first. With a `surface`, only those that say they can present to it.
    pub(super) fn candidates(
        instance: &Instance,
        options: &DeviceOptions,
        surface: Option<&Surface>,
    ) -> Result<Vec<(vk::PhysicalDevice, DeviceReport)>> {
        let all = instance.physical_devices()?;
        let report = |&device: &vk::PhysicalDevice| match surface {
            Some(surface) => instance.report(device, Some(&|family| surface.supports(device, family))),
            None => instance.report(device, None),
        };
        let reports: Vec<_> = all.iter().map(report).collect();
        let ranked = rank_devices(&reports, options.wanted.as_deref()).or_else(|error| {
            match options.is_only_preferred {
                true => rank_devices(&reports, None)
                    .inspect(|_| terminal::warn(&[format!("the settings' device is passed over: {error}")])),
                false => Err(error),
            }
        });
        Ok(ranked?.into_iter().map(|index| (all[index], reports[index].clone())).collect())
    }

    pub(super) fn new(
        instance: Arc<Instance>,
        options: &DeviceOptions,
        (physical, report): (vk::PhysicalDevice, &DeviceReport),
        presents: bool,
    ) -> Result<Arc<Self>> {
        let queue_family = report.queue_family.expect("a usable device has a queue family");
        let mut capabilities = Capabilities::of(report);
        capabilities.limits = capabilities.limits.lowered(&options.lowered_limits)?;

        let mut extensions = Vec::new();
        extensions.extend(presents.then_some(khr::swapchain::NAME.as_ptr()));
        extensions.extend(report.portability_subset.then_some(khr::portability_subset::NAME.as_ptr()));
        let features = vk::PhysicalDeviceFeatures {
            sampler_anisotropy: report.features.sampler_anisotropy,
            full_draw_index_uint32: report.features.full_draw_index_uint32,
            multi_draw_indirect: report.features.multi_draw_indirect,
            draw_indirect_first_instance: report.features.draw_indirect_first_instance,
            ..Default::default()
        };
        let has_two_queues = presents && capabilities.has_queue_to_present;
        let priorities = vec![1.0; 1 + usize::from(has_two_queues)];
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(queue_family)
            .queue_priorities(&priorities)];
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
        // SAFETY: these queues were asked for above.
        let queue = |index| unsafe { raw.get_device_queue(queue_family, index) };
        let cache_name = format!("pipelines-{:032x}", u128::from_be_bytes(report.cache_id));
        Ok(Arc::new(Self {
            queues: Queues::new(queue(0), has_two_queues.then(|| queue(1))),
            cache_file: options.cache_folder.as_ref().map(|folder| folder.join(cache_name)),
            faults: options.faults.clone(),
            is_lost: AtomicBool::new(false),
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
        let _queues = self.queues.all();
        // SAFETY: every queue is locked.
        unsafe { self.raw.device_wait_idle() }.context("waiting for the device")
    }

    pub(super) fn injected_loss(&self) -> ash::prelude::VkResult<()> {
        let is_due = self
            .faults
            .loss
            .as_ref()
            .is_some_and(|file| !self.is_lost.load(SeqCst) && std::fs::remove_file(file).is_ok());
        if self.is_lost.fetch_or(is_due, SeqCst) || is_due {
            Err(vk::Result::ERROR_DEVICE_LOST)
        } else {
            Ok(())
        }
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
