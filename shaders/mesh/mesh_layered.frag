#version 450
// The full variant of mesh.frag, for a material with any layers and any number of textures.
#include "material/surface.glsl"

void main() {
    shade_fragment();
}
