//! Fault injection (`ORBVIEW_FAULTS`): simulated driver failures, for testing error paths and the self-test.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};
use crate::gpu::lock;

/// The driver failures to simulate. By default there are none.
#[derive(Clone, Default)]
pub(crate) struct InjectedFaults {
    /// Swapchain creation fails on devices whose name contains this.
    pub(in crate::gpu) failing_swapchain_device: Option<String>,
    /// The device is lost as soon as this file exists. The file is then removed.
    device_loss_trigger: Option<PathBuf>,
    /// How many times a lost device fails to open again, as while its driver resets.
    reset_attempts: u32,
    /// The last simulated loss. Clones share it, so that the next device knows of it.
    loss: Arc<Mutex<Option<Loss>>>,
    /// The next allocation fails as soon as this file exists. The file is then removed.
    allocation_failure_trigger: Option<PathBuf>,
    /// Creating a pipeline cache fails if it has any initial data.
    pub(in crate::gpu) rejects_pipeline_cache: bool,
    /// Makes every fragment pass the depth test.
    pub(in crate::gpu) breaks_depth_test: bool,
    /// Empties the source access mask of image barriers, so that they change layouts without making writes
    /// available.
    pub(in crate::gpu) breaks_barriers: bool,
}

/// A simulated device loss. The device cannot be opened again until it has been destroyed and has reset.
struct Loss {
    device_name: String,
    is_destroyed: bool,
    /// How many more attempts to open it fail.
    reset_attempts: u32,
}

/// Whether a trigger file exists. It is removed, so that it acts once.
fn take_trigger(trigger: &Option<PathBuf>) -> bool {
    trigger.as_ref().is_some_and(|file| std::fs::remove_file(file).is_ok())
}

impl InjectedFaults {
    /// Parses a list like `swapchain=llvmpipe,depth`.
    pub(crate) fn parse(list: &str) -> Result<Self> {
        let mut faults = Self::default();
        for item in list.split(',').filter(|item| !item.is_empty()) {
            match item.split_once('=').unwrap_or((item, "")) {
                ("swapchain", name) => faults.failing_swapchain_device = Some(name.into()),
                ("loss", file) => faults.device_loss_trigger = Some(file.into()),
                ("reset", count) if let Ok(count) = count.parse() => faults.reset_attempts = count,
                ("allocation", file) => faults.allocation_failure_trigger = Some(file.into()),
                ("cache", "") => faults.rejects_pipeline_cache = true,
                ("barriers", "") => faults.breaks_barriers = true,
                ("depth", "") => faults.breaks_depth_test = true,
                _ => return Err(Error::usage(format_args!("ORBVIEW_FAULTS: '{item}' is not a known fault"))),
            }
        }
        Ok(faults)
    }

    /// Whether the allocation that is being made should fail.
    pub(in crate::gpu) fn fails_allocation(&self) -> bool {
        take_trigger(&self.allocation_failure_trigger)
    }

    /// Whether the device with this name should be lost now.
    pub(in crate::gpu) fn loses_device(&self, name: &str) -> bool {
        let is_lost = take_trigger(&self.device_loss_trigger);
        if is_lost {
            *lock(&self.loss) = Some(Loss {
                device_name: name.into(),
                is_destroyed: false,
                reset_attempts: self.reset_attempts,
            });
        }
        is_lost
    }

    /// Notes that the device of the last simulated loss has been destroyed.
    pub(in crate::gpu) fn on_lost_device_destroyed(&self) {
        if let Some(loss) = &mut *lock(&self.loss) {
            loss.is_destroyed = true;
        }
    }

    /// Whether this attempt to open the device with this name should fail.
    pub(in crate::gpu) fn refuses_device(&self, name: &str) -> bool {
        let mut loss = lock(&self.loss);
        let Some(loss) = loss.as_mut().filter(|loss| loss.device_name == name) else { return false };
        let is_resetting = loss.reset_attempts > 0;
        loss.reset_attempts = loss.reset_attempts.saturating_sub(1);
        is_resetting || !loss.is_destroyed
    }
}
