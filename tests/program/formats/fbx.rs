//! FBX, in small text files whose right poses follow from arithmetic.

use base64::Engine;
use serde_json::json;

use crate::support::*;

const TICKS_A_SECOND: u64 = 46_186_158_000;

/// `links` are the connections, each as `child>parent` or `child>parent:property`.
fn fbx(settings: &str, objects: &str, links: &str) -> String {
    let link = |link: &str| match link.replace('>', ",").split_once(':') {
        Some((ends, property)) => format!("C: \"OP\",{ends},\"{}\"\n", property.replace('_', " ")),
        None => format!("C: \"OO\",{}\n", link.replace('>', ",")),
    };
    let links: String = links.split_whitespace().map(link).collect();
    format!(
        "; FBX 7.4.0 project file\nFBXHeaderExtension: {{\nFBXVersion: 7400\n}}\nGlobalSettings: {{\n{}}}\nObjects: {{\n{objects}}}\nConnections: {{\n{links}}}\n",
        properties(settings)
    )
}

/// Each is `name=values`.
fn properties(all: &str) -> String {
    let line = |(name, values): (&str, &str)| {
        format!("P: \"{}\",\"\",\"\",\"A\",{values}\n", name.replace('_', " "))
    };
    format!(
        "Properties70: {{\n{}}}\n",
        all.split_whitespace().filter_map(|own| own.split_once('=')).map(line).collect::<String>()
    )
}

fn array(name: &str, values: &str) -> String {
    format!("{name}: *{} {{\na: {values}\n}}\n", values.split(',').count())
}

fn object(kind: &str, id: u32, name: &str, class: &str, body: &str) -> String {
    format!("{kind}: {id}, \"{kind}::{name}\", \"{class}\" {{\n{body}}}\n")
}

fn layer(kind: &str, number: u32, arrays: &str) -> String {
    format!(
        "LayerElement{kind}: {number} {{\nName: \"set{number}\"\nMappingInformationType: \"ByPolygonVertex\"\nReferenceInformationType: \"Direct\"\n{arrays}}}\n"
    )
}

/// Number 1: a unit square in X and Y.
fn square(layers: &str) -> String {
    let body = array("Vertices", "0,0,0,1,0,0,1,1,0,0,1,0") + &array("PolygonVertexIndex", "0,1,2,-4");
    object("Geometry", 1, "", "Mesh", &(body + &layer("UV", 0, &array("UV", "0,0,1,0,1,1,0,1")) + layers))
}

/// A take from 0 to 2 seconds, numbered from `id`, with a straight curve. Its links still need `id + 2` tied to a property.
fn take(id: u32, name: &str, component: &str, [from, to]: [f64; 2]) -> (String, String) {
    let end = 2 * TICKS_A_SECOND;
    let keys = array("KeyTime", &format!("0,{end}"))
        + &array("KeyValueFloat", &format!("{from},{to}"))
        + &array("KeyAttrFlags", "4")
        + &array("KeyAttrDataFloat", "0,0,0,0")
        + &array("KeyAttrRefCount", "2");
    let objects =
        object("AnimationStack", id, name, "", &properties(&format!("LocalStart=0 LocalStop={end}")))
            + &object("AnimationLayer", id + 1, "", "", "")
            + &object("AnimationCurveNode", id + 2, "", "", "")
            + &object("AnimationCurve", id + 3, "", "", &keys);
    (objects, format!("{}>{id} {}>{} {}>{}:d|{component} ", id + 1, id + 2, id + 1, id + 3, id + 2))
}

#[test]
fn pivots_geometric_transforms_instances_axes_and_units_are_kept() {
    let objects = square("")
        + &object("Model", 2, "door", "Mesh", &properties("RotationPivot=1,0,0 Lcl_Rotation=0,0,-90"))
        + &object("Model", 3, "knob", "Mesh", &properties("GeometricTranslation=0,0,5"))
        + &object("Model", 4, "unseen", "Mesh", &properties("Visibility=0 Lcl_Translation=99,0,0"));
    let z_up =
        "UpAxis=2 UpAxisSign=1 FrontAxis=1 FrontAxisSign=-1 CoordAxis=0 CoordAxisSign=1 UnitScaleFactor=2.54";
    let folder = Folder::with("m.fbx", fbx(z_up, &objects, "2>0 3>2 4>0 1>2 1>3 1>4"));
    let facts = folder.json("m.fbx --json");
    assert_bounds(&facts, [[1.0, 0.0, 0.0], [2.0, 1.0, 5.0]], 1e-6);
    let told = ["format", "unit", "parts", "triangles"].map(|key| facts[key].clone());
    assert_eq!(told, [json!("fbx"), json!("in"), json!(["door", "knob"]), json!(4)]);
    let note =
        "m.fbx: left out 1 hidden part (unseen) with 2 triangles; --show-hidden draws what the file hides";
    assert_eq!(facts["warnings"], json!([note]));
    let [left, top, right, bottom] = outline(
        &folder.render("m.fbx --no-background --resolution 96,96 --orthographic --frame all"),
        covered,
    );
    assert!(bottom - top > 2 * (right - left), "it stands on Z");
}

