//! Tests of what is uploaded and selected for drawing, on a real device.

use crate::render::Effects;
use serde_json::json;

use super::*;
use crate::camera::Framing;
use crate::lighting::Environment;
use crate::options::Backfaces;
use crate::render::Renderer;
use crate::tasks::Progress;
use crate::testing::{load_instanced_gltf, load_obj, torus, with_device};

/// Returns the draws of a still image with the given screen-space error.
fn still_draws(scene: &GpuScene, options: &RenderOptions, error: f32) -> SceneDraws {
    scene.select_draws(&scene.view(options, Framing::Still), options, DrawSettings::still(options, error))
}

#[test]
fn the_proxy_and_then_the_hierarchy_are_used_only_within_the_error() {
    with_device(|context| {
        let options = RenderOptions { resolution: [400, 300], ..Default::default() };
        let scene = GpuScene::new(context, load_obj(torus(600, 200).to_obj_text()), &options).unwrap();
        let triangles = |error| {
            let detail = still_draws(&scene, &options, error);
            assert!(detail.error() <= error);
            detail.triangles()
        };
        assert_eq!(triangles(3.0), 240_000);
        scene.build_quick_lods(context).unwrap();
        assert!(triangles(3.0) < 150_000 && triangles(0.01) == 240_000);
        scene.build_hierarchy(context, &Progress::default()).unwrap();
        assert!(triangles(3.0) < 10_000 && triangles(0.0) == 240_000);
    });
}

#[test]
fn neighbouring_clusters_share_a_draw_and_submitting_is_timed() {
    with_device(|context| {
        let options = RenderOptions { quality: Quality::Draft, ..Default::default() };
        let scene = GpuScene::new(context, load_obj(torus(300, 100).to_obj_text()), &options).unwrap();
        scene.build_hierarchy(context, &Progress::default()).unwrap();
        let detail = still_draws(&scene, &options, 1e-6);
        // A cluster has at most 512 triangles.
        assert_eq!(detail.triangles(), 60_000);
        assert!(detail.draw_count() < 60_000 / 512 / 3, "{}", detail.draw_count());

        let mut renderer = Renderer::new(context.clone(), Arc::new(Environment::studio())).unwrap();
        let mut plan =
            renderer.plan(&scene.request(scene.view(&options, Framing::Still), &options, &detail)).unwrap();
        renderer.submit_all(&mut plan).unwrap();
        assert!(!plan.submit_time.is_zero());
    });
}

#[test]
fn refraction_keeps_one_copy_of_the_image_however_many_layers_are_peeled() {
    with_device(|context| {
        let file = include_bytes!("../../assets/showcase.glb");
        let options = RenderOptions { resolution: [512, 512], quality: Quality::Draft, ..Default::default() };
        let scene =
            GpuScene::new(context, crate::formats::load_bytes("m.glb", file).unwrap(), &options).unwrap();
        let detail = still_draws(&scene, &options, 0.0);
        let request = scene.request(scene.view(&options, Framing::Still), &options, &detail);
        assert!(request.has_refraction());
        let mut renderer = Renderer::new(context.clone(), Arc::new(Environment::studio())).unwrap();
        let [two, six] = [2, 6].map(|peel_layers| {
            renderer
                .plan(&RenderRequest { effects: Effects { peel_layers, ..request.effects }, ..request })
                .unwrap();
            context.device.allocated_bytes()
        });
        // Each further layer takes only its depth image.
        assert_eq!((six - two) / (512 * 512), 4 * 4);
    });
}

#[test]
fn render_targets_that_exist_are_not_reserved_again() {
    with_device(|context| {
        let options = RenderOptions { resolution: [500, 400], quality: Quality::Draft, ..Default::default() };
        let scene = GpuScene::new(context, load_obj(torus(8, 4).to_obj_text()), &options).unwrap();
        let detail = still_draws(&scene, &options, 0.0);
        let mut renderer = Renderer::new(context.clone(), Arc::new(Environment::studio())).unwrap();
        let before = upload_headroom(context, &options);
        renderer.plan(&scene.request(scene.view(&options, Framing::Still), &options, &detail)).unwrap();
        // The scene's colour and depth, and the output.
        assert_eq!((before - upload_headroom(context, &options)) / (500 * 400), 3 * 4);
        renderer.free_targets().unwrap();
        assert_eq!(upload_headroom(context, &options), before);
    });
}

