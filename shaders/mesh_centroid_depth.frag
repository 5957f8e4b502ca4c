#version 450
// mesh.frag for a driver that takes each sample's depth from the opposite side of its pixel. At an
// outline that is beyond the edge, where the back face is the nearer one, and shows as specks.
#include "surface.glsl"

layout(location = 7) centroid in vec2 clip_depth;

void main() {
    gl_FragDepth = clip_depth.x / clip_depth.y;
    shade_fragment();
}
