//! The Vulkan loader and instance, and the queries that describe each physical device.

use std::ffi::{CStr, c_char};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use ash::{ext, khr, vk};
use raw_window_handle::RawDisplayHandle;

use super::physical_device::{DEPTH_FORMATS, DeviceReport, INSTALL_DRIVER_HINT};
use crate::error::{Error, Result};
use crate::gpu::{Validation, VkResultExt};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
/// The earliest version of the layer that is known not to forget fence waits.
const FIXED_LAYER_VERSION: u32 = vk::make_api_version(0, 1, 4, 0);

/// A `VkInstance`, with the loader that it came from.
pub(crate) struct Instance {
    pub(in crate::gpu) raw: ash::Instance,
    /// The debug messenger and its extension's functions, when validation is on.
    messenger: Option<(ext::debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
    pub(in crate::gpu) validation: Option<Arc<Validation>>,
    /// Whether there is a window, under a validation layer that then forgets fence waits. In 1.3.239, an acquire brings
    /// back every access from before the image's last present, and a submit on one thread undoes a wait on another.
    /// The layer then reports false hazards with whatever reuses the memory.
    pub(in crate::gpu) layer_forgets_waits: bool,
    /// The loaded Vulkan library. Declared last, because dropping it unloads the code that the other fields call.
    pub(in crate::gpu) entry: ash::Entry,
}

impl Instance {
    /// Loads Vulkan and creates an instance. With a `display`, the instance can create surfaces on it. With
    /// `validation`, the validation layer is on, with synchronization validation.
    ///
    /// If the system offers no device, the driver of the Python package's `cpu` extra stands in. It has no layers.
    pub(crate) fn new(
        validation: Option<Arc<Validation>>,
        display: Option<RawDisplayHandle>,
    ) -> Result<Arc<Self>> {
        let extras = crate::extras::get().filter(|_| validation.is_none());
        let of_system = load_entry().and_then(|entry| Self::with_entry(entry, validation, display));
        let Some(extras) = extras else { return of_system };
        match (
            of_system.and_then(|instance| instance.physical_devices().map(|_| instance)),
            extras.cpu_driver,
        ) {
            (Ok(instance), _) => Ok(instance),
            (Err(_), Some(driver)) => Self::with_entry(super::bundled_driver::load(&driver)?, None, display),
            (Err(error), None) => Err(Error::unavailable(format_args!(
                "{error}. Or, without root, install the Python package's `cpu` extra: the wheel orbview_cpu"
            ))),
        }
    }

