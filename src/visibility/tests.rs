//! Tests of culling and LOD selection among the instances of a synthetic mesh with two levels.

use glam::{Affine3A, DVec3, UVec2, Vec3};

use super::*;
use crate::camera::{Camera, View};
use crate::lod::{Cluster, LodError};
use crate::math::Sphere;
use crate::options::UpAxis;

const UNIT_SPHERE: Sphere = Sphere { center: Vec3::ZERO, radius: 1.0 };
const SCALE: f32 = 0.01;
/// The index count of the fine level.
const FINE_INDICES: u32 = 3000;
const COARSE_ERROR: f32 = 0.3;

fn table() -> ClusterTable {
    let (exact, rough) =
        (LodError { error: 0.0, bounds: UNIT_SPHERE }, LodError { error: COARSE_ERROR, bounds: UNIT_SPHERE });
    let cluster = |triangles, own_error, parent_error: Option<_>| PagedCluster {
        cluster: Cluster {
            triangles,
            material: 0,
            bounds: UNIT_SPHERE,
            own_error,
            is_simplified: parent_error.is_none(),
            parent_error,
        },
        page: 0,
        first_vertex: 0,
    };
    let mut table = ClusterTable::default();
    table.add_surface(
        [cluster(0..FINE_INDICES / 3, exact, Some(rough)), cluster(1000..1010, rough, None)],
        true,
    );
    table
}

/// Returns 8,000 instances on a grid, of which every other one is mirrored.
fn lattice() -> InstanceBvh {
    let instance = |index: i32| {
        let place = glam::ivec3(index % 20, index / 20 % 20, index / 400).as_vec3() / 20.0 - 0.5;
        let scale = Vec3::new(if index % 2 == 0 { SCALE } else { -SCALE }, SCALE, SCALE);
        Instance::new(0, [0; 2], Affine3A::from_translation(place) * Affine3A::from_scale(scale), UNIT_SPHERE)
    };
    InstanceBvh::new((0..8000).map(instance).collect())
}

#[test]
fn each_visible_instance_is_drawn_once_within_the_error_and_with_its_own_winding() {
    let (table, tree) = (table(), lattice());
    for (distance, zoom, error) in
        [(3.0, 1.0, 1.1), (3.0, 1.0, 1.0), (3.0, 1.0, 1.1), (3.0, 6.0, 5.5), (0.3, 1.0, 5.0), (3.0, 1.0, 0.0)]
    {
        let camera = Camera {
            focus: DVec3::ZERO,
            distance,
            azimuth: 30.0,
            elevation: 20.0,
            fov: 45.0,
            zoom,
            orthographic: false,
            ..Default::default()
        };
        let eye = &Frustum::new(&View { camera, up: UpAxis::PlusY, turn: 0.0 }, UVec2::new(1280, 720));
        let list =
            LodSelector { table: &table, eye, error, culls_backs: true, min_bucket_triangles: 100_000 }
                .select(&tree);

        let (mut times_drawn, mut coarse) = (vec![0; 8000], 0);
        for (bucket, batch) in
            list.buckets.iter().flat_map(|bucket| bucket.batches.iter().map(move |batch| (bucket, batch)))
        {
            assert_eq!(
                bucket.commands_of(batch).iter().map(DrawCommand::triangles).sum::<u64>(),
                batch.triangles
            );
            for command in bucket.commands_of(batch) {
                for number in command.first_instance..command.first_instance + command.instance_count {
                    let instance = &tree.instances()[number as usize];
                    times_drawn[number as usize] += 1;
                    coarse += u32::from(command.index_count < FINE_INDICES);
                    assert!(
                        command.index_count == FINE_INDICES
                            || COARSE_ERROR * SCALE * eye.magnification(instance.bounds) <= error
                    );
                    assert_eq!(batch.key.is_mirrored, instance.transform.matrix3.determinant() < 0.0);
                    assert!(
                        command.bounds.center.distance(instance.bounds.center) + SCALE
                            <= command.bounds.radius * 1.001
                    );
                }
            }
        }
        let to_clip = camera.projection(16.0 / 9.0) * camera.view();
        for (instance, &times) in tree.instances().iter().zip(&times_drawn) {
            let clip = to_clip * instance.bounds.center.as_dvec3().extend(1.0);
            let outside = clip.x.abs().max(clip.y.abs()) - clip.w;
            assert!(
                times <= 1
                    && (outside > 0.0 || times == 1)
                    && (outside < 0.1 * zoom.max(1.0) + 0.1 || times == 0)
            );
        }
        let drawn: u32 = times_drawn.iter().sum();
        assert!(
            list.error <= error && (error == 0.0 || (1..drawn).contains(&coarse)),
            "{distance} {error}: {coarse} of {drawn}"
        );
    }
}
