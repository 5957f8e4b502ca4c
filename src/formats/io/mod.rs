//! TODO

pub(super) mod archive;
pub(super) mod built_in;
pub(crate) mod folders;
pub(super) mod input;
pub(super) mod sidecars;
pub(super) mod source;
pub(super) mod unpack;