    fn with_entry(
        entry: ash::Entry,
        validation: Option<Arc<Validation>>,
        display: Option<RawDisplayHandle>,
    ) -> Result<Arc<Self>> {
        let mut extensions: Vec<*const c_char> = Vec::new();
        if let Some(display) = display {
            let needed = ash_window::enumerate_required_extensions(super::xcb::convert_display(display));
            extensions.extend(
                needed.map_err(|_| Error::unavailable("Vulkan cannot draw on this kind of display"))?,
            );
        }
        // SAFETY: a plain query.
        let available = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
        let mut flags = vk::InstanceCreateFlags::empty();
        // Without this the loader hides MoltenVK.
        if has_extension(&available, khr::portability_enumeration::NAME) {
            extensions.push(khr::portability_enumeration::NAME.as_ptr());
            flags |= vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
        }

        let application =
            vk::ApplicationInfo::default().application_name(c"orbview").api_version(vk::API_VERSION_1_1);
        let mut info = vk::InstanceCreateInfo::default().application_info(&application).flags(flags);
        let layers = [VALIDATION_LAYER.as_ptr()];
        let checks = [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION];
        let mut features = vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        let messenger_info = validation.as_ref().map(Validation::messenger_info);
        // A second messenger, chained to the create info, covers the creation and destruction of the instance
        // itself.
        let mut instance_messenger = messenger_info;
        let mut layer_forgets_waits = false;
        if let Some(instance_messenger) = &mut instance_messenger {
            layer_forgets_waits =
                validation_layer_version(&entry)? < FIXED_LAYER_VERSION && display.is_some();
            extensions.extend([ext::debug_utils::NAME.as_ptr(), ext::validation_features::NAME.as_ptr()]);
            info = info.enabled_layer_names(&layers).push_next(&mut features).push_next(instance_messenger);
        }
        // SAFETY: every name and chained structure outlives the call.
        let raw = unsafe { entry.create_instance(&info.enabled_extension_names(&extensions), None) }
            .map_err(|code| {
                Error::unavailable(format_args!(
                    "no usable Vulkan 1.1 driver was found ({code:?}). {INSTALL_DRIVER_HINT}"
                ))
            })?;

        let mut instance = Self { raw, messenger: None, validation, layer_forgets_waits, entry };
        if let Some((validation, info)) = instance.validation.as_ref().zip(messenger_info) {
            validation.live_instances.fetch_add(1, SeqCst);
            let functions = ext::debug_utils::Instance::new(&instance.entry, &instance.raw);
            // SAFETY: the extension is enabled, and `instance` holds the callback's data.
            let messenger = unsafe { functions.create_debug_utils_messenger(&info, None) };
            instance.messenger = Some((functions, messenger.context("starting validation")?));
        }
        Ok(Arc::new(instance))
    }

    /// Lists all physical devices. It is an error if there is none.
    pub(in crate::gpu) fn physical_devices(&self) -> Result<Vec<vk::PhysicalDevice>> {
        // SAFETY: a plain query.
        let devices = unsafe { self.raw.enumerate_physical_devices() }.unwrap_or_default();
        if devices.is_empty() {
            return Err(Error::unavailable(format_args!(
                "no Vulkan device was found. {INSTALL_DRIVER_HINT}"
            )));
        }
        Ok(devices)
    }

    /// Queries the properties, features and queue families of `device`. If there is a window, `presents` tells
    /// whether a queue family can present to it.
    pub(in crate::gpu) fn query_device(
        &self,
        device: vk::PhysicalDevice,
        presents: Option<&dyn Fn(u32) -> bool>,
    ) -> DeviceReport {
        let raw = &self.raw;
        // SAFETY: plain queries about one of this instance's devices; the one that needs
        // Vulkan 1.1 is made only of devices that have it.
        unsafe {
            let properties = raw.get_physical_device_properties(device);
            let extensions = raw.enumerate_device_extension_properties(device).unwrap_or_default();
            let mut maintenance = vk::PhysicalDeviceMaintenance3Properties::default();
            let mut driver = vk::PhysicalDeviceDriverProperties::default();
            if properties.api_version >= vk::API_VERSION_1_1 {
                let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut maintenance);
                if has_extension(&extensions, khr::driver_properties::NAME) {
                    chain = chain.push_next(&mut driver);
                }
                raw.get_physical_device_properties2(device, &mut chain);
            }
            let [name, version] = [driver.driver_name_as_c_str(), driver.driver_info_as_c_str()]
                .map(|text| text.unwrap_or_default().to_string_lossy());
            let ids = format!(
                "(vendor {:#x}, device {:#x}, version {:#x})",
                properties.vendor_id, properties.device_id, properties.driver_version
            );
            let presents = |family| {
                presents.is_none_or(|presents| {
                    has_extension(&extensions, khr::swapchain::NAME) && presents(family)
                })
            };
            let families = raw.get_physical_device_queue_family_properties(device);
            let family = (0..).zip(families).find(|(index, family)| {
                family.queue_flags.contains(vk::QueueFlags::GRAPHICS) && presents(*index)
            });
            let depth_features =
                vk::FormatFeatureFlags::DEPTH_STENCIL_ATTACHMENT | vk::FormatFeatureFlags::SAMPLED_IMAGE;
            let usable = |format: &vk::Format| {
                raw.get_physical_device_format_properties(device, *format)
                    .optimal_tiling_features
                    .contains(depth_features)
            };
            DeviceReport {
                name: properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into_owned(),
                vendor_id: properties.vendor_id,
                driver: [&*name, &version, &ids]
                    .into_iter()
                    .filter(|text| !text.is_empty())
                    .collect::<Vec<_>>()
                    .join(" "),
                pipeline_cache_uuid: properties.pipeline_cache_uuid,
                queue_count: family.map_or(0, |(_, family)| family.queue_count),
                device_type: properties.device_type,
                api_version: properties.api_version,
                limits: properties.limits,
                features: raw.get_physical_device_features(device),
                max_allocation_bytes: maintenance.max_memory_allocation_size,
                depth_formats: DEPTH_FORMATS.into_iter().filter(usable).collect(),
                blends_full_floats: raw
                    .get_physical_device_format_properties(device, vk::Format::R32G32B32A32_SFLOAT)
                    .optimal_tiling_features
                    .contains(vk::FormatFeatureFlags::COLOR_ATTACHMENT_BLEND),
                queue_family: family.map(|(index, _)| index),
                supports_compute: family
                    .is_some_and(|(_, family)| family.queue_flags.contains(vk::QueueFlags::COMPUTE)),
                timestamp_bits: family.map_or(0, |(_, family)| family.timestamp_valid_bits),
                portability_subset: has_extension(&extensions, khr::portability_subset::NAME),
                memory_budget: has_extension(&extensions, ext::memory_budget::NAME),
            }
        }
    }

