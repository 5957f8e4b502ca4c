#version 450
#include "common.glsl"
#include "cut.glsl"
#include "material.glsl"
#include "depth.glsl"

layout(location = 0) in vec2 surface_uv;

void main() {
    Uvs uvs = Uvs(surface_uv, surface_uv);
    float alpha = map_color(BASE_COLOR, base_color_map, uvs).a * map_value(OPACITY, opacity_map, uvs);
    if (alpha < draw.cutoff || is_cut_away()) discard;
}
