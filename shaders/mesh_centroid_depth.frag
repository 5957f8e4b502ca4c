#version 450
// mesh_layered.frag for a driver that takes each sample's depth from the opposite side of its pixel. At an
// outline that is beyond the edge, where the back face is the nearer one, and shows as specks.
#include "surface.glsl"

layout(location = 7) centroid in vec2 clip_depth;

void main() {
    float depth = clip_depth.x / clip_depth.y;
    // Depth bias does not reach a written depth. Centroids of two faces may be most of a pixel apart.
    float slope = abs(dFdx(gl_FragCoord.z)) + abs(dFdy(gl_FragCoord.z));
    gl_FragDepth = min(depth + draw.lift * (0.7 * slope + 2e-5 * depth), 1.0);
    shade_fragment();
}
