//! What a driver reports, and every choice that follows from it.
//!
//! The choices are pure functions, so that they can be tested on tables of other drivers.

use std::fmt;

use ash::vk;

use crate::error::{Error, Result};

pub(super) const INSTALL_A_DRIVER: &str = "Install your GPU's Vulkan driver, or Mesa's software one \
    (Debian: apt install libvulkan1 mesa-vulkan-drivers, which scripts/run and scripts/test do for you; \
    macOS: brew install vulkan-loader molten-vk)";
/// What the specification guarantees.
const FEWEST_SAMPLERS: u32 = 16;
const MESA: u32 = 0x1_0005;
const GOOGLE: u32 = 0x1ae0;

/// Best first. With reversed depth a float format is precise at every distance.
pub(super) const DEPTH_FORMATS: [vk::Format; 3] =
    [vk::Format::D32_SFLOAT, vk::Format::X8_D24_UNORM_PACK32, vk::Format::D16_UNORM];

#[derive(Clone, Default)]
pub(super) struct DeviceReport {
    pub name: String,
    pub vendor: u32,
    /// Its name and version, for people.
    pub driver: String,
    /// Changes when compiled pipelines no longer fit.
    pub cache_id: [u8; vk::UUID_SIZE],
    pub kind: vk::PhysicalDeviceType,
    pub api_version: u32,
    pub limits: vk::PhysicalDeviceLimits,
    pub features: vk::PhysicalDeviceFeatures,
    pub max_allocation: u64,
    /// Those of `DEPTH_FORMATS` that can be both drawn to and sampled.
    pub depth_formats: Vec<vk::Format>,
    /// A family that can draw and, where there is a window, present to it.
    pub queue_family: Option<u32>,
    /// Whether that family can run compute shaders too.
    pub computes: bool,
    pub queue_count: u32,
    pub timestamp_bits: u32,
    pub portability_subset: bool,
}

impl DeviceReport {
    fn why_unusable(&self) -> Option<&'static str> {
        if self.api_version < vk::API_VERSION_1_1 {
            Some("it lacks Vulkan 1.1")
        } else if self.queue_family.is_none() {
            Some("it cannot draw, or cannot present to this display")
        } else {
            None
        }
    }

    fn rank_and_kind(&self) -> (u8, &'static str) {
        match self.kind {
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
        let (major, minor) =
            (vk::api_version_major(self.api_version), vk::api_version_minor(self.api_version));
        write!(formatter, "{} ({}, Vulkan {major}.{minor})", self.name, self.rank_and_kind().1)
    }
}

/// The indices of the usable devices that `wanted` (an index or part of a name) allows, the best first.
pub(super) fn rank_devices(reports: &[DeviceReport], wanted: Option<&str>) -> Result<Vec<usize>> {
    let allowed = |index: &usize| match wanted {
        None => true,
        Some(wanted) => match wanted.parse::<usize>() {
            // A larger number is part of a name, like 4090.
            Ok(number) if number < 100 => number == *index,
            _ => reports[*index].name.to_lowercase().contains(&wanted.to_lowercase()),
        },
    };
    let mut ranked: Vec<_> = (0..reports.len()).filter(allowed).collect();
    ranked.sort_by_key(|&index| (reports[index].why_unusable().is_some(), reports[index].rank_and_kind().0));
    let Some(&best) = ranked.first() else {
        let wanted = wanted.unwrap_or_default();
        return Err(Error::unavailable(format_args!(
            "no Vulkan device matches '{wanted}'; --list-devices shows them"
        )));
    };
    match reports[best].why_unusable() {
        Some(why) => Err(Error::unavailable(format_args!(
            "{} is unusable: {why}. {INSTALL_A_DRIVER}",
            reports[best].name
        ))),
        None => Ok(ranked.into_iter().filter(|&index| reports[index].why_unusable().is_none()).collect()),
    }
}

/// Sizes that the renderer must stay within.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub texture_side: u32,
    pub framebuffer_side: u32,
    /// Of the tiles of a larger still. It bounds their memory even where the device allows more.
    pub tile_side: u32,
    pub allocation_bytes: u64,
    pub storage_bytes: u64,
    pub vertices: u64,
    /// That one shader can read.
    pub samplers: u32,
    /// In one indirect draw. With 0, draws are recorded one by one.
    pub indirect_draws: u32,
    /// All allocations together. Drivers report running out themselves, so only tests set this.
    pub memory_bytes: u64,
}

