//! TEMPORARY: declarations that belong at the top of their readers' `mod.rs`, and two shims.

use super::format::Format;

#[allow(non_upper_case_globals)]
impl Format {
    /// TEMPORARY: `self_test/shapes.rs` should use [`Format::MEMORY`].
    pub(crate) const Obj: Self = Self::MEMORY;
    /// TEMPORARY: `cad/mod.rs` should use its own `STEP`.
    pub(super) const Step: Self = cad::STEP;
}

pub(super) mod gltf {
    use crate::formats::detect::{Confidence, FileStart};
    use crate::formats::format::{Format, Quirks};
    use crate::formats::gltf::read;
    use crate::options::UpAxis;

    /// The declaration of glTF, in its JSON and binary forms, and of VRM, which is binary glTF.
    pub(in crate::formats) const FORMAT: Format = Format {
        name: "gltf",
        titles: &["glTF"],
        extensions: &[("gltf", "model/gltf+json"), ("glb", "model/gltf-binary"), ("vrm", "model/x-vrm")],
        default_up: UpAxis::PlusY,
        detect,
        read,
        quirks: Quirks { selects_scene: true, needs_content_match: true, ..Quirks::NONE },
    };

    /// Recognises the GLB signature, and any text that starts like a JSON object.
    fn detect(file: &FileStart<'_>) -> Option<Confidence> {
        let is_json = file.first_word().starts_with(b"{") && !file.is_binary;
        (file.head.starts_with(b"glTF") || is_json).then_some(Confidence::Signature)
    }
}

pub(super) mod three_mf {
    use crate::formats::detect::{Confidence, FileStart, unsupported};
    use crate::formats::format::{Format, Quirks};
    use crate::formats::io::archive::ZIP_MAGIC;
    use crate::formats::three_mf::read;
    use crate::options::UpAxis;

    /// The declaration of 3MF.
    pub(in crate::formats) const FORMAT: Format = Format {
        name: "3mf",
        titles: &["3MF"],
        extensions: &[("3mf", "model/3mf")],
        default_up: UpAxis::PlusZ,
        detect,
        read,
        quirks: Quirks {
            black_is_deliberate: true,
            needs_content_match: true,
            package_member_extension: Some("model"),
            ..Quirks::NONE
        },
    };

    /// Accepts any ZIP that is not named as an unsupported format, such as USDZ. Ordinary archives have been
    /// unpacked before detection.
    fn detect(file: &FileStart<'_>) -> Option<Confidence> {
        let is_package = file.head.starts_with(ZIP_MAGIC) && unsupported::by_extension(file.path).is_none();
        is_package.then_some(Confidence::Container)
    }
}

pub(super) mod fbx {
    use crate::formats::detect::{Confidence, FileStart};
    use crate::formats::fbx::read;
    use crate::formats::format::{Format, Quirks};
    use crate::options::UpAxis;

    /// The declaration of FBX.
    pub(in crate::formats) const FORMAT: Format = Format {
        name: "fbx",
        titles: &["FBX"],
        extensions: &[("fbx", "model/x-fbx")],
        default_up: UpAxis::PlusY,
        detect,
        read,
        quirks: Quirks::NONE,
    };

    /// Recognises the binary signature, and ASCII files with or without their opening comment.
    fn detect(file: &FileStart<'_>) -> Option<Confidence> {
        let signatures: [&[u8]; 3] = [b"Kaydara FBX", b"; FBX", b"FBXHeaderExtension"];
        signatures.iter().any(|signature| file.has_signature(signature)).then_some(Confidence::Signature)
    }
}

pub(super) mod collada {
    use crate::formats::collada::read;
    use crate::formats::detect::{Confidence, FileStart};
    use crate::formats::format::{Format, Quirks};
    use crate::options::UpAxis;

    /// The declaration of COLLADA. A `.zae` is an ordinary ZIP, and is unpacked before the reader sees it.
    pub(in crate::formats) const FORMAT: Format = Format {
        name: "dae",
        titles: &["COLLADA"],
        extensions: &[("dae", "model/vnd.collada+xml"), ("zae", "model/x-collada+zip")],
        default_up: UpAxis::PlusY,
        detect,
        read,
        quirks: Quirks::NONE,
    };

    /// Recognises XML with a `COLLADA` element.
    fn detect(file: &FileStart<'_>) -> Option<Confidence> {
        (file.text.starts_with(b"<") && file.contains(b"<COLLADA")).then_some(Confidence::Signature)
    }
}

pub(super) mod cad {
    use crate::formats::cad::read;
    use crate::formats::detect::{Confidence, FileStart};
    use crate::formats::format::{Format, Quirks};
    use crate::options::UpAxis;

    /// The declaration of STEP. A `.stpz` is an ordinary archive, and is unpacked before the reader sees it.
    pub(in crate::formats) const STEP: Format = Format {
        name: "step",
        titles: &["STEP"],
        extensions: &[("step", "model/step"), ("stp", "model/step"), ("stpz", "model/step+zip")],
        default_up: UpAxis::PlusZ,
        detect: |file| file.has_signature(b"ISO-10303-21").then_some(Confidence::Signature),
        read: |input, context| read(input, STEP, context),
        quirks: Quirks { is_cad: true, ..Quirks::NONE },
    };

    /// The declaration of IGES.
    pub(in crate::formats) const IGES: Format = Format {
        name: "iges",
        titles: &["IGES"],
        extensions: &[("iges", "model/iges"), ("igs", "model/iges")],
        default_up: UpAxis::PlusZ,
        detect: detect_iges,
        read: |input, context| read(input, IGES, context),
        quirks: Quirks { is_cad: true, ..Quirks::NONE },
    };

    /// Recognises the first 80-column record of an IGES file. Column 73 has the letter of its section, Start or
    /// Global, and the rest its sequence number, 1.
    fn detect_iges(file: &FileStart<'_>) -> Option<Confidence> {
        let is_first_record = matches!(file.head.get(72..80), Some([b'S' | b'G', b' ' | b'0', .., b'1']));
        is_first_record.then_some(Confidence::Layout)
    }
}
