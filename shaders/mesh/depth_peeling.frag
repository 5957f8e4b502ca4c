#version 450
// Peels one layer of transparent surfaces: the depth test keeps the nearest fragment behind the previous layer.
#include "include/common.glsl"
#include "include/section_plane.glsl"
#include "include/depth_peeling.glsl"

void main() {
    if (!is_behind_layer(nearer_layer) || is_cut_away()) discard;
}
