//! Device capabilities: every choice of format, feature and driver workaround that follows from a device's
//! report.
//!
//! The choices are pure functions, so they are tested on tables of drivers that the test machine lacks.

use ash::vk;

use super::limits::{Limits, MIN_SAMPLERS};
use super::physical_device::DeviceReport;

/// The vendor ID that Mesa's software driver, lavapipe, reports.
const MESA_VENDOR_ID: u32 = 0x1_0005;
/// The vendor ID that Google's software driver, SwiftShader, reports.
const GOOGLE_VENDOR_ID: u32 = 0x1ae0;

/// How to turn a device's timestamps into time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimestampClock {
    pub nanoseconds_per_tick: f32,
    /// The number of low bits of a timestamp that count. The clock wraps beyond them.
    pub valid_bits: u32,
}

/// The features, formats and workarounds that the renderer uses on one device.
#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    /// The device's name.
    pub name: String,
    /// The device's name, type and Vulkan version, for display.
    device_description: String,
    /// The driver's name and version, for display.
    driver_description: String,
    pub(in crate::gpu) device_type: vk::PhysicalDeviceType,
    /// Whether the driver tells how much memory the process can use.
    pub(in crate::gpu) reports_memory_budget: bool,
    /// Whether the pipeline cache is worth keeping in a file. MoltenVK's holds only source code, all of which it
    /// compiles when the cache is created, needed or not.
    pub(in crate::gpu) stores_pipeline_cache: bool,
    /// Whether the device is a CPU rasterizer, such as lavapipe or SwiftShader.
    pub is_software: bool,
    /// Whether the driver (SwiftShader) takes each MSAA sample's depth from the opposite side of its pixel.
    /// `mesh_centroid_depth.frag` works around that.
    pub mirrors_sample_depths: bool,
    /// Whether the queue family has a second queue, which presentation can have to itself.
    pub has_present_queue: bool,
    /// The most precise depth format that can be both rendered to and sampled.
    pub depth_format: vk::Format,
    /// The format that Gaussian splats are blended in. Half floats save a GPU bandwidth, but a software device would
    /// have to convert them for every fragment.
    pub splat_format: vk::Format,
    /// The sample count of multisampled targets: 4, or 1 if the device lacks 4x MSAA.
    pub msaa_samples: vk::SampleCountFlags,
    /// Whether MSAA samples are at the specification's standard locations.
    pub has_standard_sample_locations: bool,
    /// The degree of anisotropic filtering that samplers use. With `None`, shaders do the filtering.
    pub max_anisotropy: Option<f32>,
    /// The alignment of dynamic offsets into uniform buffers, in bytes.
    pub uniform_alignment: u64,
    /// The spacing, in pixels, of the sub-pixel grid that the rasterizer snaps vertices to.
    pub subpixel_step: f32,
    /// The clock of timestamp queries, or `None` if the queue has no timestamps.
    pub timestamps: Option<TimestampClock>,
    pub limits: Limits,
}

