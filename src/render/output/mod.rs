//! Where a rendered image goes: into a window with the GUI on top, or back to the host.

#[cfg(feature = "window")]
pub(super) mod gui;
#[cfg(feature = "window")]
pub(super) mod present;
pub(super) mod read_back;
