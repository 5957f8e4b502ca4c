//! Tests of the readers, mostly on files written here byte by byte.

mod cloud_values;
mod clouds;
mod collada;
mod gltf;
mod off;
mod ply;
mod registry;
mod splats;
mod stl;
mod three_mf;
#[cfg(feature = "usd")]
mod usd;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use super::{LoadedModel, load_bytes};

/// Loads `bytes` as a file called `name`, which must succeed.
fn read(name: &str, bytes: impl AsRef<[u8]>) -> LoadedModel {
    load_bytes(name, bytes.as_ref()).unwrap()
}

/// Returns the error message from loading `bytes` as a file called `name`, which must fail.
fn load_error(name: &str, bytes: impl AsRef<[u8]>) -> String {
    load_bytes(name, bytes.as_ref()).err().expect("it should be refused").to_string()
}

/// Returns the minimum and maximum corners of the model's bounding box, rounded to six decimals.
fn bounds(model: &LoadedModel) -> [[f64; 3]; 2] {
    [model.scene.bounds.min, model.scene.bounds.max]
        .map(|corner| corner.to_array().map(|value| (value * 1e6).round() / 1e6))
}

/// Asserts that truncating the file at any length gives an error or a model no larger, and never a panic.
fn survives_every_truncation(name: &str, bytes: &[u8]) {
    let whole = read(name, bytes).scene.triangle_count();
    for length in 0..bytes.len() {
        match load_bytes(name, &bytes[..length]) {
            Ok(model) => assert!(model.scene.triangle_count() <= whole),
            Err(error) => assert!(error.to_string().starts_with(name)),
        }
    }
}

/// Asserts that changing a few random bytes of the file gives an error or a valid scene, and never a panic.
fn survives_damage(name: &str, bytes: &[u8]) {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(b"\x00\xff\x7f9-. \n".to_vec())];
    let changes = prop::collection::vec((any::<Index>(), byte), 1..5);
    let outcome = TestRunner::new(crate::testing::seeded_config(150)).run(&changes, |changes| {
        let mut damaged = bytes.to_vec();
        for (index, byte) in changes {
            *index.get_mut(&mut damaged) = byte;
        }
        match load_bytes(name, &damaged) {
            Ok(model) => super::fuzz::assert_scene_is_valid(&model.scene),
            Err(error) => prop_assert!(error.to_string().starts_with(name)),
        }
        Ok(())
    });
    outcome.unwrap();
}
