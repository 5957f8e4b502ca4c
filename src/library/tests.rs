//! Tests of the public API, against geometry that can be worked out by hand.

use glam::{DMat4, DVec3, Vec3};

use super::*;
use crate::gpu::Validation;
use crate::options::{Axis, Background, LoadOptions, Section, Shading};
use crate::{CalibratedCamera, CancelToken, ErrorKind, testing};

/// Runs `test` with a renderer under the validation layer, on a device with these limits lowered.
fn with_renderer(lowered_limits: &str, test: impl FnOnce(&mut Renderer)) {
    let validation = Validation::new();
    let device = DeviceOptions {
        validation: Some(validation.clone()),
        lowered_limits: lowered_limits.into(),
        ..Default::default()
    };
    test(&mut Renderer::on_device(&device, VertexLayout::default()).unwrap());
    validation.check().unwrap();
}

fn unlit(side: u32) -> RenderOptions {
    RenderOptions {
        resolution: [side; 2],
        shading: Shading::Unlit,
        background: Background::Transparent,
        ..Default::default()
    }
}

/// A red wall in the plane z = 0, a blue one that leans in front of its right half, and a point.
fn walls() -> Model {
    let square = |name: &str, color, corners: [[f32; 3]; 4]| Mesh {
        name: name.into(),
        color: Some(color),
        ..Mesh::new(&corners, &[[0, 1, 2], [0, 2, 3]])
    };
    let back =
        square("back", [255, 0, 0], [[0.0, 0.0, 0.0], [20.0, 0.0, 0.0], [20.0, 10.0, 0.0], [0.0, 10.0, 0.0]]);
    let front = square(
        "front",
        [0, 0, 255],
        [[12.0, 0.0, 8.0], [18.0, 0.0, 8.0], [18.0, 6.0, 2.0], [12.0, 6.0, 2.0]],
    );
    Model::from_meshes([back, front, Mesh::new(&[[3.0, 5.0, 4.0]], &[])]).unwrap()
}

#[test]
fn one_renderer_draws_images_of_different_sizes() {
    let model = Model(
        testing::load_obj("v 0 0 0 1 0 0\nv 2 0 0 1 0 0\nv 2 2 0 1 0 0\nv 0 2 0 1 0 0\nf 1 2 3 4"),
        None,
    );
    assert_eq!((model.triangle_count(), model.bounds()), (2, [[0.0; 3], [2.0, 2.0, 0.0]]));
    with_renderer("", |renderer| {
        for side in [33, 65] {
            let image = renderer.render(&model, &unlit(side)).unwrap();
            let pixels = image.rgba().as_chunks::<4>().0;
            assert_eq!(
                (image.width(), pixels[0], pixels[pixels.len() / 2]),
                (side, [0; 4], [255, 0, 0, 255])
            );
        }
    });
}

