#version 450
// mesh.frag for a surface with no textures at all.
#define PLAIN
#define BARE
#include "surface.glsl"

void main() {
    shade_fragment();
}
