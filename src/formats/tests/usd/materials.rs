//! USD's material bindings and shading networks.

use glam::{Vec2, Vec3};

use super::geometry::BOARD;
use super::*;
use crate::scene::{AlphaMode, Material, TextureSlot, WrapMode};

/// Loads a board with two UV sets. Its material has a shader `S` with the attributes `surface`, and the `others`.
fn board_with(surface: &str, others: &str) -> LoadedModel {
    let text = usda(&format!(
        r#"def Mesh "Board" {{ {BOARD}
            rel material:binding = </M>
            float2[] primvars:st = [(0, 0)]
            float2[] primvars:detail = [(0.25, 0)]
            color3f[] primvars:paint = [(0, 1, 0)]
        }}
        def Material "M" {{
            token outputs:surface.connect = </M/S.outputs:surface>
            string inputs:set = "detail"
            def Shader "S" {{ {surface} }}
            {others}
        }}"#
    ));
    let mut png = Cursor::new(Vec::new());
    image::RgbaImage::from_pixel(2, 2, [188, 100, 255, 51].into())
        .write_to(&mut png, image::ImageFormat::Png)
        .unwrap();
    let files = [
        ("m.usda", text.as_bytes()),
        ("t.png", png.get_ref()),
        ("u.1001.png", png.get_ref()),
        ("u.1002.png", png.get_ref()),
    ];
    load_files(&files, LoadOptions::default()).unwrap()
}

fn preview(inputs: &str, others: &str) -> LoadedModel {
    board_with(&format!("token info:id = \"UsdPreviewSurface\"\n{inputs}"), others)
}

fn shader(name: &str, id: &str, inputs: &str) -> String {
    format!("def Shader \"{name}\" {{ token info:id = \"{id}\"\n{inputs} }}\n")
}

fn texture(name: &str, inputs: &str) -> String {
    shader(name, "UsdUVTexture", &format!("asset inputs:file = @t.png@\n{inputs}"))
}

fn texel(material: &Material, slot: TextureSlot) -> [u8; 4] {
    material.map(slot).unwrap().texture.decoded_pixels().unwrap()[(0, 0)].0
}

#[test]
fn constants_have_the_specification_s_defaults() {
    let plain = &preview("", "").scene.materials[0];
    assert_eq!(
        (plain.base_color.x, plain.roughness, plain.metallic, plain.alpha),
        (0.18, 0.5, 0.0, AlphaMode::Opaque)
    );
    assert!(plain.is_one_sided);
    let inputs = "int inputs:useSpecularWorkflow = 1\ncolor3f inputs:specularColor = (1, 0.5, 0)\nfloat inputs:metallic = 1
        float inputs:opacity = 0.25\nfloat inputs:clearcoat = 0.75\ncolor3f inputs:emissiveColor = (0, 0, 4)";
    let glass = &preview(inputs, "").scene.materials[0];
    assert_eq!((glass.specular_color.y, glass.ior, glass.metallic), (0.5, 0.0, 0.0));
    assert_eq!(
        (glass.base_color.w, glass.alpha, glass.layers.clearcoat, glass.emissive.z),
        (0.25, AlphaMode::Blend, 0.75, 4.0)
    );
}

#[test]
fn maps_keep_their_channels_scales_wrapping_and_uv_transforms() {
    let inputs = "color3f inputs:diffuseColor.connect = </M/Graph.outputs:color>
        float inputs:roughness.connect = </M/U.outputs:g>
        float inputs:opacity.connect = </M/T.outputs:a>\nfloat inputs:opacityThreshold = 0.3";
    let others = [
        "def NodeGraph \"Graph\" { color3f outputs:color.connect = </M/T.outputs:rgb> }\n".into(),
        texture(
            "T",
            "float4 inputs:scale = (1, 0.5, 0.25, 1)\ntoken inputs:wrapT = \"mirror\"\nfloat2 inputs:st.connect = </M/St.outputs:result>",
        ),
        texture(
            "U",
            "float4 inputs:scale = (0, -1, 0, 0)\nfloat4 inputs:bias = (0, 1, 0, 0)\nfloat2 inputs:st.connect = </M/Move.outputs:result>",
        ),
        shader("St", "UsdPrimvarReader_float2", "token inputs:varname = \"st\""),
        shader("Detail", "UsdPrimvarReader_float2", "string inputs:varname.connect = </M.inputs:set>"),
        shader(
            "Move",
            "UsdTransform2d",
            "float inputs:rotation = 90\nfloat2 inputs:scale = (2, 1)
            float2 inputs:translation = (0.1, 0.2)\nfloat2 inputs:in.connect = </M/Detail.outputs:result>",
        ),
    ];
    let model = preview(inputs, &others.concat());
    let material = &model.scene.materials[0];
    let [color, roughness, opacity] = [TextureSlot::BaseColor, TextureSlot::Roughness, TextureSlot::Opacity]
        .map(|slot| material.map(slot).unwrap());
    assert_eq!(
        (material.base_color.to_array(), color.wrap),
        ([1.0, 0.5, 0.25, 1.0], [WrapMode::Repeat, WrapMode::Mirror])
    );
    assert_eq!((opacity.channel, material.alpha), (3, AlphaMode::Cutout(0.3)));
    assert_eq!(
        (roughness.channel, roughness.gain, roughness.offset, material.roughness),
        (1, -1.0, 1.0, 1.0)
    );
    assert!(roughness.uses_second_uvs && !color.uses_second_uvs);
    // (0.25, 0) is scaled to (0.5, 0), turned to (0, 0.5) and moved to (0.1, 0.7), with v up.
    let uv = roughness.transform.transform_point2(model.scene.meshes[0].second_uvs[0]);
    assert!(uv.abs_diff_eq(Vec2::new(0.1, 0.3), 1e-6), "{uv}");
    assert_warns(&model, &[]);
}

