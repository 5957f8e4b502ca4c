//! The STEP and IGES reader.
//!
//! OpenCASCADE reads and tessellates these files in a helper process, built from `cad/`, so that a crash or an
//! endless computation costs only that model.

mod convert;
mod helper;
mod output;
mod step_text;
mod work_folder;

use std::time::Duration;

use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::text::NameDecoder;
use super::{Input, ReadContext};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::ImportedScene;
pub(crate) use helper::build_cad_helper;
use output::HelperOutput;

/// The declaration of STEP. A `.stpz` is an ordinary archive, and is unpacked before the reader sees it.
pub(super) const STEP: Format = Format {
    name: "step",
    extensions: &[("step", "model/step"), ("stp", "model/step"), ("stpz", "model/step+zip")],
    default_up: UpAxis::PlusZ,
    detect: |file| file.has_signature(b"ISO-10303-21").then_some(Confidence::Signature),
    read: |input, context| read(input, STEP, context),
    quirks: Quirks { is_cad: true, ..Quirks::NONE },
};

/// The declaration of IGES.
pub(super) const IGES: Format = Format {
    name: "iges",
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

/// The default limit on how far triangles may deviate from a CAD surface, as a fraction of each body's size.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-3;
// The helper's timeout at the default tolerance. It is many times what the slowest real files take.
const BASE_TIMEOUT_SECONDS: f64 = 60.0;
const TIMEOUT_SECONDS_PER_MEGABYTE: f64 = 30.0;

/// Reads a STEP or IGES file, as `format` says.
fn read(input: Input<'_>, format: Format, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    tessellate(input, format, context)
        .and_then(|output| convert::to_scene(output, context))
        .map_err(|cause| context.error(cause))
}

/// Runs the helper on a temporary copy of the model, and parses its output.
fn tessellate(
    input: Input<'_>,
    format: Format,
    context: &mut ReadContext<'_>,
) -> std::result::Result<HelperOutput, String> {
    let copy_failed = |cause| format!("cannot copy it to the temporary folder: {cause}");
    let bytes = input.into_bytes().map_err(|cause| cause.to_string())?;
    let folder = tempfile::tempdir().map_err(copy_failed)?;
    let total_bytes =
        work_folder::populate(folder.path(), bytes, format == STEP, context).map_err(copy_failed)?;
    let tolerance = context.options.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let seconds = BASE_TIMEOUT_SECONDS + TIMEOUT_SECONDS_PER_MEGABYTE * (total_bytes as f64 / 1e6);
    let timeout = Duration::from_secs_f64(seconds * (DEFAULT_TOLERANCE / tolerance).max(1.0));
    let arguments = [format.name(), &tolerance.to_string(), work_folder::MAIN_FILE_NAME];
    let bytes = helper::run(folder.path(), arguments, timeout, context.progress)?;
    let mut output = HelperOutput::parse(&bytes)
        .ok_or_else(|| format!("the CAD helper is of another version; {}", helper::setup_advice()))?;
    if format == IGES {
        decode_iges_names(&mut output, &mut context.sidecars.name_decoder);
    }
    Ok(output)
}

/// Decodes the names of an IGES file, which may be in any code page. Its fixed columns rule out transcoding it
/// beforehand, so the helper passes each byte on as the character with that number.
fn decode_iges_names(output: &mut HelperOutput, decoder: &mut NameDecoder) {
    let as_bytes =
        |name: &str| name.chars().map(|letter| u8::try_from(letter).ok()).collect::<Option<Vec<_>>>();
    let names: Vec<_> = output.nodes.iter().map(|node| as_bytes(&node.name)).collect();
    decoder.learn_from(names.iter().flatten().map(Vec::as_slice));
    for (node, name) in output.nodes.iter_mut().zip(names) {
        if let Some(name) = name {
            node.name = decoder.decode(&name);
        }
    }
}
