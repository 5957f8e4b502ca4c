#version 450
// Leaves holes in depth where alpha is cut away, and where a map makes part of a surface glass.
#include "common.glsl"
#include "cut.glsl"
#include "material.glsl"
#include "maps.glsl"
#include "depth.glsl"

layout(location = 0) in vec4 surface_uvs;

void main() {
    read_maps(surface_uvs, surface_uvs);
    float alpha = page.factors[draw.material].base_color.a * map_color(BASE_COLOR_MAP).a * map_value(OPACITY_MAP);
    bool is_clear = has_layer(TRANSMISSION) && material.layers.transmission * map_value(TRANSMISSION_MAP) > 0.5;
    if (alpha < page.factors[draw.material].cutoff || is_clear || is_cut_away()) discard;
}
