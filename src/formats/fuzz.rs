//! The fuzzer's entry point, and the check of a scene's invariants that tests share with it.

use crate::scene::Scene;

/// Reads `bytes` as a model and as a material library, and panics if the result breaks an invariant.
#[cfg(fuzzing)]
pub fn fuzz(bytes: &[u8]) {
    static ONE_THREAD: std::sync::Once = std::sync::Once::new();
    // Handing tiny jobs to other threads would take most of the time.
    ONE_THREAD.call_once(|| {
        drop(rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global())
    });

    super::obj::fuzz_material_library(bytes);
    // A damaged `.splat` or `.sog` is known only by its name.
    let name = if bytes.starts_with(b"PK") { "m.sog" } else { "m.splat" };
    if let Ok(model) = super::load_bytes("m", bytes).or_else(|_| super::load_bytes(name, bytes)) {
        assert_scene_is_valid(&model.scene);
    }
}

/// Panics if the scene breaks an invariant that the GPU code relies on, such as that indices are in range.
pub(super) fn assert_scene_is_valid(scene: &Scene) {
    assert!(scene.bounds.min.is_finite() && scene.bounds.max.is_finite());
    for mesh in scene.meshes.iter() {
        let count = mesh.positions.len();
        let indices = [
            mesh.triangles.indices.as_flattened(),
            mesh.lines.indices.as_flattened(),
            mesh.points.indices.as_flattened(),
        ];
        assert!(indices.concat().iter().all(|&index| (index as usize) < count));
        let attribute_lengths = [
            mesh.uvs.len(),
            mesh.second_uvs.len(),
            mesh.tangents.len(),
            mesh.normals.len(),
            mesh.colors.len(),
        ];
        assert!(attribute_lengths.iter().all(|length| [0, count].contains(length)));
        assert!(mesh.triangles.is_empty() || mesh.normals.len() == count);
        assert!([0, mesh.triangles.len()].contains(&mesh.diagonals.len()));
        assert!(mesh.positions.iter().all(|position| position.is_finite()));
        if let Some(splats) = &mesh.splats {
            assert!(splats.len() == count && mesh.colors.len() == count);
            assert_eq!(splats.packed_harmonics().len(), count * splats.harmonics_stride());
            assert!(mesh.triangles.is_empty() && mesh.lines.is_empty());
            assert!(mesh.points.indices.as_flattened().iter().copied().eq(0..count as u32));
            assert!(splats.packed().iter().all(|splat| splat.unpack().color.is_finite()));
        }
        for (label, _) in mesh.triangles.runs().chain(mesh.lines.runs()).chain(mesh.points.runs()) {
            assert!((label.material as usize) < scene.materials.len() && label.part == 0);
        }
    }
}