#[test]
fn a_model_from_arrays_has_its_parts_and_facts_or_says_what_is_wrong() {
    let (parts, facts) = (walls().parts(), walls().facts());
    assert_eq!(
        parts.iter().map(|part| (&*part.name, part.triangles)).collect::<Vec<_>>(),
        [("back", 2), ("front", 2), ("mesh 2", 0)]
    );
    assert_eq!(
        (parts[1].bounds, facts.format, facts.points),
        ([[12.0, 0.0, 2.0], [18.0, 6.0, 8.0]], "memory", 1)
    );
    assert!((facts.area - 200.0 - 36.0 * 2_f64.sqrt()).abs() < 1e-9 && walls().volume().is_none());
    let corners = [[0.0; 3], [3.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 1.0]];
    let solid = Mesh::new(&corners, &[[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]);
    assert_eq!(Model::from_meshes([solid.clone()]).unwrap().volume(), Some(1.0));
    let invalid = [
        (Mesh { triangles: vec![[0, 1, 4]], ..solid.clone() }, "the index 4"),
        (Mesh { colors: vec![[0; 3]], ..solid.clone() }, "1 colours for 4"),
        (Mesh { texture: Some(([2, 2], vec![0; 16])), ..solid }, "needs UVs"),
        (Mesh::new(&[[f32::NAN; 3]], &[]), "position 0"),
    ];
    for (mesh, cause) in invalid {
        let error = Model::from_meshes([mesh]).err().unwrap();
        assert!(error.kind() == ErrorKind::Usage && error.to_string().contains(cause), "{error}");
    }
    assert!(Model::from_meshes([]).is_err());
}

#[test]
fn each_pixels_depth_leads_back_to_its_part_and_its_colour() {
    let model = walls();
    for (limits, orthographic) in [("", false), ("tile=64,indirect=0", true)] {
        with_renderer(limits, |renderer| {
            let options = RenderOptions { orthographic, turn: 15.0, point_size: Some(5.0), ..unlit(150) };
            let (color, images) = (
                renderer.render(&model, &options).unwrap(),
                renderer.render_geometry(&model, &options).unwrap(),
            );
            let (to_file, mut counts) = (DMat4::from_cols_array_2d(&images.camera_to_file), [0; 4]);
            for (pixel, rgba) in color.rgba().as_chunks::<4>().0.iter().enumerate() {
                let (depth, normal) = (f64::from(images.depths[pixel]), Vec3::from(images.normals[pixel]));
                let across = DVec3::new((pixel % 150) as f64 - 74.5, 74.5 - (pixel / 150) as f64, 0.0)
                    / images.focal_length;
                let point = to_file
                    .transform_point3((across * if orthographic { 1.0 } else { depth }).with_z(-depth));
                let is_right = match images.parts[pixel] {
                    0 => depth == f64::INFINITY && rgba[3] < 255,
                    1 => point.z.abs() < 0.02 && normal.abs_diff_eq(Vec3::Z, 1e-3) && rgba[0] > 0,
                    2 => {
                        (point.y + point.z - 8.0).abs() < 0.02
                            && normal.abs_diff_eq(Vec3::new(0.0, 1.0, 1.0).normalize(), 1e-3)
                            && rgba[2] > 0
                    }
                    _ => point.distance(DVec3::new(3.0, 5.0, 4.0)) < 0.6 && normal == Vec3::ZERO,
                };
                assert!(is_right, "part {} at {point}, with {normal} and {rgba:?}", images.parts[pixel]);
                counts[images.parts[pixel] as usize] += 1;
            }
            assert!(
                counts[..3].iter().all(|&count| count > 500) && (12..30).contains(&counts[3]),
                "{counts:?}"
            );
        });
    }
}

#[test]
fn a_section_keeps_the_side_that_it_names() {
    let model = walls();
    with_renderer("", |renderer| {
        let mut parts_seen = |section| {
            let options = RenderOptions { section: Some(section), azimuth: 0.0, elevation: 0.0, ..unlit(64) };
            let parts = renderer.render_geometry(&model, &options).unwrap().parts;
            [1, 2].map(|part| parts.contains(&part))
        };
        assert_eq!(parts_seen(Section::below(Axis::Z, 0.1)), [true, false]);
        assert_eq!(parts_seen(Section::above(Axis::Z, 0.1)), [false, true]);
        let beyond = RenderOptions { section: Some(Section::below(Axis::X, 1.5)), ..unlit(64) };
        assert_eq!(renderer.render(&model, &beyond).err().unwrap().kind(), ErrorKind::Usage);
    });
}

#[test]
fn an_hdri_lights_the_model_until_the_options_drop_it() {
    let folder = tempfile::tempdir().unwrap();
    let sky = folder.path().join("green.hdr");
    ::image::Rgb32FImage::from_pixel(64, 32, ::image::Rgb([0.0, 0.5, 0.0])).save(&sky).unwrap();
    let model = Model(testing::load_obj("v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\nf 1 2 3 4"), None);
    with_renderer("", |renderer| {
        let mut middle = |hdri| {
            let options = RenderOptions { hdri, resolution: [33; 2], ..Default::default() };
            renderer.render(&model, &options).unwrap().pixels[(16, 16)]
        };
        let studio = middle(None);
        let [red, green, blue, _] = middle(Some(sky)).0;
        assert!(studio[0] > 80 && green > 80 && red.max(blue) < 10, "{studio:?} {red} {green} {blue}");
        assert_eq!(middle(None), studio);
    });
}

#[test]
fn a_material_variant_is_chosen_when_the_model_is_opened() {
    let material = |name: &str| serde_json::json!({"name": name});
    let variant =
        serde_json::json!({"KHR_materials_variants": {"mappings": [{"material": 1, "variants": [0]}]}});
    let gltf = serde_json::json!({
        "asset": {"version": "2.0"},
        "extensions": {"KHR_materials_variants": {"variants": [{"name": "winter"}]}},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "material": 0, "extensions": variant}]}],
        "materials": [material("grass"), material("snow")],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"uri": "m.bin", "byteLength": 36}],
    });
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.gltf");
    std::fs::write(&path, gltf.to_string()).unwrap();
    std::fs::write(folder.path().join("m.bin"), bytemuck::cast_slice(&[Vec3::X, Vec3::Y, Vec3::Z])).unwrap();
    let open = |variant: &str| {
        Model::open_with(&path, &LoadOptions { variant: Some(variant.into()), ..Default::default() })
    };
    assert_eq!(Model::open(&path).unwrap().parts()[0].materials, ["grass"]);
    assert_eq!(open("winter").unwrap().parts()[0].materials, ["snow"]);
    assert!(open("spring").is_err());
}

