//! Names the formats that orbview does not read, so that a refusal says what the file is.

use std::path::Path;

/// Each one's name, what its files start with, and what their names end with.
const FORMATS: &[(&str, &[&str], &[&str])] = &[
    ("a Blender", &["BLENDER"], &["blend"]),
    ("an IFC", &["ISO-10303"], &["ifc"]),
    ("a DXF", &["AutoCAD Binary DXF", "0 SECTION"], &["dxf"]),
    ("a DWG", &["AC10"], &["dwg"]),
    ("a VRML", &["#VRML"], &["wrl", "vrml", "wrz"]),
    ("an X3D", &["#X3D"], &["x3d", "x3dv"]),
    ("an Open Inventor", &["#Inventor"], &["iv"]),
    ("an AMF", &[], &["amf"]),
    ("a USD", &["#usda", "PXR-USDC"], &["usd", "usda", "usdc", "usdz"]),
    ("an Alembic", &["Ogawa"], &["abc"]),
    ("a 3D Studio", &[], &["3ds", "max"]),
    ("a Maya", &["//Maya ASCII"], &["ma", "mb"]),
    ("a Cinema 4D", &[], &["c4d"]),
    ("a LightWave", &[], &["lwo", "lws"]),
    ("a DirectX", &["xof 0"], &["x"]),
    ("a Rhino", &["3D Geometry File Format"], &["3dm"]),
    ("a SketchUp", &[], &["skp"]),
    ("a SolidWorks", &[], &["sldprt", "sldasm"]),
    ("a FreeCAD", &[], &["fcstd"]),
    ("a Fusion", &[], &["f3d"]),
    ("an OpenSCAD", &[], &["scad"]),
    ("an Open CASCADE", &["DBRep_DrawableShape", "CASCADE Topology"], &["brep"]),
    ("a VTK", &["# vtk DataFile"], &["vtk", "vtp", "vtu"]),
    ("a MagicaVoxel", &["VOX "], &["vox"]),
    ("a Draco", &["DRACO"], &["drc"]),
    ("a PTX point cloud", &[], &["ptx"]),
    ("a G-code", &["GCDE"], &["gcode", "bgcode"]),
    ("an SVG", &["<svg"], &["svg"]),
    ("a PDF", &["%PDF"], &["pdf"]),
];
/// XML formats, by their root element.
const ROOTS: [(&str, &str); 4] =
    [("<X3D", "an X3D"), ("<amf", "an AMF"), ("<VTKFile", "a VTK"), ("<svg", "an SVG")];

pub(crate) fn by_content(start: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(start);
    let spaced = text.split_whitespace().take(8).collect::<Vec<_>>().join(" ");
    let by_start = FORMATS.iter().find(|(_, starts, _)| starts.iter().any(|start| spaced.starts_with(start)));
    let by_root =
        || ROOTS.iter().find(|(root, _)| text.starts_with('<') && text.contains(root)).map(|(_, name)| *name);
    by_start.map(|(name, ..)| *name).or_else(by_root)
}

pub(crate) fn by_name(path: &Path) -> Option<&'static str> {
    let ending = path.extension()?.to_string_lossy().to_lowercase();
    FORMATS.iter().find(|(.., endings)| endings.contains(&&*ending)).map(|(name, ..)| *name)
}

pub(crate) fn refusal(name: &str) -> String {
    format!("this is {name} file, which orbview does not read; export the model as glTF, STEP, OBJ or STL")
}
