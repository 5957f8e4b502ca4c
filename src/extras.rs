//! The files that the optional parts of orbview's Python package install, which lie where only Python can find them.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

/// The files of the extras that are installed.
#[derive(Clone)]
pub(crate) struct Extras {
    pub cpu_driver: Option<PathBuf>,
    pub cad_helper: Option<PathBuf>,
}

static EXTRAS: Mutex<Option<Extras>> = Mutex::new(None);

/// Tells this process where the Python package's extras are. Errors then name a missing extra as the remedy.
///
/// `cpu_driver` is the shared library of a Vulkan driver, which is loaded only if the system offers no device.
/// `cad_helper` is the program that reads STEP and IGES, and takes the place of one beside the executable.
pub fn set_extras(cpu_driver: Option<PathBuf>, cad_helper: Option<PathBuf>) {
    *EXTRAS.lock().unwrap_or_else(PoisonError::into_inner) = Some(Extras { cpu_driver, cad_helper });
}

/// Returns the extras, or `None` if this process does not run the Python package.
pub(crate) fn get() -> Option<Extras> {
    EXTRAS.lock().unwrap_or_else(PoisonError::into_inner).clone()
}
