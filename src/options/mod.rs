//! Every option that the window, the command line, the settings file and the library share.
//!
//! Each is declared once, as a field with its default and its flag, in `render.rs`, `load.rs`, `compare.rs` or
//! `renderer.rs`. Everything else about it is derived from [`all_flags`].

mod by_name;
mod camera;
mod choices;
mod compare;
mod flag;
mod load;
mod render;
mod renderer;
mod syntax;
#[cfg(test)]
pub(crate) mod tests;
mod up_axis;

use std::ffi::OsString;
use std::sync::LazyLock;

pub use camera::CalibratedCamera;
pub(crate) use camera::{Intrinsics, affine_from_rows};
pub use choices::{Axis, Backfaces, Background, Frame, Lod, Quality, Section, Shading};
pub(crate) use choices::{SplatStyle, VertexLayout};
pub use compare::CompareOptions;
pub(crate) use flag::{Flag, Storage, Value, heading};
pub use load::LoadOptions;
pub(crate) use render::Arrangement;
pub use render::RenderOptions;
pub use renderer::RendererOptions;
use renderer::WindowOptions;
pub(crate) use syntax::parse_list;
pub use up_axis::UpAxis;

use crate::error::Result;

/// The value of every declared flag, for one model.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub render: RenderOptions,
    pub load: LoadOptions,
    pub compare: CompareOptions,
    pub renderer: RendererOptions,
    pub window: WindowOptions,
}

/// Every declared flag, in the order of declaration.
pub(crate) fn all_flags() -> &'static [Flag<Options>] {
    fn nested<T: Clone + Send + Sync + 'static>(
        flags: &'static [Flag<T>],
        field: fn(&Options) -> &T,
        field_mut: fn(&mut Options) -> &mut T,
    ) -> Vec<Flag<Options>> {
        flags.iter().map(|flag| flag.clone().on_field(field, field_mut)).collect()
    }
    static FLAGS: LazyLock<Vec<Flag<Options>>> = LazyLock::new(|| {
        [
            nested(RenderOptions::flags(), |all| &all.render, |all| &mut all.render),
            nested(LoadOptions::flags(), |all| &all.load, |all| &mut all.load),
            nested(CompareOptions::flags(), |all| &all.compare, |all| &mut all.compare),
            nested(RendererOptions::flags(), |all| &all.renderer, |all| &mut all.renderer),
            nested(WindowOptions::flags(), |all| &all.window, |all| &mut all.window),
        ]
        .concat()
    });
    &FLAGS
}

impl Options {
    /// Fails with a usage error if an option is out of range, or if two contradict each other.
    pub(crate) fn check(&self) -> Result<()> {
        self.render.check()?;
        self.load.check()
    }

    /// The options of a comparison, with the tolerance, which is among the render options because the picture shows it.
    pub(crate) fn compare_options(&self) -> CompareOptions {
        CompareOptions { within: self.render.within, ..self.compare.clone() }
    }

    /// The command-line arguments that turn the defaults into these options.
    pub(crate) fn to_arguments(&self) -> Vec<OsString> {
        let default = Self::default();
        let mut arguments = Vec::new();
        for flag in all_flags() {
            let values = flag.values(self);
            if values == flag.values(&default) {
                continue;
            }
            let long = OsString::from(format!("--{}", flag.info.name));
            // A name from a file may start with a hyphen, and would be read as a flag if it stood alone.
            let is_free_text = flag.info.arg.get_value_parser().type_id() == std::any::TypeId::of::<String>();
            for value in values {
                match value {
                    Value::Switch(false) => {}
                    Value::Switch(true) => arguments.push(long.clone()),
                    Value::Text(text) if is_free_text => {
                        arguments.push([long.clone(), text].join("=".as_ref()))
                    }
                    Value::Text(text) => arguments.extend([long.clone(), text]),
                }
            }
        }
        arguments
    }
}
