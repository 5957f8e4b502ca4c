#version 450
// Shades screen-space lines and points: it cuts stroke.vert's shapes to discs, and to antialiased lines with
// round caps.
#include "include/common.glsl"
#include "include/section_plane.glsl"
#include "mesh/stroke_constants.glsl"

layout(location = 0) in vec4 stroke_color;
layout(location = 1) noperspective in vec3 stroke_coordinates;

layout(location = 0) out vec4 out_color;

void main() {
    if (is_cut_away()) discard;
    float axis_distance = length(vec2(stroke_coordinates.x
        - clamp(stroke_coordinates.x, 0.0, stroke_coordinates.z), stroke_coordinates.y));
    if (has_feature(GEOMETRY_BUFFER)) {
        if (axis_distance > (has_feature(STROKE_POINTS) ? 1.0 : draw.half_width)) discard;
        out_color = stroke_color;
    } else if (has_feature(STROKE_POINTS)) {
        if (axis_distance > 1.0) discard;
        out_color = vec4(stroke_color.rgb, 1.0);
    } else {
        out_color = vec4(stroke_color.rgb, 1.0)
            * (stroke_color.a * clamp(draw.half_width + 0.5 - axis_distance, 0.0, 1.0));
    }
}
