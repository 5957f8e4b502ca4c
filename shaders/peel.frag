#version 450
// Finds the next layer of glass: the depth test keeps the nearest of what is behind the last.
#include "common.glsl"
#include "cut.glsl"
#include "peeling.glsl"

void main() {
    if (!is_behind(nearer_layer) || is_cut_away()) discard;
}
