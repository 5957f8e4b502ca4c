// Reduces a depth image to the farthest depth in each tile. Whatever is behind that is hidden.
// The includer says how a pixel is read.

layout(push_constant) uniform FarthestConstants {
    uint tile_side;
} draw;

layout(location = 0) out float result;

void main() {
    ivec2 first = ivec2(gl_FragCoord.xy) * int(draw.tile_side), end = min(first + int(draw.tile_side), depth_size());
    result = 1.0;
    for (int y = first.y; y < end.y && result > 0.0; y++) {
        for (int x = first.x; x < end.x; x++) result = min(result, farthest_at(ivec2(x, y)));
    }
}
