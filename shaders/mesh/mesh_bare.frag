#version 450
// The variant of mesh.frag for a material with no textures and no layers.
#define PLAIN
#define BARE
#include "material/surface.glsl"

void main() {
    shade_fragment();
}
