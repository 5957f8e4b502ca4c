#version 450
// Reduces the splats so far to the least opacity in each tile. Splats behind tiles that are opaque need not be drawn.
#include "include/constants.glsl"

layout(set = INPUT_SET, binding = 1) uniform sampler2D splats;

layout(location = 0) out float out_opacity;

void main() {
    ivec2 first = ivec2(gl_FragCoord.xy) * int(SPLAT_TILE_SIDE);
    ivec2 end = min(first + int(SPLAT_TILE_SIDE), textureSize(splats, 0));
    out_opacity = 1.0;
    // Below nine tenths, no splat is culled whatever the rest of the tile holds.
    for (int y = first.y; y < end.y && out_opacity > 0.9; y++) {
        for (int x = first.x; x < end.x; x++) {
            out_opacity = min(out_opacity, texelFetch(splats, ivec2(x, y), 0).a);
        }
    }
}
