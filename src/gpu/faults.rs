//! Failures on request, for testing what no driver at hand does.

use std::path::PathBuf;

use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Faults {
    /// Devices with this in their name cannot make a swapchain.
    pub(super) swapchain: Option<String>,
    /// The device is lost when this file appears, which removes it.
    pub(super) loss: Option<PathBuf>,
    /// Every fragment passes the depth test.
    pub(super) depth: bool,
    /// Barriers change layouts, and order nothing.
    pub(super) barriers: bool,
}

impl Faults {
    /// From a list like `swapchain=llvmpipe,depth`.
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