#[test]
fn moving_and_hiding_parts_uploads_no_geometry_and_keeps_the_levels() {
    with_device(|context| {
        let options = RenderOptions::default();
        let nodes = (0..50).map(|x| json!({"name": format!("{x}"), "translation": [3 * x, 0, 0]}));
        let scene = GpuScene::new(context, load_instanced_gltf(&torus(200, 100), nodes), &options).unwrap();
        scene.build_hierarchy(context, &Progress::default()).unwrap();
        let before = context.device.allocated_bytes();
        let moved = RenderOptions { explode: 1.0, hidden_parts: vec!["7".into()], ..options };
        let arranged = scene.clone().updated(context, &moved).unwrap();
        // The mesh alone is over three megabytes.
        assert!(context.device.allocated_bytes() - before < 20_000 && !arranged.needs_hierarchy());
        assert_eq!(still_draws(&arranged, &moved, 0.0).triangles(), 49 * 40_000);
        assert!(still_draws(&arranged, &moved, 1.0).triangles() < 49 * 1000);
    });
}

#[test]
fn software_occlusion_culling_changes_no_pixel() {
    with_device(|context| {
        let mut renderer = Renderer::new(context.clone(), Arc::new(Environment::studio())).unwrap();
        let place = |index: i32| json!({"translation": [index % 2, 0, index / 2], "scale": [1 - index % 2 * 2, 1, 1]});
        let model = load_instanced_gltf(&torus(300, 120), (0..4).map(place));
        let base = RenderOptions { resolution: [161, 120], ..Default::default() };
        for options in [
            base.clone(),
            RenderOptions { backfaces: Backfaces::Hide, orthographic: true, zoom: 3.0, ..base.clone() },
            RenderOptions {
                camera_position: Some([1.0, 0.02, 0.01]),
                fov: 100.0,
                quality: Quality::Draft,
                ..base.clone()
            },
            RenderOptions {
                section: Some(Section { axis: 0, fraction: 0.4, flipped: false }),
                ..base.clone()
            },
        ] {
            let [whole, culled] = [false, true].map(|culls| {
                let scene = GpuScene::new(context, model.clone(), &options).unwrap();
                let detail = still_draws(&scene, &options, 0.0);
                let request = scene.request(scene.view(&options, Framing::Still), &options, &detail);
                let pending =
                    renderer.start_render(&RenderRequest { allows_software_culling: culls, ..request });
                renderer.finish_read_back(pending.unwrap()).unwrap()
            });
            assert_eq!(whole.pixels().zip(culled.pixels()).filter(|(a, b)| a != b).count(), 0, "{options:?}");
        }
    });
}

#[test]
fn the_hosts_shadows_and_ssao_are_those_of_the_shaders() {
    with_device(|context| {
        let mut renderer = Renderer::new(context.clone(), Arc::new(Environment::studio())).unwrap();
        let place = |index: i32| json!({"translation": [index % 2, index / 3, index / 2], "scale": [1 - index % 2 * 2, 1, 1]});
        let model = load_instanced_gltf(&torus(40, 16), (0..4).map(place));
        let base = RenderOptions { resolution: [203, 150], ..Default::default() };
        let one_sided =
            RenderOptions { backfaces: Backfaces::Hide, orthographic: true, zoom: 2.0, ..base.clone() };
        for options in [base, one_sided] {
            let [on_device, on_host, without] =
                [(false, true), (true, true), (false, false)].map(|(on_host, shadows)| {
                    let scene = GpuScene::new(context, model.clone(), &options).unwrap();
                    let detail = still_draws(&scene, &options, 0.0);
                    let mut request = scene.request(scene.view(&options, Framing::Still), &options, &detail);
                    request.allows_software_shadows = on_host;
                    (request.effects.shadows, request.effects.ground) = (shadows, shadows);
                    let pending = renderer.start_render(&request).unwrap();
                    renderer.finish_read_back(pending).unwrap()
                });
            let mean_difference = |other: &image::RgbaImage| {
                let total: f64 =
                    on_device.iter().zip(other.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum();
                total / on_device.len() as f64
            };
            let (error, effect) = (mean_difference(&on_host), mean_difference(&without));
            assert!(effect > 1.0 && error < 0.02 * effect, "{error} of {effect}");
        }
    });
}
