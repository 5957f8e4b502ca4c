//! Where a rendered image goes: into a window with the GUI on top, or back to the host.

pub(super) mod gui;
pub(super) mod present;
pub(super) mod read_back;
