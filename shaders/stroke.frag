#version 450
// Rounds off what stroke.vert lays out.
#include "common.glsl"
#include "cut.glsl"
#include "stroke.glsl"

layout(location = 0) in vec4 stroke_color;
layout(location = 1) noperspective in vec3 place;

layout(location = 0) out vec4 result;

void main() {
    if (is_cut_away()) discard;
    float from_spine = length(vec2(place.x - clamp(place.x, 0.0, place.z), place.y));
    if (has(GEOMETRY)) {
        if (from_spine > (has(POINTS) ? 1.0 : draw.half_width)) discard;
        result = stroke_color;
    } else if (has(POINTS)) {
        if (from_spine > 1.0) discard;
        result = vec4(stroke_color.rgb, 1.0);
    } else {
        result = vec4(stroke_color.rgb, 1.0) * (stroke_color.a * clamp(draw.half_width + 0.5 - from_spine, 0.0, 1.0));
    }
}
