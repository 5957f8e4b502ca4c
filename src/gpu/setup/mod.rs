//! Device set-up: the instance, the choice of physical device, its capabilities, the logical device and its queues.

mod bundled_driver;
pub(super) mod capabilities;
pub(super) mod device;
pub(super) mod fault_injection;
pub(super) mod instance;
pub(super) mod limits;
pub(super) mod memory_budget;
pub(super) mod physical_device;
pub(super) mod queues;
pub(super) mod recovery;
pub(super) mod validation;
pub(super) mod xcb;
