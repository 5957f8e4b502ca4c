//! USD's syntax, composition, variants and animation, and its bad files.

mod geometry;
mod materials;

use std::io::{Cursor, Write};

use super::*;
use crate::formats::{Source, load};
use crate::options::{LoadOptions, UpAxis};
use crate::scene::Lens;

macro_rules! both_forms {
    ($name:literal) => {
        [
            include_bytes!(concat!("../../../tests/models/usd/", $name, ".usda")),
            include_bytes!(concat!("../../../tests/models/usd/", $name, ".usdc")),
        ]
    };
}

const STAGE: [&[u8]; 2] = both_forms!("stage");
const RIG: [&[u8]; 2] = both_forms!("rig");

fn usda(body: &str) -> String {
    format!("#usda 1.0\n{body}\n")
}

/// Writes files to a folder, and loads the first.
fn load_files(files: &[(&str, &[u8])], options: LoadOptions) -> Result<LoadedModel, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    let source = Source::File(folder.path().join(files[0].0));
    load(&source, &options, &Default::default()).map_err(|error| error.to_string())
}

/// Loads the first of some text layers, each given without its header.
fn load_layers(layers: &[(&str, &str)]) -> Result<LoadedModel, String> {
    let texts: Vec<_> = layers.iter().map(|(_, body)| usda(body)).collect();
    let files: Vec<_> = layers.iter().zip(&texts).map(|((name, _), text)| (*name, text.as_bytes())).collect();
    load_files(&files, LoadOptions::default())
}