impl Limits {
    /// Lowers the limits named in a list like `texture=256,memory=8000000`.
    pub(crate) fn lowered(mut self, list: &str) -> Result<Self> {
        for item in list.split(',').filter(|item| !item.is_empty()) {
            let wrong = || {
                Error::usage(format_args!(
                    "ORBVIEW_LIMITS: '{item}' is not a known NAME=NUMBER of 64 or more"
                ))
            };
            let (name, value) = item.split_once('=').ok_or_else(wrong)?;
            let value = value
                .parse::<u64>()
                .ok()
                .filter(|&value| value >= 64 || ["indirect", "samplers"].contains(&name))
                .ok_or_else(wrong)?;
            let side = u32::try_from(value).unwrap_or(u32::MAX);
            match name {
                "texture" => self.texture_side = self.texture_side.min(side),
                "framebuffer" => self.framebuffer_side = self.framebuffer_side.min(side),
                "tile" => self.tile_side = self.tile_side.min(side),
                "allocation" => self.allocation_bytes = self.allocation_bytes.min(value.max(1 << 16)),
                "storage" => self.storage_bytes = self.storage_bytes.min(value),
                "vertices" => self.vertices = self.vertices.min(value),
                "samplers" => self.samplers = self.samplers.min(side.max(FEWEST_SAMPLERS)),
                "indirect" => self.indirect_draws = self.indirect_draws.min(side),
                "memory" => self.memory_bytes = self.memory_bytes.min(value),
                _ => return Err(wrong()),
            }
        }
        Ok(Self { storage_bytes: self.storage_bytes.min(self.allocation_bytes), ..self })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    pub name: String,
    description: [String; 2],
    pub is_software: bool,
    /// See `mesh_centroid_depth.frag`.
    pub mirrors_sample_depths: bool,
    pub has_queue_to_present: bool,
    pub depth_format: vk::Format,
    pub multisample: vk::SampleCountFlags,
    /// Whether the samples are where the specification suggests.
    pub has_standard_samples: bool,
    /// Of samplers. With none, shaders filter instead.
    pub anisotropy: Option<f32>,
    pub uniform_alignment: u64,
    /// The grid that vertices snap to, in pixels.
    pub snapping: f32,
    /// Nanoseconds a tick, and the bits of a timestamp that count.
    pub timestamps: Option<(f32, u32)>,
    pub limits: Limits,
}

impl Capabilities {
    pub(super) fn of(report: &DeviceReport) -> Self {
        let limits = &report.limits;
        let samples = limits.framebuffer_color_sample_counts & limits.framebuffer_depth_sample_counts;
        let four = vk::SampleCountFlags::TYPE_4;
        let highest_index = match report.features.full_draw_index_uint32 {
            vk::TRUE => limits.max_draw_indexed_index_value,
            _ => (1 << 24) - 1,
        };
        let is_software = report.kind == vk::PhysicalDeviceType::CPU;
        // lavapipe's anisotropic filter takes in neighbours however large a texel is on screen.
        let blurs_magnified_texels = is_software && report.vendor == MESA;
        // The first instance is how a draw finds its transform, and a compute shader culls the draws.
        let has_indirect = report.features.multi_draw_indirect == vk::TRUE
            && report.features.draw_indirect_first_instance == vk::TRUE
            && report.computes;
        // Buffers of 4 GiB and more need Vulkan 1.3's `maxBufferSize` to be known safe.
        let allocation_bytes = report.max_allocation.min(1 << 31);
        Self {
            name: report.name.clone(),
            description: [report.to_string(), report.driver.clone()],
            is_software,
            mirrors_sample_depths: is_software && report.vendor == GOOGLE,
            has_queue_to_present: report.queue_count > 1,
            depth_format: report.depth_formats.first().copied().unwrap_or(vk::Format::D16_UNORM),
            multisample: if samples.contains(four) { four } else { vk::SampleCountFlags::TYPE_1 },
            has_standard_samples: limits.standard_sample_locations == vk::TRUE,
            anisotropy: (report.features.sampler_anisotropy == vk::TRUE && !blurs_magnified_texels)
                .then_some(limits.max_sampler_anisotropy.min(16.0)),
            uniform_alignment: limits.min_uniform_buffer_offset_alignment.max(16),
            snapping: 0.5_f32.powi(limits.sub_pixel_precision_bits as i32),
            timestamps: (report.timestamp_bits > 0)
                .then_some((limits.timestamp_period, report.timestamp_bits)),
            limits: Limits {
                texture_side: limits.max_image_dimension2_d,
                framebuffer_side: limits
                    .max_framebuffer_width
                    .min(limits.max_framebuffer_height)
                    .min(limits.max_image_dimension2_d),
                tile_side: 4096,
                allocation_bytes,
                storage_bytes: u64::from(limits.max_storage_buffer_range).min(allocation_bytes),
                vertices: u64::from(highest_index) + 1,
                samplers: limits
                    .max_per_stage_descriptor_samplers
                    .min(limits.max_per_stage_descriptor_sampled_images)
                    .max(FEWEST_SAMPLERS),
                indirect_draws: if has_indirect { limits.max_draw_indirect_count } else { 0 },
                memory_bytes: u64::MAX,
            },
        }
    }