impl Capabilities {
    /// Chooses the features, formats and workarounds for a reported device.
    pub(in crate::gpu) fn from_report(report: &DeviceReport) -> Self {
        let limits = &report.limits;
        let samples = limits.framebuffer_color_sample_counts & limits.framebuffer_depth_sample_counts;
        let four = vk::SampleCountFlags::TYPE_4;
        let highest_index = match report.features.full_draw_index_uint32 {
            vk::TRUE => limits.max_draw_indexed_index_value,
            _ => (1 << 24) - 1,
        };
        let is_software = report.device_type == vk::PhysicalDeviceType::CPU;
        // lavapipe's anisotropic filter blends in neighbouring texels even when the texture is magnified.
        let blurs_magnified_texels = is_software && report.vendor_id == MESA_VENDOR_ID;
        // A draw finds its transform by its first instance, and a compute shader culls the draws.
        let has_indirect = report.features.multi_draw_indirect == vk::TRUE
            && report.features.draw_indirect_first_instance == vk::TRUE
            && report.supports_compute;
        // Buffers of 4 GiB and more need Vulkan 1.3's `maxBufferSize` to be known safe.
        let max_allocation_bytes = report.max_allocation_bytes.min(1 << 31);
        Self {
            name: report.name.clone(),
            device_description: report.to_string(),
            driver_description: report.driver.clone(),
            device_type: report.device_type,
            reports_memory_budget: report.memory_budget,
            stores_pipeline_cache: !report.portability_subset,
            is_software,
            mirrors_sample_depths: is_software && report.vendor_id == GOOGLE_VENDOR_ID,
            has_present_queue: report.queue_count > 1,
            splat_format: if is_software && report.blends_full_floats {
                vk::Format::R32G32B32A32_SFLOAT
            } else {
                vk::Format::R16G16B16A16_SFLOAT
            },
            depth_format: report.depth_formats.first().copied().unwrap_or(vk::Format::D16_UNORM),
            msaa_samples: if samples.contains(four) { four } else { vk::SampleCountFlags::TYPE_1 },
            has_standard_sample_locations: limits.standard_sample_locations == vk::TRUE,
            max_anisotropy: (report.features.sampler_anisotropy == vk::TRUE && !blurs_magnified_texels)
                .then_some(limits.max_sampler_anisotropy.min(16.0)),
            uniform_alignment: limits.min_uniform_buffer_offset_alignment.max(16),
            subpixel_step: 0.5_f32.powi(limits.sub_pixel_precision_bits as i32),
            timestamps: (report.timestamp_bits > 0).then_some(TimestampClock {
                nanoseconds_per_tick: limits.timestamp_period,
                valid_bits: report.timestamp_bits,
            }),
            limits: Limits {
                max_texture_side: limits.max_image_dimension2_d,
                max_framebuffer_side: limits
                    .max_framebuffer_width
                    .min(limits.max_framebuffer_height)
                    .min(limits.max_image_dimension2_d),
                max_tile_side: 4096,
                max_allocation_bytes,
                max_storage_bytes: u64::from(limits.max_storage_buffer_range).min(max_allocation_bytes),
                max_vertices: u64::from(highest_index) + 1,
                max_samplers: limits
                    .max_per_stage_descriptor_samplers
                    .min(limits.max_per_stage_descriptor_sampled_images)
                    .max(MIN_SAMPLERS),
                max_indirect_draws: if has_indirect { limits.max_draw_indirect_count } else { 0 },
                has_software_fast_paths: is_software,
                max_memory_bytes: u64::MAX,
                max_budget_bytes: u64::MAX,
            },
        }
    }

    /// Returns labelled lines that describe the device, its driver and the choices made for them.
    pub(crate) fn summary(&self) -> Vec<(&'static str, String)> {
        let limits = &self.limits;
        let depth_workaround = if self.mirrors_sample_depths { ", at centroids under MSAA" } else { "" };
        let anisotropy = match self.max_anisotropy {
            Some(degree) => format!("{degree}x"),
            None => "in shaders".into(),
        };
        let draws = if limits.max_indirect_draws > 0 { "indirect, with occlusion culling" } else { "plain" };
        let presenting = if self.has_present_queue { "on a queue of its own" } else { "on the one queue" };
        let timestamps = match self.timestamps {
            Some(clock) => format!("{} bits of {} ns", clock.valid_bits, clock.nanoseconds_per_tick),
            None => "none".into(),
        };
        let sizes = format!(
            "{}-pixel textures, {} MiB buffers, {} vertices",
            limits.max_texture_side,
            limits.max_allocation_bytes >> 20,
            limits.max_vertices
        );
        vec![
            ("device", self.device_description.clone()),
            ("driver", self.driver_description.clone()),
            ("depth", format!("{:?}{depth_workaround}", self.depth_format)),
            ("samples", self.msaa_samples.as_raw().to_string()),
            ("anisotropy", anisotropy),
            ("draws", draws.into()),
            ("presenting", presenting.into()),
            ("timestamps", timestamps),
            ("limits", sizes),
        ]
    }
}

#[cfg(test)]
mod tests {
    use vk::PhysicalDeviceType as Kind;

    use super::*;
    use crate::gpu::setup::physical_device::rank_devices;

