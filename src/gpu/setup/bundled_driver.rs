//! The software driver of the Python package's `cpu` extra. It is called directly, since the system may have no loader.

use std::path::Path;

use ash::vk;
use libloading::Library;

use crate::error::{Error, Result};

/// The version of the interface between loader and driver to ask for. From 3 on, a driver makes its own surfaces,
/// and from 5 on it accepts an application that asks for Vulkan 1.1.
const ICD_INTERFACE_VERSION: u32 = 5;
/// A window's connection is opened by the system's copies of these libraries, so the driver must use the same ones.
/// Its own copies are for systems that have none.
const DISPLAY_LIBRARIES: [&str; 3] = ["libxcb.so.1", "libX11-xcb.so.1", "libwayland-client.so.0"];

/// Loads the driver whose shared library is at `path`, for the rest of the process's life.
pub(super) fn load(path: &Path) -> Result<ash::Entry> {
    let unusable = |cause: libloading::Error| {
        Error::unavailable(format_args!(
            "the system has no Vulkan device, and the driver of the `cpu` extra does not load: {cause}"
        ))
    };
    // SAFETY: this runs the initialisers of the system's libraries and of a driver that was installed with orbview.
    // Both functions have the signatures that the loader interface specifies, and the library is never unloaded.
    unsafe {
        let _display_libraries = DISPLAY_LIBRARIES.map(|name| Library::new(name));
        let library = std::mem::ManuallyDrop::new(Library::new(path).map_err(unusable)?);
        let negotiate = library
            .get::<unsafe extern "system" fn(&mut u32) -> vk::Result>(
                b"vk_icdNegotiateLoaderICDInterfaceVersion",
            )
            .map_err(unusable)?;
        // A driver that refuses this version fails to create an instance, which is reported.
        _ = negotiate(&mut { ICD_INTERFACE_VERSION });
        let get_instance_proc_addr = *library.get(b"vk_icdGetInstanceProcAddr").map_err(unusable)?;
        Ok(ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr }))
    }
}
