//! Tests of the STL, PLY, glTF and 3MF readers, on files written here byte by byte.

mod gltf;
mod ply;
mod stl;
mod three_mf;

use super::{Loaded, load_bytes};

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Loaded {
    load_bytes(name, bytes.as_ref()).unwrap()
}

fn refusal(name: &str, bytes: impl AsRef<[u8]>) -> String {
    load_bytes(name, bytes.as_ref()).err().expect("it should be refused").to_string()
}

fn bounds(model: &Loaded) -> [[f64; 3]; 2] {
    [model.scene.bounds.min, model.scene.bounds.max]
        .map(|corner| corner.to_array().map(|value| (value * 1e6).round() / 1e6))
}

/// Cutting a file off anywhere must give a message or a smaller model, and never a panic.
fn survives_every_truncation(name: &str, bytes: &[u8]) {
    let whole = read(name, bytes).scene.triangle_count();
    for length in 0..bytes.len() {
        match load_bytes(name, &bytes[..length]) {
            Ok(model) => assert!(model.scene.triangle_count() <= whole),
            Err(error) => assert!(error.to_string().starts_with(name)),
        }
    }
}