#[test]
fn a_device_is_chosen_by_its_name() {
    let start = |name: &str| {
        Renderer::with_options(&RendererOptions {
            device: Some(name.into()),
            validate: true,
            ..Default::default()
        })
    };
    let mut first = start("0").unwrap();
    first.render(&walls(), &unlit(8)).unwrap();
    assert_eq!(start(first.device_name()).unwrap().device_name(), first.device_name());
    assert_eq!(start("voodoo").err().unwrap().kind(), ErrorKind::Unavailable);
}

#[test]
fn many_views_upload_a_model_once_and_equal_first_ones() {
    let (model, other) = (Model::open("assets/octopus.glb").unwrap(), walls());
    let clip = &model.clips()[0];
    let view = |step: u32| RenderOptions {
        azimuth: f64::from(step) * 50.0,
        animation_time: Some(clip.start + (clip.end - clip.start) * f64::from(step) / 4.0),
        edges: step == 1,
        ..unlit(64)
    };
    with_renderer("", |renderer| {
        let upload = |renderer: &Renderer| renderer.uploaded.as_ref().unwrap().model.clone();
        renderer.render(&model, &view(0)).unwrap();
        let first = upload(renderer);
        renderer.render(&model.clone(), &view(1)).unwrap();
        assert!(
            renderer.render(&model, &RenderOptions { only_parts: vec!["wing".into()], ..view(1) }).is_err()
        );
        renderer.render(&model, &RenderOptions { hidden_parts: vec!["wing".into()], ..view(1) }).unwrap();
        assert!(matches!(&renderer.take_warnings()[..], [only] if only.contains("no part called 'wing'")));
        let (color, geometry) =
            (renderer.render(&model, &view(2)).unwrap(), renderer.render_geometry(&model, &view(2)).unwrap());
        assert!(Arc::ptr_eq(&first, &upload(renderer)));
        assert!(
            geometry.parts.iter().max().is_some_and(|&last| (1..=model.parts().len() as u32).contains(&last))
        );

        renderer.render(&other, &unlit(64)).unwrap();
        assert!(
            renderer.render(&model, &view(2)).unwrap().rgba() == color.rgba()
                && !Arc::ptr_eq(&first, &upload(renderer))
        );
    });
}

#[test]
fn a_calibrated_camera_sees_each_point_where_opencv_projects_it_in_every_tile() {
    let turn = DMat4::from_euler(glam::EulerRot::ZYX, 0.6, 0.3, 3.0);
    let to_camera = DMat4::from_translation(DVec3::Z * 30.0)
        * turn
        * DMat4::from_translation(DVec3::new(-10.0, -5.0, 0.0));
    let k = [[170.0, 0.0, 101.3], [0.0, 220.0, 52.9], [0.0, 0.0, 1.0]];
    let camera = CalibratedCamera::opencv(k, to_camera.transpose().to_cols_array_2d()).unwrap();
    with_renderer("tile=64", |renderer| {
        let options = RenderOptions { camera: Some(camera), ..unlit(150) };
        let (color, images) = renderer.render_with_geometry(&walls(), &options).unwrap();
        assert!(images == renderer.render_geometry(&walls(), &options).unwrap());
        assert!(color == renderer.render(&walls(), &options).unwrap());
        let on_back_wall: Vec<_> = (0..150 * 150).filter(|&pixel| images.parts[pixel] == 1).collect();
        assert!(on_back_wall.len() > 3000);
        for pixel in on_back_wall {
            let ray = DVec3::new(
                ((pixel % 150) as f64 - 101.3) / 170.0,
                ((pixel / 150) as f64 - 52.9) / 220.0,
                1.0,
            );
            let point = to_camera.inverse().transform_point3(ray * f64::from(images.depths[pixel]));
            assert!(
                point.z.abs() < 2e-3 && (point.x - 10.0).abs() < 10.01 && (point.y - 5.0).abs() < 5.01,
                "{point}"
            );
        }
    });
}