fn package(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, bytes) in members {
        archive.start_file(*name, stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[track_caller]
fn assert_bounds(model: &LoadedModel, wanted: [[f64; 3]; 2]) {
    let found = bounds(model);
    let is_near = found.as_flattened().iter().zip(wanted.as_flattened()).all(|(a, b)| (a - b).abs() < 2e-3);
    assert!(is_near, "{found:?} is not {wanted:?}");
}

#[track_caller]
fn assert_warns(model: &LoadedModel, wanted: &[&str]) {
    let all_match = model.warnings.iter().zip(wanted).all(|(warning, text)| warning.contains(text));
    assert!(all_match && model.warnings.len() == wanted.len(), "{:?}", model.warnings);
}

fn at(model: &LoadedModel, seconds: f64) -> LoadedModel {
    model.posed_at(Some((0, seconds))).unwrap()
}

/// The counts and bounds here and in the next two tests are usd-core's.
#[test]
fn arcs_instances_and_transforms_compose_as_in_usd() {
    for bytes in STAGE {
        let model = read("m.usd", bytes);
        assert_eq!(
            (model.scene.triangle_count(), model.unit, model.up),
            (32, Some("mm"), Some(UpAxis::PlusZ))
        );
        assert_bounds(&model, [[-8.0, -2.2267, -4.0], [11.0, 11.0, 7.0]]);
        assert_bounds(&at(&model, 0.7), [[-8.0, -4.0079, -4.0], [11.6265, 12.3968, 9.7936]]);
        assert_bounds(&at(&model, 1.0), [[-8.0, -3.9324, -4.0], [12.0074, 12.0, 9.0]]);
        assert_eq!((model.scene.meshes.len(), model.scene.parts.len()), (1, 4));
        assert_eq!(model.scene.materials[0].base_color.to_array(), [0.25, 0.5, 1.0, 1.0]);
        assert_eq!(model.scene.tree.cameras[0].lens, Lens::Perspective(std::f64::consts::FRAC_PI_2));
        assert_eq!([model.scene.clips()[0].start, model.scene.clips()[0].end], [0.0, 2.0]);
        assert_warns(&model, &["1 hidden part"]);
    }
}

#[test]
fn variants_are_listed_and_selected_also_inside_other_variants() {
    for bytes in STAGE {
        let with = |variant: &str| {
            load_files(
                &[("m.usd", bytes)],
                LoadOptions { variant: Some(variant.into()), ..Default::default() },
            )
        };
        assert_eq!(read("m.usd", bytes).scene_choices.variants, ["count=one", "count=two"]);
        assert_bounds(&with("TWO").unwrap(), [[-30.0, -60.0, -4.0], [11.0, 11.0, 9.2146]]);
        let right = with("side=right,count=two").unwrap();
        assert_bounds(&right, [[-8.0, -2.2267, -7.063], [41.0, 64.0, 7.0]]);
        let choices = &right.scene_choices;
        let selected = choices.variant_sets.iter().map(|set| set.selected.as_deref().unwrap());
        assert_eq!((right.scene.triangle_count(), selected.collect()), (64, vec!["two", "right"]));
        assert_eq!(choices.request_with(Some("side=right,count=two"), 0, "one"), "count=one");
        assert_eq!(choices.request_with(Some("side=right,two"), 1, "left"), "two,side=left");
        assert!(with("count=three").err().unwrap().contains("count=one|two"));
    }
}

#[test]
fn a_skin_follows_its_skeleton_and_blend_shapes_also_when_subdivided() {
    for bytes in RIG {
        let cage = load_files(&[("m.usd", bytes)], LoadOptions { subdivide: Some(0), ..Default::default() })
            .unwrap();
        assert_bounds(&cage, [[10.0, 5.0, 0.0], [14.0, 6.0, 0.0]]);
        assert_bounds(&at(&cage, 0.5), [[10.0, 5.0, 0.0], [13.4142, 7.1213, 1.5]]);
        assert_bounds(&at(&cage, 1.0), [[10.0, 5.0, 0.0], [12.0, 7.0, 3.0]]);
        assert_warns(&cage, &[]);
        // The corners of the sheet stay where they are, with all of their weights and offsets.
        let posed = at(&read("m.usd", bytes), 0.5);
        assert_eq!(posed.scene.triangle_count(), 64);
        assert!(posed.scene.bounds.max.abs_diff_eq([13.4142, 7.1213, 1.5].into(), 1e-3));
    }
}

#[test]
fn sublayers_are_weaker_and_bring_their_own_time() {
    let root = "(subLayers = [@parts/a.usda@ (offset = 24)])\nover \"Box\" { double size = 4 }";
    let part = r#"(timeCodesPerSecond = 48)
        def Cube "Box" {
            double size = 100
            double3 xformOp:translate.timeSamples = { 0: (0, 0, 0), 48: (10, 0, 0) }
            token[] xformOpOrder = ["xformOp:translate"]
        }"#;
    let model = load_layers(&[("m.usda", root), ("parts/a.usda", part)]).unwrap();
    assert_bounds(&at(&model, 1.5), [[3.0, -2.0, -2.0], [7.0, 2.0, 2.0]]);
    assert!(model.files.iter().any(|file| file.ends_with("parts/a.usda")));
}

#[test]
fn a_package_is_read_from_its_first_layer_under_any_name_and_from_inside_another() {
    let root = usda(
        "def \"A\" (references = @inner.usdz[b.usda]@</B>) {}\ndef \"C\" (references = @inner.usdz@</C>) {}",
    );
    let (cube, plane) = (usda("def Cube \"B\" {}"), usda("def Plane \"C\" {}"));
    let inner = package(&[("c.usda", plane.as_bytes()), ("b.usda", cube.as_bytes())]);
    let outer = package(&[("z.usda", root.as_bytes()), ("a.usda", plane.as_bytes()), ("inner.usdz", &inner)]);
    for name in ["m.usdz", "download"] {
        assert_eq!(read(name, &outer).scene.triangle_count(), 14);
    }
}

#[test]
fn a_lost_or_broken_layer_is_named_and_the_rest_is_shown() {
    let root = r#"def Cube "Here" {}
        def "A" (references = @gone/m.usda@) {}
        def "B" (payload = @bad.usda@) {}
        def "C" (references = @https://example.invalid/c.usd@) {}
        def "D" (references = @good.usda@</Other>) {}"#;
    let model = load_layers(&[("m.usda", root), ("bad.usda", "\ndef 3"), ("good.usda", "def Cube \"A\" {}")])
        .unwrap();
    assert_eq!(model.scene.triangle_count(), 12);
    assert_warns(
        &model,
        &["layer gone/m.usda", "bad.usda:3", "example.invalid/c.usd", "/Other in good.usda"],
    );
    assert!(model.missing_files.iter().any(|file| file.ends_with("c.usd")));
}

#[test]
fn what_is_inactive_invisible_or_not_for_rendering_is_hidden() {
    let text = usda(
        r#"def Cube "Shown" {}
        def Xform "Off" (active = false) { def Cube "A" {} }
        def Xform "Unseen" { token visibility = "invisible"
            def Cube "B" {} }
        def Scope "Helpers" { token purpose = "guide"
            def Cube "C" {} }
        def Cube "Later" { token visibility.timeSamples = { 0: "invisible", 24: "inherited" } }
        over "Undefined" { def Cube "D" {} }"#,
    );
    let model = read("m.usda", &text);
    assert_eq!([model.scene.triangle_count(), at(&model, 1.0).scene.triangle_count()], [12, 24]);
    assert_warns(&model, &["3 hidden parts (A, B, C)"]);
    let all =
        load_files(&[("m.usda", text.as_bytes())], LoadOptions { show_hidden: true, ..Default::default() });
    assert_eq!(all.unwrap().scene.triangle_count(), 48);
}

#[test]
fn what_is_not_played_or_drawn_is_warned_of() {
    let text = r#"def Sphere "A" { double radius.timeSamples = { 0: 1, 9: 2 } }
        def NurbsPatch "B" {}
        def Xform "C" (clips = { dictionary default = { double2[] active = [(0, 0)] } }) {}"#;
    let model = read("m.usda", usda(text));
    assert_warns(&model, &["NurbsPatch", "value clips", "animation of radius is not played"]);
}

#[test]
fn text_may_be_loosely_written_and_its_errors_have_lines() {
    let text = "\u{feff}#usda 1.1\r\n// a [ comment\r\ndef Points \"P\" (doc = \"\"\"a ( \"b\"\r\n\"\"\") {\r\n\
        uint64[] ids = [1, 2]\r\nfloat3 [] points =\r\n[(.5, -1e1, 0), # c\r\n(1, 2, +3),]\r\n\
        float[] widths.connect = [</P.other>]\r\ndouble x = .25\r\n}";
    assert_bounds(&read("m.usda", text), [[0.5, -10.0, 0.0], [1.0, 2.0, 3.0]]);
    let unusual = "(colorConfiguration = @a.ocio@)\ndef Cube \"椅子\" (tint = (1, 0, 0)) {\n\
        float2[] primvars:贴图 = [(0, 0)]\npathExpression e = \"/a//\"\nvarying rel r\n}";
    assert!(!read("m.usda", usda(unusual)).scene.meshes[0].uvs.is_empty());
    let short = usda("def Points \"P\" {\nfloat3[] points = [(0, 0, 0),\n(1, 2)]\n}");
    assert!(load_error("m.usda", short).starts_with("m.usda:4: a tuple"));
    let after_array = usda("def Points \"P\" {\nint[] a = [1,\n2]\nint b = = 3\n}");
    assert!(load_error("m.usda", after_array).starts_with("m.usda:5: cannot parse"));
}

#[test]
fn cycles_are_errors() {
    let cycles: [&[(&str, &str)]; 6] = [
        &[
            ("m.usda", "def Cube \"A\" (references = @b.usda@</B>) {}"),
            ("b.usda", "def \"B\" (payload = @m.usda@</A>) {}"),
        ],
        &[
            ("m.usda", "(subLayers = [@d/b.usda@])\ndef Cube \"A\" {}"),
            ("d/b.usda", "(subLayers = [@../m.usda@])"),
        ],
        &[("m.usda", "def Cube \"A\" { def \"B\" (references = </A>) {} }")],
        &[("m.usda", "def Cube \"A\" (inherits = </B>) {}\ndef \"B\" (inherits = </A>) {}")],
        &[(
            "m.usda",
            "def \"R\" { def Cube \"A\" (inherits = </R/B>) {}\ndef \"B\" (specializes = </R/A>) {} }",
        )],
        &[("m.usda", "def \"R\" (inherits = </R/A>) { def Cube \"A\" {} }")],
    ];
    for layers in cycles {
        let error = load_layers(layers).err().unwrap();
        assert!(error.contains("cycle"), "{error}");
    }
}

#[test]
fn small_files_that_ask_for_too_much_are_refused() {
    let chain = |link: fn(usize) -> String| {
        let classes: String = (1..40).map(link).collect();
        format!(
            "def \"Top\" (references = </L1>) {{}}\n{classes}class Cube \"L40\" {{}}\nclass Cube \"M40\" {{}}"
        )
    };
    let instances = chain(|n| {
        let child = |name| format!("def \"{name}\" (references = </L{}>) {{}}\n", n + 1);
        format!("class \"L{n}\" {{ {}{} }}\n", child("a"), child("b"))
    });
    let arcs = chain(|n| {
        ["L", "M"]
            .map(|name| format!("class \"{name}{n}\" (references = [</L{0}>, </M{0}>]) {{}}\n", n + 1))
            .concat()
    });
    let own_prototype = "def PointInstancer \"P\" { rel prototypes = </P>\nint[] protoIndices = [0, 0]\npoint3f[] positions = [(0, 0, 0), (1, 0, 0)] }";
    let huge_face = "def Mesh \"M\" { int[] faceVertexCounts = [2000000000] }";
    for text in [&instances, &arcs, own_prototype, huge_face] {
        let error = load_error("m.usda", usda(text));
        assert!(error.contains("which is the limit"), "{error}");
    }
    assert!(load_error("m.usda", usda(&"def \"A\" {".repeat(100_000))).contains("nested too deeply"));
}

#[test]
fn damage_gives_an_error_or_a_valid_scene() {
    for bytes in [STAGE, RIG].concat() {
        survives_damage("m.usd", bytes);
    }
    survives_damage("m.usdz", &package(&[("m.usdc", RIG[1])]));
    survives_every_truncation("m.usdc", RIG[1]);
}

/// Any eight bytes of a binary file may be a count, and none may be believed.
#[test]
fn a_huge_count_anywhere_is_not_allocated() {
    for offset in (0..RIG[1].len() - 8).step_by(3) {
        let mut damaged = RIG[1].to_vec();
        damaged[offset..offset + 8].copy_from_slice(&(1_u64 << 44).to_le_bytes());
        match load_bytes("m.usdc", &damaged) {
            Ok(model) => crate::formats::fuzz::assert_scene_is_valid(&model.scene),
            Err(error) => assert!(!error.to_string().contains("cannot be composed"), "{error}"),
        }
    }
}
