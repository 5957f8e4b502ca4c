#version 450
// An alpha-tested depth pass. It leaves holes where alpha is below the cutoff, and where a transmission map makes
// part of a surface clear.
#include "include/common.glsl"
#include "include/section_plane.glsl"
#include "material/uniforms.glsl"
#include "material/texture_maps.glsl"
#include "mesh/depth_constants.glsl"

layout(location = 0) in vec4 surface_uvs;

void main() {
    sample_texture_maps(surface_uvs, surface_uvs);
    float alpha = page.factors[draw.material].base_color.a * map_color(BASE_COLOR_MAP).a * map_value(OPACITY_MAP);
    bool is_clear = has_layer(TRANSMISSION) && material.layers.transmission * map_value(TRANSMISSION_MAP) > 0.5;
    if (alpha < page.factors[draw.material].alpha_cutoff || is_clear || is_cut_away()) discard;
}