#[test]
fn moving_a_part_or_cancelling_an_image_uploads_nothing() {
    let model = walls();
    with_renderer("", |renderer| {
        let upload = |renderer: &Renderer| renderer.uploaded.as_ref().unwrap().model.clone();
        let options = RenderOptions { azimuth: 0.0, elevation: 0.0, ..unlit(64) };
        assert!(renderer.render_geometry(&model, &options).unwrap().parts.contains(&2));
        let first = upload(renderer);

        let cancel = CancelToken::default();
        cancel.cancel();
        assert!(renderer.render(&model, &RenderOptions { cancel: Some(cancel), ..options.clone() }).is_err());

        let behind_the_wall =
            DMat4::from_translation(DVec3::new(-5.0, 2.0, -20.0)).transpose().to_cols_array_2d();
        let moved = RenderOptions { moved_parts: vec![("front".into(), behind_the_wall)], ..options };
        let parts = renderer.render_geometry(&model, &moved).unwrap().parts;
        assert!(parts.contains(&1) && !parts.contains(&2) && Arc::ptr_eq(&first, &upload(renderer)));
    });
}

#[test]
fn a_part_has_one_id_at_rest_and_in_a_pose() {
    // The first node has no size until the clip gives it one.
    let gltf = serde_json::json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0, 1]}],
        "nodes": [{"name": "later", "mesh": 0, "scale": [0, 0, 0]}, {"name": "always", "mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "animations": [{
            "channels": [{"sampler": 0, "target": {"node": 0, "path": "scale"}}],
            "samplers": [{"input": 1, "output": 0}],
        }],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"},
            {"bufferView": 0, "byteOffset": 36, "componentType": 5126, "count": 3, "type": "SCALAR"},
        ],
        "bufferViews": [{"buffer": 0, "byteLength": 48}],
        "buffers": [{"uri": "m.bin", "byteLength": 48}],
    });
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.gltf"), gltf.to_string()).unwrap();
    let numbers = [Vec3::ZERO, Vec3::X, Vec3::Y, Vec3::new(0.0, 1.0, 2.0)];
    std::fs::write(folder.path().join("m.bin"), bytemuck::cast_slice(&numbers)).unwrap();
    let model = Model::open(folder.path().join("m.gltf")).unwrap();
    assert_eq!(model.parts()[1].name, "always");
    with_renderer("", |renderer| {
        for animation_time in [None, Some(0.0)] {
            let images =
                renderer.render_geometry(&model, &RenderOptions { animation_time, ..unlit(32) }).unwrap();
            assert_eq!(images.parts.iter().max(), Some(&2));
        }
    });
}

#[test]
fn a_comparison_has_a_distance_for_each_vertex_in_its_order() {
    let sheet = |heights: [f64; 4], side: f64| {
        let corners = [[-side, -side], [side, -side], [side, side], [-side, side]];
        let positions: Vec<_> = corners.iter().zip(heights).map(|(&[x, y], z)| [x, y, z]).collect();
        Model::from_meshes([Mesh::new(&positions, &[[0, 1, 2], [0, 2, 3]])]).unwrap()
    };
    // The fold is sharp enough that its vertices are split for shading.
    let heights = [0.0, 2.0, -0.5, 3.0];
    let options = crate::CompareOptions { within: Some(2.5), ..Default::default() };
    let reference = Reference::new(&sheet([0.0; 4], 2.0)).unwrap();
    let comparison = reference.compare(&sheet(heights, 1.0), &options).unwrap();
    assert_eq!(comparison.distances(), heights);
    assert_eq!(comparison.positions()[3], comparison.to_reference().max_at);
    assert_eq!((comparison.to_reference().min, comparison.passed()), (-0.5, Some(false)));
}

#[test]
fn a_capture_is_drawn_as_gaussians_unless_points_are_asked_for() {
    let model = Model(testing::load_splats(&[testing::TestSplat::round(DVec3::ZERO, 1.0)]), None);
    with_renderer("", |renderer| {
        let mut coverage = |point_size| {
            let options =
                RenderOptions { orthographic: true, azimuth: 0.0, elevation: 0.0, point_size, ..unlit(100) };
            let image = renderer.render(&model, &options).unwrap();
            image.rgba().as_chunks::<4>().0.iter().map(|pixel| f64::from(pixel[3]) / 255.0).sum::<f64>()
        };
        // Three standard deviations are framed in 44 pixels.
        let integral = 0.95 * std::f64::consts::TAU * (44.0_f64 / 3.0).powi(2);
        assert!((coverage(None) / integral - 1.0).abs() < 0.03);
        assert!((1.0..16.0).contains(&coverage(Some(3.0))));
        assert!((coverage(None) / integral - 1.0).abs() < 0.03);
    });
}
