//! The bytes behind a glTF: its GLB chunk, `data:` URIs and files beside it. No URL is fetched.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::{Document, Fallible};
use crate::formats::Reading;
use crate::formats::io::sidecars::Found;
use crate::formats::textures::encoded::Encoded;
use crate::text::excerpt;

/// A buffer that cannot be had is an error only for what uses it.
pub(super) fn load<'a>(
    document: &Document,
    chunk: Option<&'a [u8]>,
    reading: &mut Reading<'_>,
) -> Vec<Fallible<Cow<'a, [u8]>>> {
    let mut total = 0;
    let load = |(index, buffer): (usize, &serde_json::Value)| match (buffer["uri"].as_str(), chunk) {
        (Some(_), _) if total > crate::formats::common::limits::BUFFERED_BYTES => {
            Err("its buffers are past the limit of 8 GiB".into())
        }
        (Some(uri), _) => fetch(uri, reading).inspect(|bytes| total += bytes.len() as u64),
        (None, Some(chunk)) if index == 0 => Ok(Cow::Borrowed(chunk)),
        (None, _) => Err(format!("buffer {index} has no data")),
    };
    document.list("buffers").iter().enumerate().map(load).collect()
}

pub(super) fn fetch_image(uri: &str, reading: &mut Reading<'_>) -> Fallible<Encoded> {
    if uri.starts_with("data:") {
        return fetch(uri, reading).map(Encoded::Held);
    }
    let found = find(uri, reading)?;
    reading
        .sidecars
        .image(&found.path, &reading.image_allowance)
        .map_err(|cause| format!("cannot read {}: {cause}", found.name))
}

fn fetch(uri: &str, reading: &mut Reading<'_>) -> Fallible<Cow<'static, [u8]>> {
    if let Some((kind, data)) = uri.strip_prefix("data:").and_then(|rest| rest.split_once(',')) {
        return match kind.ends_with(";base64") {
            true => STANDARD_NO_PAD
                .decode(data.trim_end_matches('='))
                .map(Cow::Owned)
                .map_err(|cause| format!("a data URI is damaged: {cause}")),
            false => Ok(percent_encoding::percent_decode_str(data).collect()),
        };
    }
    let found = find(uri, reading)?;
    reading.sidecars.read(&found.path).map_err(|cause| format!("cannot read {}: {cause}", found.name))
}

fn find(uri: &str, reading: &mut Reading<'_>) -> Fallible<Found> {
    let advice = if uri.contains("://") {
        "URLs are never fetched, so download it and put it beside the model"
    } else {
        "put it beside the model"
    };
    reading
        .sidecars
        .find(uri.as_bytes(), reading.path)
        .ok_or_else(|| format!("cannot find {}; {advice}", excerpt(uri, 200)))
}