#[test]
fn images_are_converted_where_their_encoding_is_not_the_usual_one() {
    let inputs = "color3f inputs:diffuseColor.connect = </M/Raw.outputs:rgb>\nfloat inputs:metallic.connect = </M/Srgb.outputs:r>
        normal3f inputs:normal.connect = </M/Flipped.outputs:rgb>\ncolor3f inputs:emissiveColor.connect = </M/Srgb.outputs:g>";
    let others = [
        texture("Raw", "token inputs:sourceColorSpace = \"raw\""),
        texture("Srgb", "token inputs:sourceColorSpace = \"sRGB\""),
        texture("Flipped", "float4 inputs:scale = (2, -2, 2, 1)\nfloat4 inputs:bias = (-1, 1, -1, 0)"),
    ];
    let material = &preview(inputs, &others.concat()).scene.materials[0];
    assert_eq!(texel(material, TextureSlot::BaseColor), [223, 168, 255, 255]);
    assert_eq!(texel(material, TextureSlot::Metallic)[0], 128);
    assert_eq!(texel(material, TextureSlot::Emissive), [100, 100, 100, 255]);
    assert_eq!(texel(material, TextureSlot::Normal), [188, 155, 255, 255]);
}

#[test]
fn a_colour_may_be_udim_tiles_a_primvar_or_the_fallback_of_a_lost_image() {
    let with = |id, inputs| {
        preview("color3f inputs:diffuseColor.connect = </M/T.outputs:rgb>", &shader("T", id, inputs))
    };
    let tiled = with("UsdUVTexture", "asset inputs:file = @u.<UDIM>.png@");
    assert_eq!(tiled.scene.materials[0].map(TextureSlot::BaseColor).unwrap().texture.tiles.len(), 2);
    let painted = with("UsdPrimvarReader_float3", "string inputs:varname = \"paint\"");
    assert_eq!(painted.scene.materials[0].base_color.truncate(), Vec3::Y);
    let lost = with("UsdUVTexture", "asset inputs:file = @gone.png@\nfloat4 inputs:fallback = (0, 0, 1, 1)");
    assert_eq!(lost.scene.materials[0].base_color.truncate(), Vec3::Z);
    assert_warns(&lost, &["gone.png"]);
}

#[test]
fn of_materialx_and_mdl_the_base_colour_is_taken_with_a_warning() {
    let mdl = board_with("color3f inputs:diffuse_color_constant = (1, 0, 0)", "");
    assert_eq!(mdl.scene.materials[0].base_color.truncate(), Vec3::X);
    assert_warns(&mdl, &["only its base colour"]);
    let nodes = shader("Mix", "ND_multiply_color3", "color3f inputs:in1.connect = </M/T.outputs:out>")
        + &shader("T", "ND_image_color3", "asset inputs:file = @t.png@");
    let graph = board_with("color3f inputs:base_color.connect = </M/Mix.outputs:out>", &nodes);
    assert_eq!(texel(&graph.scene.materials[0], TextureSlot::BaseColor)[0], 188);

    let root = usda(
        "def Cube \"A\" { rel material:binding = </Looks/Materials/Blue> }\ndef \"Looks\" (references = @a.mtlx@</MaterialX>) {}",
    );
    let document = r#"<materialx><standard_surface name="S"><input name="base_color" value="0, 0, 1"/></standard_surface>
        <surfacematerial name="Blue"><input name="surfaceshader" nodename="S"/></surfacematerial></materialx>"#;
    let model =
        load_files(&[("m.usda", root.as_bytes()), ("a.mtlx", document.as_bytes())], LoadOptions::default())
            .unwrap();
    assert_eq!(model.scene.materials[0].base_color.truncate(), Vec3::Z);
}

#[test]
fn the_nearest_binding_wins_unless_a_collection_or_a_stronger_one_does() {
    let material = |name| {
        let surface = shader("S", "UsdPreviewSurface", "");
        format!(
            "def Material \"{name}\" {{ token outputs:surface.connect = <S.outputs:surface>\n{surface} }}\n"
        )
    };
    let prims = r#"def "Group" {
            rel material:binding = </Far>
            rel material:binding:collection:some = [</Group.collection:some>, </Picked>]
            rel collection:some:includes = </Group/Set>
            rel collection:some:excludes = </Group/Set/C>
            def Cube "A" { rel material:binding = </Near> }
            def "Set" { def Cube "B" {}
                def Cube "C" {} }
        }
        def "Forced" {
            rel material:binding = </Far> (bindMaterialAs = "strongerThanDescendants")
            def Cube "D" { rel material:binding = </Near> }
        }
        def Cube "E" { rel material:binding = </Far>
            rel material:binding:preview = </Near> }
        "#;
    let scene =
        read("m.usda", usda(&(prims.to_owned() + &["Far", "Near", "Picked"].map(material).concat()))).scene;
    let names: Vec<_> =
        scene.parts.iter().map(|part| scene.materials_of([part])[0].name.clone().unwrap()).collect();
    assert_eq!(names, ["Near", "Picked", "Far", "Far", "Near"]);
}
