//! TODO

pub(super) mod codecs;
pub(super) mod encoded;
pub(super) mod images;
pub(super) mod map_image;
pub(super) mod udim;
