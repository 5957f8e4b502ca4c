//! What the fuzzer calls.

use std::sync::Once;

/// Reads `bytes` as a model, and panics if the scene breaks a promise that the GPU code relies on.
pub fn fuzz(bytes: &[u8]) {
    static ONE_THREAD: Once = Once::new();
    // Handing tiny jobs to other threads would take most of the time.
    ONE_THREAD.call_once(|| {
        drop(rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global())
    });

    super::obj::fuzz_material_library(bytes);
    let Ok(model) = super::load_bytes("m", bytes) else { return };
    assert!(model.scene.bounds.min.is_finite() && model.scene.bounds.max.is_finite());
    for mesh in model.scene.meshes.iter() {
        let count = mesh.positions.len();
        let indices = [
            mesh.triangles.indices.as_flattened(),
            mesh.lines.indices.as_flattened(),
            mesh.points.indices.as_flattened(),
        ];
        assert!(indices.concat().iter().all(|&index| (index as usize) < count));
        assert!(
            [
                mesh.uvs.len(),
                mesh.second_uvs.len(),
                mesh.tangents.len(),
                mesh.normals.len(),
                mesh.colors.len()
            ]
            .iter()
            .all(|length| [0, count].contains(length))
        );
        assert!(mesh.triangles.is_empty() || mesh.normals.len() == count);
        assert!([0, mesh.triangles.len()].contains(&mesh.diagonals.len()));
        assert!(mesh.positions.iter().all(|position| position.is_finite()));
        for (label, _) in mesh.triangles.runs().chain(mesh.lines.runs()).chain(mesh.points.runs()) {
            assert!((label.material as usize) < model.scene.materials.len() && label.part == 0);
        }
    }
}