    /// The device, its driver, and what was chosen for them.
    pub(crate) fn summary(&self) -> Vec<(&'static str, String)> {
        let (either, limits) =
            (|choice: bool, yes: &str, no: &str| if choice { yes } else { no }.to_owned(), &self.limits);
        let (side, mebibytes) = (limits.texture_side, limits.allocation_bytes >> 20);
        vec![
            ("device", self.description[0].clone()),
            ("driver", self.description[1].clone()),
            (
                "depth",
                format!(
                    "{:?}{}",
                    self.depth_format,
                    either(self.mirrors_sample_depths, ", at centroids under MSAA", "")
                ),
            ),
            ("samples", self.multisample.as_raw().to_string()),
            ("anisotropy", self.anisotropy.map_or("in shaders".into(), |most| format!("{most}x"))),
            ("draws", either(limits.indirect_draws > 0, "indirect, with occlusion culling", "plain")),
            ("presenting", either(self.has_queue_to_present, "on a queue of its own", "on the one queue")),
            (
                "timestamps",
                self.timestamps.map_or("none".into(), |(period, bits)| format!("{bits} bits of {period} ns")),
            ),
            (
                "limits",
                format!("{side}-pixel textures, {mebibytes} MiB buffers, {} vertices", limits.vertices),
            ),
        ]
    }
}

#[cfg(test)]
mod tests {
    use vk::PhysicalDeviceType as Kind;

    use super::*;

    /// The least that the specification lets a Vulkan 1.1 device report.
    fn minimum() -> DeviceReport {
        let samples = vk::SampleCountFlags::TYPE_1 | vk::SampleCountFlags::TYPE_4;
        DeviceReport {
            name: "Minimum".into(),
            api_version: vk::API_VERSION_1_1,
            limits: vk::PhysicalDeviceLimits {
                max_image_dimension2_d: 4096,
                max_framebuffer_width: 4096,
                max_framebuffer_height: 4096,
                max_storage_buffer_range: 1 << 27,
                max_draw_indexed_index_value: (1 << 24) - 1,
                min_uniform_buffer_offset_alignment: 256,
                framebuffer_color_sample_counts: samples,
                framebuffer_depth_sample_counts: samples,
                ..Default::default()
            },
            max_allocation: 1 << 30,
            depth_formats: vec![vk::Format::D16_UNORM],
            queue_family: Some(0),
            ..Default::default()
        }
    }

    fn desktop(
        name: &str,
        kind: Kind,
        side: u32,
        allocation: u64,
        alignment: u64,
        timestamp_bits: u32,
    ) -> DeviceReport {
        let mut report =
            DeviceReport { name: name.into(), kind, max_allocation: allocation, timestamp_bits, ..minimum() };
        report.features = report
            .features
            .sampler_anisotropy(true)
            .full_draw_index_uint32(true)
            .multi_draw_indirect(true)
            .draw_indirect_first_instance(true);
        report.computes = true;
        report.depth_formats.insert(0, vk::Format::D32_SFLOAT);
        report.limits = vk::PhysicalDeviceLimits {
            max_image_dimension2_d: side,
            max_framebuffer_width: side,
            max_framebuffer_height: side,
            max_storage_buffer_range: u32::MAX,
            max_draw_indexed_index_value: u32::MAX,
            max_draw_indirect_count: 1 << 30,
            max_sampler_anisotropy: 16.0,
            min_uniform_buffer_offset_alignment: alignment,
            timestamp_period: 1.0,
            ..report.limits
        };
        report
    }

