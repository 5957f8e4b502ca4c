#version 450
// A depth-only pass needs a fragment shader only for the section plane.
#include "common.glsl"
#include "cut.glsl"

void main() {
    if (is_cut_away()) discard;
}
