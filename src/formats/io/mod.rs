//! Reading bytes, whatever their format: a model's own stream, the members of archives, and the files that a model
//! refers to.

pub(super) mod archive;
pub(super) mod built_in;
pub(super) mod encoded_image;
pub(super) mod input;
pub(super) mod paths;
pub(super) mod sidecars;
pub(super) mod udim_names;
