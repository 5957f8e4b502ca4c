//! Loads a glTF's buffers and images from its GLB chunk, `data:` URIs and files beside it. No URL is fetched.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::document::Document;
use super::json::Fallible;
use crate::formats::ReadContext;
use crate::formats::common::limits;
use crate::formats::io::encoded_image::EncodedImage;
use crate::formats::io::sidecars::FoundFile;
use crate::text::excerpt;

/// Loads every buffer. Each has its own result, so that a missing buffer fails only what uses it.
pub(super) fn load<'a>(
    document: &Document,
    binary_chunk: Option<&'a [u8]>,
    context: &mut ReadContext<'_>,
) -> Vec<Fallible<Cow<'a, [u8]>>> {
    let mut total_bytes = 0;
    let mut buffers = Vec::new();
    for (index, buffer) in document.list("buffers").iter().enumerate() {
        buffers.push(match (buffer["uri"].as_str(), binary_chunk) {
            (Some(_), _) if total_bytes > limits::MAX_BUFFERED_BYTES => {
                Err("its buffers are past the limit of 8 GiB".into())
            }
            (Some(uri), _) => fetch(uri, context).inspect(|bytes| total_bytes += bytes.len() as u64),
            (None, Some(binary_chunk)) if index == 0 => Ok(Cow::Borrowed(binary_chunk)),
            (None, _) => Err(format!("buffer {index} has no data")),
        });
    }
    buffers
}

/// Returns the encoded image that a `data:` URI holds or a relative URI names.
pub(super) fn fetch_image(uri: &str, context: &mut ReadContext<'_>) -> Fallible<EncodedImage> {
    if uri.starts_with("data:") {
        return fetch(uri, context).map(EncodedImage::InMemory);
    }
    let found = find_file(uri, context)?;
    context
        .sidecars
        .read_image(&found.path, &context.image_budget)
        .map_err(|cause| format!("cannot read {}: {cause}", found.name))
}

/// Returns the bytes that a `data:` URI holds or a relative URI names.
fn fetch(uri: &str, context: &mut ReadContext<'_>) -> Fallible<Cow<'static, [u8]>> {
    if let Some((media_type, data)) = uri.strip_prefix("data:").and_then(|rest| rest.split_once(',')) {
        if !media_type.ends_with(";base64") {
            return Ok(percent_encoding::percent_decode_str(data).collect());
        }
        let decoded = STANDARD_NO_PAD.decode(data.trim_end_matches('='));
        return decoded.map(Cow::Owned).map_err(|cause| format!("a data URI is damaged: {cause}"));
    }
    let found = find_file(uri, context)?;
    context.sidecars.read(&found.path).map_err(|cause| format!("cannot read {}: {cause}", found.name))
}

/// Finds the file that a URI names, or says where the user should put it.
fn find_file(uri: &str, context: &mut ReadContext<'_>) -> Fallible<FoundFile> {
    let advice = if uri.contains("://") {
        "URLs are never fetched, so download it and put it beside the model"
    } else {
        "put it beside the model"
    };
    context
        .sidecars
        .find(uri.as_bytes(), context.path)
        .ok_or_else(|| format!("cannot find {}; {advice}", excerpt(uri, 200)))
}