/// Maya's are, although its positions are those of the binding.
#[test]
fn normals_that_are_posed_already_are_not_turned_again() {
    let identity = "1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1";
    let cluster = array("Indexes", "0,1,2,3")
        + &array("Weights", "1,1,1,1")
        + &array("Transform", identity)
        + &array("TransformLink", identity);
    for normal in ["0,0,1", "0.70711,0,0.70711"] {
        let objects = square(&layer("Normal", 0, &array("Normals", &[normal; 4].join(","))))
            + &object("Model", 2, "flag", "Mesh", "")
            + &object("Model", 3, "bone", "LimbNode", &properties("Lcl_Rotation=0,45,0"))
            + &object("Deformer", 4, "", "Skin", "")
            + &object("Deformer", 5, "", "Cluster", &cluster);
        let folder = Folder::with("m.fbx", fbx("", &objects, "2>0 3>0 1>2 4>1 5>4 3>5"));
        assert_near(folder.render(&format!("m.fbx {FLAT} --shading normals"))[(64, 64)], [218, 128, 218], 2);
    }
}

#[test]
fn every_take_is_a_clip_that_moves_skins_and_in_betweens() {
    let identity = array("Transform", "1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1")
        + &array("TransformLink", "1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1");
    let cluster = |id, vertices| {
        object(
            "Deformer",
            id,
            "",
            "Cluster",
            &(array("Indexes", vertices) + &array("Weights", "1,1") + &identity),
        )
    };
    let shape = |id, offset| {
        object("Geometry", id, "", "Shape", &(array("Indexes", "0") + &array("Vertices", offset)))
    };
    let (lift, bulge) =
        (take(20, "Armature|lift", "Y", [0.0, 4.0]), take(30, "bulge", "DeformPercent", [0.0, 100.0]));
    let bones = object("Model", 3, "root", "LimbNode", "") + &object("Model", 4, "top", "LimbNode", "");
    let objects = square("")
        + &object("Model", 2, "sheet", "Mesh", "")
        + &bones
        + &object("Deformer", 5, "", "Skin", "")
        + &cluster(6, "0,1")
        + &cluster(7, "2,3")
        + &object("Deformer", 8, "", "BlendShape", "")
        + &object(
            "Deformer",
            9,
            "",
            "BlendShapeChannel",
            &("DeformPercent: 0\n".to_owned() + &array("FullWeights", "50,100")),
        )
        + &shape(10, "0,0,2")
        + &shape(11, "-2,0,0")
        + &lift.0
        + &bulge.0
        + &object("AnimationStack", 40, "Take 001", "", "");
    let links = format!(
        "2>0 1>2 3>0 4>3 5>1 6>5 7>5 3>6 4>7 8>1 9>8 10>9 11>9 {}{} 22>4:Lcl_Translation 32>9:DeformPercent",
        lift.1, bulge.1
    );
    let folder = Folder::with("m.fbx", fbx("", &objects, &links));
    let clips = ["Armature|lift", "bulge"].map(|name| json!({"name": name, "start": 0.0, "end": 2.0}));
    assert_eq!(folder.json("m.fbx --json")["animations"], json!(clips));
    let posed = |clip: &str, seconds: f64| {
        folder.json(&format!("m.fbx --json --animation {clip} --animation-time {seconds}"))
    };
    assert_bounds(&posed("lift", 1.5), [[0.0; 3], [1.0, 4.0, 0.0]], 1e-4);
    assert_bounds(&posed("bulge", 1.0), [[0.0; 3], [1.0, 1.0, 2.0]], 1e-4);
    assert_bounds(&posed("bulge", 1.5), [[-1.0, 0.0, 0.0], [1.0; 3]], 1e-4);
    let [left, top, right, bottom] =
        outline(&folder.render(&format!("m.fbx {FLAT} --animation-time 1")), covered);
    assert!((bottom - top).abs_diff(3 * (right - left)) <= 3);

    let limb = |id| object("NodeAttribute", id, "", "LimbNode", "TypeFlags: \"Skeleton\"\n");
    let bones = object("Model", 3, "root", "LimbNode", "")
        + &object("Model", 4, "top", "LimbNode", &properties("Lcl_Translation=0,1,0"));
    folder.write(
        "bones.fbx",
        fbx(
            "",
            &(bones + &limb(5) + &limb(6) + &lift.0),
            &format!("3>0 4>3 5>3 6>4 {} 22>4:Lcl_Translation", lift.1),
        ),
    );
    assert!(
        (folder.json("bones.fbx --json --animation-time 2")["bounds"]["max"][1].as_f64().unwrap() - 4.0)
            .abs()
            < 1e-4
    );
}

