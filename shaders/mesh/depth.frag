#version 450
// The fragment shader of a depth-only pass, which is needed only to apply the section plane.
#include "include/common.glsl"
#include "include/section_plane.glsl"

void main() {
    if (is_cut_away()) discard;
}
