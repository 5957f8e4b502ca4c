//! Physical device selection: what each driver reports, and the ranking of devices for `--device`.

use std::fmt;

use ash::vk;

use crate::error::{Error, Result};

/// The advice that ends every error about a missing or unusable driver.
pub(crate) const INSTALL_DRIVER_HINT: &str = "Install your GPU's Vulkan driver, or Mesa's software one \
    (Debian: apt install libvulkan1 mesa-vulkan-drivers, which scripts/run and scripts/test do for you; \
    macOS: brew install vulkan-loader molten-vk)";
/// A `--device` number from here up is part of a name, like 4090, and not an index.
const MIN_MODEL_NUMBER: usize = 100;

/// The candidate depth formats, the best first. With reversed depth, a float format is precise at every distance.
pub(crate) const DEPTH_FORMATS: [vk::Format; 3] =
    [vk::Format::D32_SFLOAT, vk::Format::X8_D24_UNORM_PACK32, vk::Format::D16_UNORM];

/// What a driver reports about one physical device, as plain data.
#[derive(Clone, Default)]
pub(crate) struct DeviceReport {
    pub name: String,
    pub vendor_id: u32,
    /// The driver's name and version, for display.
    pub driver: String,
    /// Changes whenever cached pipelines stop being valid for the driver.
    pub pipeline_cache_uuid: [u8; vk::UUID_SIZE],
    pub device_type: vk::PhysicalDeviceType,
    pub api_version: u32,
    pub limits: vk::PhysicalDeviceLimits,
    pub features: vk::PhysicalDeviceFeatures,
    /// `maxMemoryAllocationSize`: the largest single allocation.
    pub max_allocation_bytes: u64,
    /// The formats among [`DEPTH_FORMATS`] that can be both rendered to and sampled.
    pub depth_formats: Vec<vk::Format>,
    /// Whether a target of four 32-bit floats can be blended into.
    pub blends_full_floats: bool,
    /// The first queue family that supports graphics and, if there is a window, can present to it.
    pub queue_family: Option<u32>,
    /// Whether `queue_family` can run compute shaders too.
    pub supports_compute: bool,
    /// The number of queues in `queue_family`.
    pub queue_count: u32,
    /// The number of valid bits in the timestamps of `queue_family`; 0 if it has none.
    pub timestamp_bits: u32,
    /// Whether the device has `VK_KHR_portability_subset`, as on MoltenVK. The extension must then be enabled.
    pub portability_subset: bool,
    /// Whether the device has `VK_EXT_memory_budget`.
    pub memory_budget: bool,
}

impl DeviceReport {
    /// The reason why the renderer cannot use this device, or `None` if it can.
    fn why_unusable(&self) -> Option<&'static str> {
        if self.api_version < vk::API_VERSION_1_1 {
            Some("it lacks Vulkan 1.1")
        } else if self.queue_family.is_none() {
            Some("it cannot draw, or cannot present to this display")
        } else {
            None
        }
    }

    /// The preference for this type of device, where 0 is best, and the type's name for display.
    fn type_rank_and_name(&self) -> (u8, &'static str) {
        match self.device_type {
            vk::PhysicalDeviceType::DISCRETE_GPU => (0, "discrete GPU"),
            vk::PhysicalDeviceType::INTEGRATED_GPU => (1, "integrated GPU"),
            vk::PhysicalDeviceType::VIRTUAL_GPU => (2, "virtual GPU"),
            vk::PhysicalDeviceType::CPU => (4, "CPU"),
            _ => (3, "other"),
        }
    }
}

impl fmt::Display for DeviceReport {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let major = vk::api_version_major(self.api_version);
        let minor = vk::api_version_minor(self.api_version);
        write!(formatter, "{} ({}, Vulkan {major}.{minor})", self.name, self.type_rank_and_name().1)
    }
}

/// Returns the indices of the usable devices that `selector` (an index or part of a name) matches, the best
/// first. It is an error if there is none.
pub(crate) fn rank_devices(reports: &[DeviceReport], selector: Option<&str>) -> Result<Vec<usize>> {
    let is_selected = |index: &usize| match selector {
        None => true,
        Some(selector) => match selector.parse::<usize>() {
            Ok(number) if number < MIN_MODEL_NUMBER => number == *index,
            _ => reports[*index].name.to_lowercase().contains(&selector.to_lowercase()),
        },
    };
    let mut ranked: Vec<_> = (0..reports.len()).filter(is_selected).collect();
    ranked.sort_by_key(|&index| {
        (reports[index].why_unusable().is_some(), reports[index].type_rank_and_name().0)
    });
    let Some(&best) = ranked.first() else {
        let selector = selector.unwrap_or_default();
        return Err(Error::unavailable(format_args!(
            "no Vulkan device matches '{selector}'; --list-devices shows them"
        )));
    };
    match reports[best].why_unusable() {
        Some(why) => Err(Error::unavailable(format_args!(
            "{} is unusable: {why}. {INSTALL_DRIVER_HINT}",
            reports[best].name
        ))),
        None => Ok(ranked.into_iter().filter(|&index| reports[index].why_unusable().is_none()).collect()),
    }
}