    /// A report with the minimum that the specification requires of a Vulkan 1.1 device.
    fn minimum_device() -> DeviceReport {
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
            max_allocation_bytes: 1 << 30,
            depth_formats: vec![vk::Format::D16_UNORM],
            queue_family: Some(0),
            ..Default::default()
        }
    }

    /// A report with the features of a desktop driver, and the given limits.
    fn desktop_device(
        name: &str,
        device_type: Kind,
        side: u32,
        allocation: u64,
        alignment: u64,
        timestamp_bits: u32,
    ) -> DeviceReport {
        let mut report = DeviceReport {
            name: name.into(),
            device_type,
            max_allocation_bytes: allocation,
            timestamp_bits,
            ..minimum_device()
        };
        report.features = report
            .features
            .sampler_anisotropy(true)
            .full_draw_index_uint32(true)
            .multi_draw_indirect(true)
            .draw_indirect_first_instance(true);
        report.supports_compute = true;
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

    /// Reports modelled on five real drivers.
    fn drivers() -> [DeviceReport; 5] {
        [
            desktop_device("llvmpipe", Kind::CPU, 16384, 1 << 31, 16, 64),
            desktop_device("Intel UHD Graphics 630", Kind::INTEGRATED_GPU, 16384, 1 << 31, 64, 36),
            desktop_device("NVIDIA GeForce RTX 4090", Kind::DISCRETE_GPU, 32768, u64::MAX, 64, 64),
            desktop_device("AMD Radeon RX 6800", Kind::DISCRETE_GPU, 16384, 0xffff_fffc, 4, 64),
            DeviceReport {
                portability_subset: true,
                ..desktop_device("Apple M1", Kind::INTEGRATED_GPU, 16384, 1 << 33, 16, 64)
            },
        ]
    }

    #[test]
    fn the_minimum_device_gets_only_what_is_guaranteed() {
        let capabilities = Capabilities::from_report(&minimum_device());
        assert_eq!(
            (capabilities.depth_format, capabilities.msaa_samples),
            (vk::Format::D16_UNORM, vk::SampleCountFlags::TYPE_4)
        );
        assert_eq!(
            (capabilities.max_anisotropy, capabilities.timestamps, capabilities.uniform_alignment),
            (None, None, 256)
        );
        assert_eq!((capabilities.limits.max_indirect_draws, capabilities.limits.max_samplers), (0, 16));
        let Limits {
            max_vertices,
            max_allocation_bytes,
            max_storage_bytes,
            max_framebuffer_side: framebuffer_side,
            ..
        } = capabilities.limits;
        assert_eq!(
            (max_vertices, max_allocation_bytes, max_storage_bytes, framebuffer_side),
            (1 << 24, 1 << 30, 1 << 27, 4096)
        );
    }

    #[test]
    fn desktop_drivers_get_float_depth_and_stay_within_their_limits() {
        for report in drivers() {
            let capabilities = Capabilities::from_report(&report);
            assert_eq!(
                (capabilities.depth_format, capabilities.max_anisotropy),
                (vk::Format::D32_SFLOAT, Some(16.0))
            );
            assert_eq!(capabilities.uniform_alignment % report.limits.min_uniform_buffer_offset_alignment, 0);
            assert!(
                capabilities.limits.max_storage_bytes <= capabilities.limits.max_allocation_bytes
                    && capabilities.limits.max_allocation_bytes <= 1 << 31
            );
            assert_eq!(capabilities.limits.max_indirect_draws, 1 << 30);
            assert_eq!(capabilities.is_software, report.name == "llvmpipe");
            assert_eq!(capabilities.stores_pipeline_cache, report.name != "Apple M1");
        }
    }

    #[test]
    fn each_workaround_applies_only_to_its_software_driver() {
        let capabilities = |device_type, vendor_id| {
            let capabilities = Capabilities::from_report(&DeviceReport {
                vendor_id,
                ..desktop_device("", device_type, 4096, 1 << 30, 16, 64)
            });
            (capabilities.max_anisotropy.is_none(), capabilities.mirrors_sample_depths)
        };
        assert_eq!(
            [capabilities(Kind::CPU, MESA_VENDOR_ID), capabilities(Kind::CPU, GOOGLE_VENDOR_ID)],
            [(true, false), (false, true)]
        );
        assert_eq!(
            [capabilities(Kind::INTEGRATED_GPU, MESA_VENDOR_ID), capabilities(Kind::DISCRETE_GPU, 0x10de)],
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
        let capabilities = |wanted| rank_devices(&drivers(), Some(wanted)).ok().map(|ranked| ranked[0]);
        assert_eq!(
            ["0", "apple", "4090", "7", "voodoo"].map(capabilities),
            [Some(0), Some(4), Some(2), None, None]
        );
    }

    #[test]
    fn limits_can_be_lowered_but_not_raised() {
        let limits = Capabilities::from_report(&minimum_device()).limits;
        assert_eq!(
            limits.lowered("texture=256,framebuffer=99999").unwrap(),
            Limits { max_texture_side: 256, ..limits }
        );
        assert!(limits.lowered("colour=100").is_err());
    }
}
