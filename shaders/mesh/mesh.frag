#version 450
// Shades a surface with no layers and few textures. Writes linear colour with premultiplied alpha.
//
// A driver compiles all of a shader before it drops what the specialization constants rule out. That takes
// lavapipe longer than rendering a small image, so most materials use this smaller variant.
#define PLAIN
#include "material/surface.glsl"

void main() {
    shade_fragment();
}
