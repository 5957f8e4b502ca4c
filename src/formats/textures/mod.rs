//! Texture images for all readers: decoding, lazy loading, UDIM atlases, and inferring a map's meaning from its
//! pixels.

pub(super) mod codecs;
pub(super) mod images;
pub(super) mod map_image;
pub(super) mod panorama;
mod scaled_decoding;
pub(super) mod udim;