#[test]
fn textures_are_embedded_or_found_and_follow_their_uv_set() {
    let folder = Folder::new();
    folder.paint(
        "textures/Paint.png",
        16,
        // The green is clear, which must not cut into a material that is opaque.
        |x, y| if x < 8 && y < 8 { [255, 0, 0, 255] } else { [0, 255, 0, 0] },
    );
    let embedded = base64::engine::general_purpose::STANDARD
        .encode(std::fs::read(folder.path("textures/Paint.png")).unwrap());
    let write = |name: &str, content: &str, settings: &str| {
        let names = format!("FileName: \"C:\\art\\{name}\"\nRelativeFilename: \"..\\art\\{name}\"\n");
        let objects = square(&layer("UV", 1, &array("UV", "1,0,0,0,0,1,1,1")))
            + &object("Model", 2, "tile", "Mesh", "")
            + &object(
                "Material",
                3,
                "paint",
                "",
                &("ShadingModel: \"phong\"\n".to_owned() + &properties("DiffuseColor=0,0,1")),
            )
            + &object("Texture", 4, "", "", &(names.clone() + content + &properties(settings)))
            + &object("Video", 5, "", "Clip", &(names + content));
        folder.write("m.fbx", fbx("", &objects, "2>0 1>2 3>2 4>3:DiffuseColor 5>4"));
        let image = folder.render(&format!("m.fbx {FLAT}"));
        [(32, 32), (96, 32), (32, 96)].map(|place| <[u8; 3]>::try_from(&image[place].0[..3]).unwrap())
    };
    assert_eq!(write("paint.psd", "", ""), [RED, GREEN, GREEN]);
    assert_eq!(
        write("gone.png", &format!("Content: , \"{embedded}\"\n"), "UVSet=\"set1\""),
        [GREEN, RED, GREEN]
    );
    assert_eq!(write("paint.png", "", "Translation=0,0.5,0"), [GREEN, GREEN, RED]);
    assert_eq!(write("paint.png", "", "Scaling=0.5,1,1"), [RED, RED, GREEN]);
    assert_eq!(write("paint.png", "ModelUVScaling: 0.5,1\n", ""), [RED, RED, GREEN]);
    assert_eq!(write("paint.png", "ModelUVTranslation: 0,0.5\n", ""), [GREEN, GREEN, RED]);
    assert_eq!(write("gone.png", "", ""), [BLUE; 3]);
    assert!(folder.json("m.fbx --json")["warnings"][0].as_str().unwrap().contains("gone.png"));
}

#[test]
fn corner_colours_show_and_damage_is_refused_by_name() {
    let colors = layer("Color", 0, &array("Colors", "1,0,0,1,1,0,0,1,0,0,1,1,0,0,1,1"));
    let whole = fbx("", &(square(&colors) + &object("Model", 2, "tile", "Mesh", "")), "2>0 1>2");
    let folder = Folder::with("m.fbx", format!("\u{feff}{}", whole.replace('\n', "\r\n")));
    let image = folder.render(&format!("m.fbx {FLAT}"));
    assert!(image[(64, 116)][0] > 240 && image[(64, 12)][2] > 240);
    for bytes in [
        &whole.as_bytes()[..whole.len() / 2],
        b"Kaydara FBX Binary  \0\x1a\0\xe8\x1c\0\0\xff\xff\xff\xff\xff\xff\xff\x7f",
        b"words",
    ] {
        folder.write("bad.fbx", bytes);
        assert!(folder.fail(1, "bad.fbx --info").starts_with("error: bad.fbx: "));
    }
}

