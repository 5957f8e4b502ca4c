#version 450
// Shades a surface. Writes linear colour with premultiplied alpha.
#include "surface.glsl"

void main() {
    shade_fragment();
}
