// Hi-Z depth reduction: writes the farthest depth in each tile of a depth image. Anything behind that is
// occluded. Depth is reversed, so the farthest is the minimum.
//
// The including shader defines depth_size() and farthest_depth_at().

layout(push_constant) uniform HiZConstants {
    uint tile_side; // in pixels
} draw;

layout(location = 0) out float out_depth;

void main() {
    ivec2 first = ivec2(gl_FragCoord.xy) * int(draw.tile_side);
    ivec2 end = min(first + int(draw.tile_side), depth_size());
    out_depth = 1.0;
    for (int y = first.y; y < end.y && out_depth > 0.0; y++) {
        for (int x = first.x; x < end.x; x++) out_depth = min(out_depth, farthest_depth_at(ivec2(x, y)));
    }
}
