//! Recognises formats that orbview does not read, so that the error can name the format.

use std::path::Path;

use super::evidence::FileStart;

/// A format that orbview can name but not read.
struct UnsupportedFormat {
    /// The format's name with its indefinite article, to fit into a sentence.
    name: &'static str,
    /// What its files may start with, with each run of white space as one space.
    signatures: &'static [&'static str],
    /// Its file extensions, in lower case.
    extensions: &'static [&'static str],
}

/// Makes a row of [`UNSUPPORTED_FORMATS`].
const fn unsupported(
    name: &'static str,
    signatures: &'static [&'static str],
    extensions: &'static [&'static str],
) -> UnsupportedFormat {
    UnsupportedFormat { name, signatures, extensions }
}

const UNSUPPORTED_FORMATS: &[UnsupportedFormat] = &[
    unsupported("a Blender", &["BLENDER"], &["blend"]),
    unsupported("an IFC", &["ISO-10303"], &["ifc"]),
    unsupported("a DXF", &["AutoCAD Binary DXF", "0 SECTION"], &["dxf"]),
    unsupported("a DWG", &["AC10"], &["dwg"]),
    unsupported("a VRML", &["#VRML"], &["wrl", "vrml", "wrz"]),
    unsupported("an X3D", &["#X3D"], &["x3d", "x3dv"]),
    unsupported("an Open Inventor", &["#Inventor"], &["iv"]),
    unsupported("an AMF", &[], &["amf"]),
    #[cfg(not(feature = "usd"))]
    unsupported("a USD", &["#usda", "PXR-USDC"], &["usd", "usda", "usdc", "usdz"]),
    unsupported("an Alembic", &["Ogawa"], &["abc"]),
    unsupported("a 3D Studio", &[], &["3ds", "max"]),
    unsupported("a Maya", &["//Maya ASCII"], &["ma", "mb"]),
    unsupported("a Cinema 4D", &[], &["c4d"]),
    unsupported("a LightWave", &[], &["lwo", "lws"]),
    unsupported("a DirectX", &["xof 0"], &["x"]),
    unsupported("a Rhino", &["3D Geometry File Format"], &["3dm"]),
    unsupported("a SketchUp", &[], &["skp"]),
    unsupported("a SolidWorks", &[], &["sldprt", "sldasm"]),
    unsupported("a FreeCAD", &[], &["fcstd"]),
    unsupported("a Fusion", &[], &["f3d"]),
    unsupported("an OpenSCAD", &[], &["scad"]),
    unsupported("an Open CASCADE", &["DBRep_DrawableShape", "CASCADE Topology"], &["brep"]),
    unsupported("a VTK", &["# vtk DataFile"], &["vtk", "vtp", "vtu"]),
    unsupported("a MagicaVoxel", &["VOX "], &["vox"]),
    unsupported("a Draco", &["DRACO"], &["drc"]),
    unsupported("a G-code", &["GCDE"], &["gcode", "bgcode"]),
    unsupported("an SVG", &["<svg"], &["svg"]),
    unsupported("a PDF", &["%PDF"], &["pdf"]),
];

/// Unsupported XML formats: the start of each one's root element, and its name.
const XML_ROOTS: [(&str, &str); 4] =
    [("<X3D", "an X3D"), ("<amf", "an AMF"), ("<VTKFile", "a VTK"), ("<svg", "an SVG")];

/// Returns the name of the unsupported format that a file is in: by its content, or, if it is binary, by its
/// extension.
pub(in crate::formats) fn identify(file: &FileStart<'_>) -> Option<&'static str> {
    if !file.is_binary {
        return by_content(&file.text);
    }
    // The header of a binary STL may hold any text, such as the name of the program that wrote it.
    if file.is_named_as("stl") {
        return None;
    }
    by_content(&file.text).or(by_extension(file.path))
}

/// Whether a file is an IFC building model: a STEP physical file that names an IFC schema.
pub(in crate::formats) fn is_ifc(file: &FileStart<'_>) -> bool {
    file.has_signature(b"ISO-10303-21") && file.contains(b"('IFC")
}

/// Returns the name of the unsupported format whose signature or XML root element `start` has.
fn by_content(start: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(start);
    let first_words = text.split_whitespace().take(8).collect::<Vec<_>>().join(" ");
    for format in UNSUPPORTED_FORMATS {
        if format.signatures.iter().any(|signature| first_words.starts_with(signature)) {
            return Some(format.name);
        }
    }
    XML_ROOTS.iter().find(|(root, _)| text.starts_with('<') && text.contains(root)).map(|(_, name)| *name)
}

/// Returns the name of the unsupported format that the extension of `path` belongs to.
pub(in crate::formats) fn by_extension(path: &Path) -> Option<&'static str> {
    let extension = path.extension()?.to_string_lossy().to_lowercase();
    UNSUPPORTED_FORMATS
        .iter()
        .find(|format| format.extensions.contains(&&*extension))
        .map(|format| format.name)
}

/// Returns the error message for a file in the unsupported format called `name`.
pub(in crate::formats) fn error_message(name: &str) -> String {
    format!("this is {name} file, which orbview does not read; export the model as glTF, STEP, OBJ or STL")
}
