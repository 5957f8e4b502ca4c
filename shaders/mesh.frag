#version 450
// Shades a surface with no layers and few textures. Writes linear colour with premultiplied alpha.
//
// A driver reads all of a shader before it drops what the constants rule out. That takes lavapipe
// longer than a small picture does, so most materials get this one, which has less in it.
#define PLAIN
#include "surface.glsl"

void main() {
    shade_fragment();
}
