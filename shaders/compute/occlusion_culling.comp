#version 450
// Hi-Z occlusion culling: sets the instance count to zero in each indirect draw whose bounding sphere is wholly
// behind what has been drawn so far. The Hi-Z buffer has a single level.
#include "include/constants.glsl"

layout(local_size_x = CULL_WORKGROUP_SIZE) in;

// Mirrors `visibility::DrawCommand`. All members are scalars, so that nothing is padded.
struct DrawCommand {
    uint index_count;
    uint instance_count;
    uint first_index;
    uint vertex_offset;
    uint first_instance;
    float x, y, z, radius; // the bounding sphere, in unit space
};

layout(set = STORAGE_SET, binding = 0, std430) buffer DrawCommands {
    DrawCommand commands[];
} list;

// The farthest depth in each tile of the target.
layout(set = INPUT_SET, binding = 1) uniform sampler2D hi_z;

layout(push_constant) uniform CullConstants {
    vec4 unit_to_view[3]; // rows
    mat4 projection;
    vec2 size_in_tiles; // of the target
    uint count; // of draws
} draw;

// A draw that covers more tiles is not tested: it has too few triangles for its size to repay the test.
const int MAX_TESTED_TILES = 2500;

// Whether a sphere in unit space is behind the Hi-Z depth of every tile that it may cover.
bool is_occluded(vec4 center, float radius) {
    vec3 view_center = vec3(dot(draw.unit_to_view[0], center), dot(draw.unit_to_view[1], center),
        dot(draw.unit_to_view[2], center));
    // Project the box around the sphere. These four of its corners reach furthest on screen.
    vec2 low = vec2(1e30);
    vec2 high = vec2(-1e30);
    float nearest = 0.0;
    for (int corner = 0; corner < 4; corner++) {
        vec4 clip = draw.projection * vec4(view_center
            + radius * (vec3(corner & 1, corner & 1, corner >> 1) * 2.0 - 1.0), 1.0);
        if (clip.w <= 0.0) return false;
        low = min(low, clip.xy / clip.w);
        high = max(high, clip.xy / clip.w);
        nearest = max(nearest, clip.z / clip.w);
    }
    vec2 last_tile = vec2(textureSize(hi_z, 0) - 1);
    ivec2 first = ivec2(clamp((low * 0.5 + 0.5) * draw.size_in_tiles - 0.02, vec2(0.0), last_tile));
    ivec2 last = ivec2(clamp((high * 0.5 + 0.5) * draw.size_in_tiles + 0.02, vec2(0.0), last_tile));
    if ((last.x - first.x + 1) * (last.y - first.y + 1) > MAX_TESTED_TILES) return false;
    // A margin of one step of 16-bit depth, which is the coarsest that a device may have.
    nearest += 1.0 / 65535.0;
    for (int y = first.y; y <= last.y; y++) {
        for (int x = first.x; x <= last.x; x++) {
            if (texelFetch(hi_z, ivec2(x, y), 0).r <= nearest) return false;
        }
    }
    return true;
}

void main() {
    uint index = gl_GlobalInvocationID.x;
    if (index >= draw.count) return;
    DrawCommand command = list.commands[index];
    if (is_occluded(vec4(command.x, command.y, command.z, 1.0), command.radius)) {
        list.commands[index].instance_count = 0u;
    }
}