    /// Returns a line of text for each device, in the order in which `--device` numbers them.
    pub(crate) fn describe_devices(&self) -> Result<Vec<String>> {
        let devices = self.physical_devices()?.into_iter();
        Ok(devices.map(|device| self.query_device(device, None).to_string()).collect())
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: every child holds an `Arc` of the instance, so none is left.
        unsafe {
            if let Some((functions, messenger)) = self.messenger.take() {
                functions.destroy_debug_utils_messenger(messenger, None);
            }
            self.raw.destroy_instance(None);
        }
        if let Some(validation) = &self.validation {
            validation.live_instances.fetch_sub(1, SeqCst);
        }
    }
}

fn has_extension(available: &[vk::ExtensionProperties], name: &CStr) -> bool {
    available.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

/// Loads the system's Vulkan loader library.
fn load_entry() -> Result<ash::Entry> {
    // macOS searches neither the Vulkan SDK's folder nor Homebrew's by itself.
    let fallbacks: &[&str] = if cfg!(target_os = "macos") {
        &["/usr/local/lib/libvulkan.1.dylib", "/opt/homebrew/lib/libvulkan.1.dylib"]
    } else {
        &[]
    };
    // SAFETY: this runs the initialisers of the system's Vulkan loader, which is trusted.
    unsafe {
        ash::Entry::load()
            .or_else(|error| fallbacks.iter().find_map(|path| ash::Entry::load_from(path).ok()).ok_or(error))
    }
    .map_err(|error| {
        Error::unavailable(format_args!("the Vulkan loader is missing ({error}). {INSTALL_DRIVER_HINT}"))
    })
}

/// Returns the validation layer's version, or an error that says how to install it.
fn validation_layer_version(entry: &ash::Entry) -> Result<u32> {
    // SAFETY: a plain query.
    let layers = unsafe { entry.enumerate_instance_layer_properties() }.unwrap_or_default();
    if let Some(layer) = layers.iter().find(|layer| layer.layer_name_as_c_str() == Ok(VALIDATION_LAYER)) {
        return Ok(layer.spec_version);
    }
    Err(Error::unavailable(
        "--validate needs the Khronos Vulkan validation layer. Install the Vulkan SDK \
         (Debian: apt install vulkan-validationlayers, which scripts/test does for you)",
    ))
}
