//! What is uploaded and chosen, on a real device.

use serde_json::json;

use super::*;
use crate::tasks::Progress;
use crate::testing::{obj, placed, torus, with_device};

fn drawn(scene: &GpuScene, options: &RenderOptions, error: f32) -> Detail {
    scene.detail(&scene.view(options, Framing::Still), options, DetailRequest::lasting(options, error))
}

#[test]
fn the_stand_in_and_then_the_hierarchy_are_used_only_within_the_error() {
    with_device(|context| {
        let options = RenderOptions { resolution: [400, 300], ..Default::default() };
        let scene = GpuScene::new(context, obj(torus(600, 200).text()), &options).unwrap();
        let triangles = |error| {
            let detail = drawn(&scene, &options, error);
            assert!(detail.error() <= error);
            detail.triangles()
        };
        assert_eq!(triangles(3.0), 240_000);
        scene.make_first_levels(context).unwrap();
        assert!(triangles(3.0) < 150_000 && triangles(0.01) == 240_000);
        scene.make_hierarchy(context, &Progress::default()).unwrap();
        assert!(triangles(3.0) < 10_000 && triangles(0.0) == 240_000);
    });
}

#[test]
fn moving_and_hiding_parts_uploads_no_geometry_and_keeps_the_levels() {
    with_device(|context| {
        let (options, nodes) = (
            RenderOptions::default(),
            (0..50).map(|x| json!({"name": format!("{x}"), "translation": [3 * x, 0, 0]})),
        );
        let scene = GpuScene::new(context, placed(&torus(200, 100), nodes), &options).unwrap();
        scene.make_hierarchy(context, &Progress::default()).unwrap();
        let before = context.device.allocated_bytes();
        let moved = RenderOptions { explode: 1.0, hidden_parts: vec!["7".into()], ..options };
        let arranged = scene.clone().updated(context, &moved).unwrap();
        // The mesh alone is over three megabytes.
        assert!(context.device.allocated_bytes() - before < 20_000 && !arranged.needs_hierarchy());
        assert_eq!(drawn(&arranged, &moved, 0.0).triangles(), 49 * 40_000);
        assert!(drawn(&arranged, &moved, 1.0).triangles() < 49 * 1000);
    });
}
