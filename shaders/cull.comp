#version 450
// Occlusion culling: empties each indirect draw that is wholly behind what has been drawn so far.
#include "constants.glsl"

layout(local_size_x = CULL_GROUP) in;

// Mirrors DrawCommand in src/visibility/draw_list.rs. Scalars, so that nothing is padded.
struct DrawCommand {
    uint index_count;
    uint instance_count;
    uint first_index;
    uint vertex_offset;
    uint first_instance;
    float x, y, z, radius;
};

layout(set = STORAGE_SET, binding = 0, std430) buffer DrawCommands {
    DrawCommand commands[];
} list;

layout(set = INPUT_SET, binding = 1) uniform sampler2D farthest;

layout(push_constant) uniform CullConstants {
    vec4 unit_to_view[3]; // rows
    mat4 projection;
    vec2 size_in_tiles;
    uint count;
} draw;

// Something this large on screen has too few triangles for its size to be worth the test.
const int MOST_TILES = 2500;

bool is_hidden(vec4 center, float radius) {
    vec3 in_view = vec3(dot(draw.unit_to_view[0], center), dot(draw.unit_to_view[1], center), dot(draw.unit_to_view[2], center));
    // The box around the sphere, which reaches furthest in the picture at these four corners.
    vec2 low = vec2(1e30), high = vec2(-1e30);
    float nearest = 0.0;
    for (int corner = 0; corner < 4; corner++) {
        vec4 clip = draw.projection * vec4(in_view + radius * (vec3(corner & 1, corner & 1, corner >> 1) * 2.0 - 1.0), 1.0);
        if (clip.w <= 0.0) return false;
        low = min(low, clip.xy / clip.w);
        high = max(high, clip.xy / clip.w);
        nearest = max(nearest, clip.z / clip.w);
    }
    vec2 last_tile = vec2(textureSize(farthest, 0) - 1);
    ivec2 first = ivec2(clamp((low * 0.5 + 0.5) * draw.size_in_tiles - 0.02, vec2(0.0), last_tile));
    ivec2 last = ivec2(clamp((high * 0.5 + 0.5) * draw.size_in_tiles + 0.02, vec2(0.0), last_tile));
    if ((last.x - first.x + 1) * (last.y - first.y + 1) > MOST_TILES) return false;
    // A step of 16-bit depth, which is the coarsest that a device may have.
    nearest += 1.0 / 65535.0;
    for (int y = first.y; y <= last.y; y++) {
        for (int x = first.x; x <= last.x; x++) {
            if (texelFetch(farthest, ivec2(x, y), 0).r <= nearest) return false;
        }
    }
    return true;
}

void main() {
    uint index = gl_GlobalInvocationID.x;
    if (index >= draw.count) return;
    DrawCommand command = list.commands[index];
    if (is_hidden(vec4(command.x, command.y, command.z, 1.0), command.radius)) list.commands[index].instance_count = 0u;
}
