//! The model that is shown when none is given, embedded so that the program works from any folder.

/// The file name of the built-in model.
pub(crate) const MODEL_NAME: &str = "globe.obj";

/// Returns the bytes of the embedded file called `name`: the built-in model, its material library or an image.
pub(crate) fn file(name: &str) -> Option<&'static [u8]> {
    match name {
        MODEL_NAME => Some(include_bytes!("../../../assets/globe.obj")),
        "globe.mtl" => Some(include_bytes!("../../../assets/globe.mtl")),
        "globe_map.jpg" => Some(include_bytes!("../../../assets/globe_map.jpg")),
        "globe_wood.jpg" => Some(include_bytes!("../../../assets/globe_wood.jpg")),
        _ => None,
    }
}