    fn drivers() -> [DeviceReport; 5] {
        [
            desktop("llvmpipe", Kind::CPU, 16384, 1 << 31, 16, 64),
            desktop("Intel UHD Graphics 630", Kind::INTEGRATED_GPU, 16384, 1 << 31, 64, 36),
            desktop("NVIDIA GeForce RTX 4090", Kind::DISCRETE_GPU, 32768, u64::MAX, 64, 64),
            desktop("AMD Radeon RX 6800", Kind::DISCRETE_GPU, 16384, 0xffff_fffc, 4, 64),
            DeviceReport {
                portability_subset: true,
                ..desktop("Apple M1", Kind::INTEGRATED_GPU, 16384, 1 << 33, 16, 64)
            },
        ]
    }

    #[test]
    fn the_minimum_device_gets_only_what_is_guaranteed() {
        let chosen = Capabilities::of(&minimum());
        assert_eq!(
            (chosen.depth_format, chosen.multisample),
            (vk::Format::D16_UNORM, vk::SampleCountFlags::TYPE_4)
        );
        assert_eq!((chosen.anisotropy, chosen.timestamps, chosen.uniform_alignment), (None, None, 256));
        assert_eq!((chosen.limits.indirect_draws, chosen.limits.samplers), (0, 16));
        let Limits { vertices, allocation_bytes, storage_bytes, framebuffer_side, .. } = chosen.limits;
        assert_eq!(
            (vertices, allocation_bytes, storage_bytes, framebuffer_side),
            (1 << 24, 1 << 30, 1 << 27, 4096)
        );
    }

    #[test]
    fn desktop_drivers_get_float_depth_and_stay_within_their_limits() {
        for report in drivers() {
            let chosen = Capabilities::of(&report);
            assert_eq!((chosen.depth_format, chosen.anisotropy), (vk::Format::D32_SFLOAT, Some(16.0)));
            assert_eq!(chosen.uniform_alignment % report.limits.min_uniform_buffer_offset_alignment, 0);
            assert!(
                chosen.limits.storage_bytes <= chosen.limits.allocation_bytes
                    && chosen.limits.allocation_bytes <= 1 << 31
            );
            assert_eq!(chosen.limits.indirect_draws, 1 << 30);
            assert_eq!(chosen.is_software, report.name == "llvmpipe");
        }
    }

    #[test]
    fn workarounds_go_to_their_software_driver_alone() {
        let chosen = |kind, vendor| {
            let chosen =
                Capabilities::of(&DeviceReport { vendor, ..desktop("", kind, 4096, 1 << 30, 16, 64) });
            (chosen.anisotropy.is_none(), chosen.mirrors_sample_depths)
        };
        assert_eq!([chosen(Kind::CPU, MESA), chosen(Kind::CPU, GOOGLE)], [(true, false), (false, true)]);
        assert_eq!(
            [chosen(Kind::INTEGRATED_GPU, MESA), chosen(Kind::DISCRETE_GPU, 0x10de)],
            [(false, false); 2]
        );
    }

    #[test]
    fn devices_rank_discrete_integrated_cpu_among_those_that_can_present() {
        let mut reports = drivers();
        assert_eq!(rank_devices(&reports, None).unwrap(), [2, 3, 1, 4, 0]);
        reports[2].queue_family = None;
        reports[3].api_version = vk::API_VERSION_1_0;
        assert_eq!(rank_devices(&reports, None).unwrap(), [1, 4, 0]);
        assert!(rank_devices(&reports, Some("radeon")).unwrap_err().to_string().contains("Vulkan 1.1"));
    }

    #[test]
    fn a_device_is_named_by_index_or_by_part_of_its_name() {
        let chosen = |wanted| rank_devices(&drivers(), Some(wanted)).ok().map(|ranked| ranked[0]);
        assert_eq!(
            ["0", "apple", "4090", "7", "voodoo"].map(chosen),
            [Some(0), Some(4), Some(2), None, None]
        );
    }

    #[test]
    fn limits_can_be_lowered_but_not_raised() {
        let limits = Capabilities::of(&minimum()).limits;
        assert_eq!(
            limits.lowered("texture=256,framebuffer=99999").unwrap(),
            Limits { texture_side: 256, ..limits }
        );
        assert!(limits.lowered("colour=100").is_err());
    }
}
