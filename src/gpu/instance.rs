//! The Vulkan loader and instance.

use std::ffi::{CStr, c_char};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use ash::{ext, khr, vk};
use winit::raw_window_handle::RawDisplayHandle;

use super::capabilities::DeviceReport;
use super::{Context, Validation};
use crate::error::{Error, Result};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
pub(super) const INSTALL_A_DRIVER: &str = "Install your GPU's Vulkan driver, or Mesa's software one \
    (Debian: apt install libvulkan1 mesa-vulkan-drivers, which scripts/run and scripts/test do for you; \
    macOS: brew install vulkan-loader molten-vk)";

pub(crate) struct Instance {
    pub(super) raw: ash::Instance,
    messenger: Option<(ext::debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
    pub(super) validation: Option<Arc<Validation>>,
    /// Last, because dropping it unloads the library that all the rest calls into.
    pub(super) entry: ash::Entry,
}

impl Instance {
    /// With a `display`, the instance can make surfaces on it.
    pub(crate) fn new(
        validation: Option<Arc<Validation>>,
        display: Option<RawDisplayHandle>,
    ) -> Result<Arc<Self>> {
        let entry = load_entry()?;
        let mut extensions: Vec<*const c_char> = Vec::new();
        if let Some(display) = display {
            let needed = ash_window::enumerate_required_extensions(display);
            extensions.extend(
                needed.map_err(|_| Error::unavailable("Vulkan cannot draw on this kind of display"))?,
            );
        }
        // SAFETY: a plain query.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }.unwrap_or_default();
        let mut flags = vk::InstanceCreateFlags::empty();
        // Without this the loader hides MoltenVK.
        if has_extension(&offered, khr::portability_enumeration::NAME) {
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
        // A second copy covers the creation and destruction of the instance itself.
        let mut instance_messenger = messenger_info;
        if let Some(instance_messenger) = &mut instance_messenger {
            require_validation_layer(&entry)?;
            extensions.extend([ext::debug_utils::NAME.as_ptr(), ext::validation_features::NAME.as_ptr()]);
            info = info.enabled_layer_names(&layers).push_next(&mut features).push_next(instance_messenger);
        }
        // SAFETY: every name and chained structure outlives the call.
        let raw = unsafe { entry.create_instance(&info.enabled_extension_names(&extensions), None) }
            .map_err(|code| {
                Error::unavailable(format_args!(
                    "no usable Vulkan 1.1 driver was found ({code:?}). {INSTALL_A_DRIVER}"
                ))
            })?;

        let mut instance = Self { raw, messenger: None, validation, entry };
        if let Some((validation, info)) = instance.validation.as_ref().zip(messenger_info) {
            validation.live_instances.fetch_add(1, SeqCst);
            let functions = ext::debug_utils::Instance::new(&instance.entry, &instance.raw);
            // SAFETY: the extension is enabled, and `instance` holds the callback's data.
            let messenger = unsafe { functions.create_debug_utils_messenger(&info, None) };
            instance.messenger = Some((functions, messenger.context("starting validation")?));
        }
        Ok(Arc::new(instance))
    }

    pub(super) fn physical_devices(&self) -> Result<Vec<vk::PhysicalDevice>> {
        // SAFETY: a plain query.
        let devices = unsafe { self.raw.enumerate_physical_devices() }.unwrap_or_default();
        if devices.is_empty() {
            return Err(Error::unavailable(format_args!("no Vulkan device was found. {INSTALL_A_DRIVER}")));
        }
        Ok(devices)
    }

    /// One line for each device, in the order that `--device` counts them.
    pub(crate) fn describe_devices(&self) -> Result<Vec<String>> {
        let devices = self.physical_devices()?.into_iter();
        Ok(devices.map(|device| DeviceReport::query(self, device, None).to_string()).collect())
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

pub(super) fn has_extension(offered: &[vk::ExtensionProperties], name: &CStr) -> bool {
    offered.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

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
        Error::unavailable(format_args!("the Vulkan loader is missing ({error}). {INSTALL_A_DRIVER}"))
    })
}

fn require_validation_layer(entry: &ash::Entry) -> Result<()> {
    // SAFETY: a plain query.
    let layers = unsafe { entry.enumerate_instance_layer_properties() }.unwrap_or_default();
    if layers.iter().any(|layer| layer.layer_name_as_c_str() == Ok(VALIDATION_LAYER)) {
        return Ok(());
    }
    Err(Error::unavailable(
        "--validate needs the Khronos Vulkan validation layer. Install the Vulkan SDK \
         (Debian: apt install vulkan-validationlayers, which scripts/test does for you)",
    ))
}
