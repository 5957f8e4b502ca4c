#version 450
// The variant of mesh_layered.frag that writes the depth at the centroid.
//
// It works around SwiftShader, which takes each MSAA sample's depth from the opposite side of its pixel. At an
// outline that point is beyond the edge, where the back face is the nearer one, and shows as specks.
#include "material/surface.glsl"

layout(location = 7) centroid in vec2 clip_depth;

void main() {
    float depth = clip_depth.x / clip_depth.y;
    // The rasterizer's depth bias does not apply to a written depth, so the bias against z-fighting is added
    // here. The centroids of two faces may be most of a pixel apart.
    float slope = abs(dFdx(gl_FragCoord.z)) + abs(dFdy(gl_FragCoord.z));
    gl_FragDepth = min(depth + draw.depth_bias * (0.7 * slope + 2e-5 * depth), 1.0);
    shade_fragment();
}
