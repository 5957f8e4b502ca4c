//! Questions about a scene's geometry. Pure computation, always on the full mesh.

mod pick;

pub(crate) use pick::{Hit, Picker, Ray};
