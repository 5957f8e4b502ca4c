//! What a set of strokes (screen-space lines, points or marker triangles) represents.

use crate::options::RenderOptions;

/// What a set of strokes (lines, points or overlay triangles) represents, which decides its style and when it is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StrokeRole {
    /// The file's own points.
    Points,
    /// The file's own lines.
    Lines,
    /// The edges of the file's polygons, for the wireframe and the edge overlay.
    Edges,
    /// The line along which the section plane cuts the model.
    SectionOutline,
    /// The edges that mesh inspection found to be defective.
    DefectEdges,
    /// The triangles that mesh inspection found to be defective.
    DefectFaces,
    BoundingBox,
}

impl StrokeRole {
    /// Whether these strokes write depth and are not blended, which is true of points only.
    pub(in crate::render) fn is_opaque(self) -> bool {
        self == Self::Points
    }

    /// Whether the options ask for these strokes.
    pub(crate) fn is_drawn(self, options: &RenderOptions) -> bool {
        match self {
            Self::Points | Self::Lines | Self::SectionOutline => true,
            Self::Edges => options.edges || options.wireframe,
            Self::DefectEdges | Self::DefectFaces => options.defects,
            Self::BoundingBox => options.bounding_box,
        }
    }

    /// The cost of drawing one shape, in plain triangles.
    pub(in crate::render) fn cost(self) -> u64 {
        if self == Self::Points { 2 } else { 4 }
    }

    /// The fraction to keep of shapes that are `spacing` pixels apart, to leave gaps of about `error` pixels.
    pub(in crate::render) fn fraction_to_keep(self, spacing: f32, error: f32) -> f32 {
        let fraction = match self {
            Self::Points => (spacing / error).powi(2),
            Self::Lines => spacing / error,
            // Crowded edges show only as a tint, so fewer will do.
            Self::Edges => (spacing / error / 2.0).powi(2),
            _ => 1.0,
        };
        if error > 0.0 { fraction.min(1.0) } else { 1.0 }
    }
}
