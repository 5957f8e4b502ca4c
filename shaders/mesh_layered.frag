#version 450
// mesh.frag for any material.
#include "surface.glsl"

void main() {
    shade_fragment();
}
