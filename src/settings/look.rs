//! A look is those options that suit any model. This spells it out as flags, to be saved or copied.

use std::path::Path;

use super::{Entry, Value};
use crate::options::{Background, RenderOptions};
use crate::text::name_of;

#[derive(Clone, Copy)]
pub(crate) struct Look<'a> {
    pub options: &'a RenderOptions,
    pub hdri: Option<&'a Path>,
}

impl Look<'_> {
    /// The entries that turn the `other` into this one.
    pub(crate) fn changes_from(self, other: Look<'_>) -> Vec<Entry> {
        self.entries()
            .into_iter()
            .zip(other.entries())
            .filter(|(new, old)| new != old)
            .map(|(new, _)| new)
            .collect()
    }

    fn entries(self) -> Vec<Entry> {
        let Self { options, hdri } = self;
        let text = |text: String| Value::Text(text.into());
        // A slider's steps are not exact.
        let number = |value: f64| text(crate::text::rounded(value, 9));
        let color = match options.background {
            Background::Color([red, green, blue]) => text(format!("#{red:02x}{green:02x}{blue:02x}")),
            _ => Value::Unset,
        };
        let all = [
            ("background-color", color),
            ("no-background", Value::Switch(options.background == Background::Transparent)),
            ("hdri-skybox", Value::Switch(options.background == Background::Hdri)),
            (
                "hdri",
                hdri.and_then(|path| std::path::absolute(path).ok())
                    .map_or(Value::Unset, |path| Value::Text(path.into())),
            ),
            ("exposure", number(options.exposure)),
            ("light-rotation", number(options.light_rotation)),
            ("file-lights", Value::Switch(options.file_lights)),
            ("fov", number(options.fov)),
            ("orthographic", Value::Switch(options.orthographic)),
            ("frame", text(name_of(options.frame))),
            ("shading", text(name_of(options.shading))),
            ("quality", text(name_of(options.quality))),
            ("backfaces", text(name_of(options.backfaces))),
            ("point-size", options.point_size.map_or(Value::Unset, |size| text(size.to_string()))),
            ("edges", Value::Switch(options.edges)),
            ("wireframe", Value::Switch(options.wireframe)),
            ("flat", Value::Switch(options.flat)),
            ("grid", Value::Switch(options.grid)),
            ("axis", Value::Switch(options.axis)),
            ("bounding-box", Value::Switch(options.bounding_box)),
        ];
        all.into_iter().map(|(key, value)| Entry { key: key.into(), value }).collect()
    }
}
