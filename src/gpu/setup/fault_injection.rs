//! Fault injection (`ORBVIEW_FAULTS`): simulated driver failures, for testing error paths and the self-test.

use std::path::PathBuf;

use crate::error::{Error, Result};

/// The driver failures to simulate. By default there are none.
#[derive(Clone, Default)]
// RENAME InjectedFaults
pub(crate) struct Faults {
    /// Swapchain creation fails on devices whose name contains this.
    // RENAME failing_swapchain_device
    pub(in crate::gpu) swapchain: Option<String>,
    /// The device is lost as soon as this file exists. The file is then removed.
    // RENAME device_loss_trigger
    pub(in crate::gpu) loss: Option<PathBuf>,
    /// Makes every fragment pass the depth test.
    // RENAME breaks_depth_test
    pub(in crate::gpu) depth: bool,
    /// Empties the source access mask of image barriers, so that they change layouts without making writes
    /// available.
    // RENAME breaks_barriers
    pub(in crate::gpu) barriers: bool,
}

impl Faults {
    /// Parses a list like `swapchain=llvmpipe,depth`.
    pub(crate) fn parse(list: &str) -> Result<Self> {
        let mut faults = Self::default();
        for item in list.split(',').filter(|item| !item.is_empty()) {
            match item.split_once('=').unwrap_or((item, "")) {
                ("swapchain", name) => faults.swapchain = Some(name.into()),
                ("loss", file) => faults.loss = Some(file.into()),
                ("barriers", "") => faults.barriers = true,
                ("depth", "") => faults.depth = true,
                _ => return Err(Error::usage(format_args!("ORBVIEW_FAULTS: '{item}' is not a known fault"))),
            }
        }
        Ok(faults)
    }
}
