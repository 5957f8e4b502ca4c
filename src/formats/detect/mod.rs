//! TODO

pub(super) mod sniff;
pub(super) mod unsupported;
