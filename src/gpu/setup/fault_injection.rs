//! Fault injection (`ORBVIEW_FAULTS`): simulated driver failures, for testing error paths and the self-test.

use std::path::PathBuf;

use crate::error::{Error, Result};

/// The driver failures to simulate. By default there are none.
#[derive(Clone, Default)]
pub(crate) struct InjectedFaults {
    /// Swapchain creation fails on devices whose name contains this.
    pub(in crate::gpu) failing_swapchain_device: Option<String>,
    /// The device is lost as soon as this file exists. The file is then removed.
    pub(in crate::gpu) device_loss_trigger: Option<PathBuf>,
    /// Makes every fragment pass the depth test.
    pub(in crate::gpu) breaks_depth_test: bool,
    /// Empties the source access mask of image barriers, so that they change layouts without making writes
    /// available.
    pub(in crate::gpu) breaks_barriers: bool,
}

impl InjectedFaults {
    /// Parses a list like `swapchain=llvmpipe,depth`.
    pub(crate) fn parse(list: &str) -> Result<Self> {
        let mut faults = Self::default();
        for item in list.split(',').filter(|item| !item.is_empty()) {
            match item.split_once('=').unwrap_or((item, "")) {
                ("swapchain", name) => faults.failing_swapchain_device = Some(name.into()),
                ("loss", file) => faults.device_loss_trigger = Some(file.into()),
                ("barriers", "") => faults.breaks_barriers = true,
                ("depth", "") => faults.breaks_depth_test = true,
                _ => return Err(Error::usage(format_args!("ORBVIEW_FAULTS: '{item}' is not a known fault"))),
            }
        }
        Ok(faults)
    }
}
