//! Tests of the list of formats: detection, and the files that must follow the list.

use std::fmt::Write;
use std::path::Path;

use crate::formats::format::Format;
use crate::formats::registry::{FORMATS, detect};

/// Set this environment variable to rewrite the MIME data in `packaging/` instead of checking it.
const REFRESH_VARIABLE: &str = "ORBVIEW_REFRESH_MIME";

/// A MIME type of one format, with the extensions that have it.
struct MimeType {
    name: &'static str,
    extensions: Vec<&'static str>,
    is_point_cloud: bool,
}

/// Collects the MIME types of all formats, in the order of the list.
fn mime_types() -> Vec<MimeType> {
    let mut types: Vec<MimeType> = Vec::new();
    for format in FORMATS {
        for &(extension, name) in format.extensions {
            match types.iter_mut().find(|known| known.name == name) {
                Some(known) => known.extensions.push(extension),
                None => types.push(MimeType {
                    name,
                    extensions: vec![extension],
                    is_point_cloud: format.quirks.is_point_cloud,
                }),
            }
        }
    }
    types
}

/// Generates `orbview.xml`, the package for the freedesktop.org shared MIME database.
fn mime_package() -> String {
    let mut xml = String::from(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <!-- Generated from the readers' declarations. Older shared MIME databases lack many of these types, or \
         give their extensions to others. -->\n\
         <mime-info xmlns=\"http://www.freedesktop.org/standards/shared-mime-info\">\n",
    );
    for MimeType { name, extensions, is_point_cloud } in mime_types() {
        let title = extensions[0].to_uppercase();
        let content = if is_point_cloud { "point cloud" } else { "3D model" };
        write!(xml, "  <mime-type type=\"{name}\"><comment>{title} {content}</comment>").unwrap();
        for extension in extensions {
            write!(xml, "<glob pattern=\"*.{extension}\" weight=\"60\"/>").unwrap();
        }
        xml += "</mime-type>\n";
    }
    xml + "</mime-info>\n"
}

/// Returns a desktop or thumbnailer entry with its `MimeType` line generated anew.
fn with_mime_line(entry: &str) -> String {
    let types: Vec<_> = mime_types().iter().map(|mime_type| mime_type.name).collect();
    let mime_line = format!("MimeType={};", types.join(";"));
    assert!(entry.contains("\nMimeType="));
    let lines: Vec<_> = entry
        .lines()
        .map(|line| if line.starts_with("MimeType=") { mime_line.as_str() } else { line })
        .collect();
    lines.join("\n") + "\n"
}

#[test]
fn the_packaged_mime_data_is_up_to_date() {
    for name in ["orbview.desktop", "orbview.thumbnailer", "orbview.xml"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("packaging").join(name);
        let current = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
        let generated = if name.ends_with(".xml") { mime_package() } else { with_mime_line(&current) };
        if std::env::var_os(REFRESH_VARIABLE).is_some() {
            std::fs::write(&path, generated).unwrap();
        } else {
            assert_eq!(current, generated, "{name} is stale; run this test with {REFRESH_VARIABLE}=1");
        }
    }
}

#[test]
fn every_format_is_in_the_manual_and_has_its_own_name_and_extensions() {
    let manual = include_str!("../../../docs/formats.md");
    for format in FORMATS {
        assert!(manual.contains(&format!("`{}`", format.name)), "{format:?}");
        assert_eq!(FORMATS.iter().filter(|other| other.name == format.name).count(), 1, "{format:?}");
        for (extension, _) in format.extensions {
            assert_eq!(Format::from_extension(Path::new(&format!("m.{extension}"))), Some(*format));
        }
    }
}

#[test]
fn the_strongest_evidence_decides_the_format() {
    let as_iges_record = |start: &str| format!("{start:72}S      1\n");
    let one_facet_stl = format!("{:80}\x01\0\0\0{:50}", "glTF", "");
    // Each case has a file's name, its content, and the format's name or a phrase of the error.
    let cases: [(&str, &str, Result<&str, &str>); 15] = [
        ("m.glb", &one_facet_stl, Ok("stl")),
        ("m.obj", " {\"asset\": {}}", Ok("gltf")),
        ("m", "# .PCD\nOFF\n", Ok("pcd")),
        ("m", "OFF\nFIELDS x\nDATA ascii\n", Ok("off")),
        ("m", &as_iges_record("VERSION .7\nFIELDS x\nDATA ascii"), Ok("pcd")),
        ("m", &as_iges_record("solid part"), Ok("iges")),
        ("m.step", &as_iges_record("ISO-10303-21;FILE_SCHEMA(('IFC4'));"), Err("an IFC")),
        ("m.usdz", "PK\x03\x04\0\0\x01", if cfg!(feature = "usd") { Ok("usd") } else { Err("a USD") }),
        ("m.fbx", "<html> facet normal outer loop", Err("web page")),
        ("m.fbx", "solid part", Ok("stl")),
        ("m.fbx", "1 2 3\n4 5 6\n", Ok("fbx")),
        ("m.txt", "1 2 3\n4 5 6\n", Ok("xyz")),
        ("m.ply", "1 2 3\n4 5 6\n", Ok("obj")),
        ("m.stl", "BLENDER\x01\x02\x03", Ok("stl")),
        ("m.obj", "\x01\x02\x03", Err("object file")),
    ];
    for (name, content, expected) in cases {
        match (detect(content.as_bytes(), content.len() as u64, Path::new(name)), expected) {
            (Ok(format), Ok(expected)) => assert_eq!(format.name, expected, "{name}: {content}"),
            (Err(message), Err(phrase)) => assert!(message.contains(phrase), "{name}: {message}"),
            (found, _) => panic!("{name}: {content}: {found:?}"),
        }
    }
}