#[test]
fn layers_show_and_holes_hide_what_they_should_and_nothing_more() {
    let tile = |id, name, settings| object("Model", id, name, "Mesh", &properties(settings));
    let display_layer =
        |id, settings| object("CollectionExclusive", id, "layer", "DisplayLayer", &properties(settings));
    let objects = square("")
        + &tile(2, "off", "Show=0")
        + &tile(3, "under_off", "")
        + &tile(4, "on_hidden_layer", "")
        + &tile(5, "under_layer", "")
        + &tile(6, "on_own_layer", "")
        + &display_layer(7, "Show=0")
        + &display_layer(8, "Show=1");
    let folder = Folder::with("m.fbx", fbx("", &objects, "2>0 3>2 4>0 5>4 6>4 1>2 1>3 1>4 1>5 1>6 4>7 6>8"));
    assert_eq!(folder.json("m.fbx --json")["parts"], json!(["under_off", "on_own_layer"]));
    assert_eq!(folder.json("m.fbx --json --show-hidden")["triangles"], 10);

    let faces =
        array("Vertices", "0,0,0,1,0,0,1,1,0,0,1,0,3,0,0") + &array("PolygonVertexIndex", "0,1,2,-4,1,4,-3");
    let by_polygon =
        |kind: &str, values: &str| layer(kind, 0, values).replace("ByPolygonVertex", "ByPolygon");
    for (holes, flags, area, warnings) in
        [("0,1", "", 1.0, 1), ("0,1", "--show-hidden", 2.0, 0), ("1,1", "", 2.0, 0)]
    {
        // Sound files have smoothing layers with no data.
        let layers = by_polygon("Hole", &array("Hole", holes)) + &by_polygon("Smoothing", "");
        let objects = object("Geometry", 1, "", "Mesh", &(faces.clone() + &layers)) + &tile(2, "tile", "");
        folder.write("m.fbx", fbx("", &objects, "2>0 1>2"));
        let facts = folder.json(&format!("m.fbx --json {flags}"));
        assert_eq!(
            (facts["area"].as_f64(), facts["warnings"].as_array().unwrap().len()),
            (Some(area), warnings)
        );
    }
}

#[test]
fn a_skin_follows_its_own_node_and_its_instances_but_not_its_skeletons_parent_twice() {
    let identity = "1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1";
    let cluster = array("Indexes", "0,1,2,3")
        + &array("Weights", "1,1,1,1")
        + &array("Transform", identity)
        + &array("TransformLink", identity);
    let objects = square("")
        + &object("Model", 2, "flag", "Mesh", &properties("Lcl_Translation=5,0,0"))
        + &object("Model", 3, "bone", "LimbNode", &properties("Lcl_Translation=0,2,0"))
        + &object("Deformer", 4, "", "Skin", "")
        + &object("Deformer", 5, "", "Cluster", &cluster)
        + &object("Model", 6, "copy", "Mesh", &properties("Lcl_Translation=5,0,7"))
        + &object("Model", 7, "rig", "Null", "");
    let (rise, rise_links) = take(20, "rise", "Y", [0.0, 4.0]);
    let bounds_at_the_end = |links: &str, wanted| {
        let links = format!("1>2 4>1 5>4 3>5 {rise_links} {links}");
        let folder = Folder::with("m.fbx", fbx("", &(objects.clone() + &rise), &links));
        assert_bounds(&folder.json("m.fbx --json --animation-time 2"), wanted, 1e-4);
    };
    bounds_at_the_end("2>0 3>0 6>0 7>0 22>7:Lcl_Translation", [[5.0, 2.0, 0.0], [6.0, 3.0, 0.0]]);
    bounds_at_the_end("7>0 2>7 3>0 6>0 1>6 22>7:Lcl_Translation", [[5.0, 2.0, 0.0], [6.0, 7.0, 7.0]]);
    bounds_at_the_end("7>0 2>7 3>7 6>0 22>7:Lcl_Translation", [[0.0, 6.0, 0.0], [1.0, 7.0, 0.0]]);
}

#[test]
fn a_nurbs_curve_is_drawn_or_named_as_the_cause() {
    let write = |knots: &str| {
        let arc = "Type: \"NurbsCurve\"\nOrder: 3\nDimension: 3\nForm: \"Open\"\n".to_owned()
            + &array("Points", "0,0,0,1,1,2,0,1,2,0,0,1")
            + &array("KnotVector", knots);
        let objects =
            object("Geometry", 1, "", "NurbsCurve", &arc) + &object("Model", 2, "arc", "NurbsCurve", "");
        Folder::with("m.fbx", fbx("", &objects, "2>0 1>2"))
    };
    // A quadratic Bézier curve rises to half the height of its middle control point.
    assert_bounds(&write("0,0,0,1,1,1").json("m.fbx --json"), [[0.0; 3], [2.0, 1.0, 0.0]], 1e-6);
    assert!(write("3,2,1").fail(1, "m.fbx --info").contains("NURBS curve 'arc'"));
}
