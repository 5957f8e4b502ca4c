//! Follows the connections of a shading network, through materials and node graphs, to shaders and values.

use std::rc::Rc;

use glam::Vec4;

use crate::formats::usd::layer::Value;
use crate::formats::usd::stage::{LayerFile, Prim, Stage};

/// The most connections that are followed from one input, which also ends a cycle.
pub(super) const MAX_CONNECTIONS: usize = 32;

/// Where an input gets its value.
#[derive(Default)]
pub(super) struct Source {
    /// The shader that computes it, and the name of that shader's output, without `outputs:`.
    pub output: Option<(Rc<Prim>, String)>,
    /// The outermost value on the way, with the layer that gives it.
    pub constant: Option<(Rc<Value>, Rc<LayerFile>)>,
    /// The `colorSpace` of the attribute that has that value.
    pub color_space: Option<String>,
}

impl Source {
    /// Follows the property `name` of `prim`.
    pub fn of(stage: &Stage, prim: &Rc<Prim>, name: &str) -> Result<Self, String> {
        let (mut source, mut prim, mut name) = (Self::default(), prim.clone(), name.to_owned());
        for _ in 0..MAX_CONNECTIONS {
            if let Some((value, attribute)) = prim.value(&name).zip(prim.attribute(&name)) {
                source.constant = Some((value, attribute.file));
                source.color_space = prim.text_metadata(&name, "colorSpace");
            }
            let targets = prim.targets(&name);
            let Some((path, property)) = targets.first().and_then(|target| target.split_once('.')) else {
                break;
            };
            let Some(next) = stage.prim(path)? else { break };
            if let Some(output) = property.strip_prefix("outputs:").filter(|_| next.type_name() == "Shader") {
                source.output = Some((next, output.into()));
                break;
            }
            (prim, name) = (next, property.into());
        }
        Ok(source)
    }

    /// Follows the input `name` of a shader.
    pub fn of_input(stage: &Stage, shader: &Rc<Prim>, name: &str) -> Result<Self, String> {
        Self::of(stage, shader, &format!("inputs:{name}"))
    }

    /// Returns the constant, if it is finite. A single number fills all components.
    pub fn vector(&self) -> Option<Vec4> {
        let (value, _) = self.constant.as_ref()?;
        let vector = value.vectors().pop().filter(|vector| vector.is_finite())?;
        Some(if value.width() == 1 { Vec4::splat(vector.x) } else { vector })
    }

    pub fn text(&self) -> Option<&str> {
        self.constant.as_ref()?.0.texts().first().map(String::as_str).filter(|text| !text.is_empty())
    }
}

/// Whether the identifier of a shader has `name` in it. MaterialX's versions of USD's shaders add a prefix and a suffix.
pub(super) fn is_shader(shader: &Prim, name: &str) -> bool {
    shader.text("info:id").is_some_and(|id| id.contains(name))
}
