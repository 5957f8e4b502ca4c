#version 450
// Morph targets and linear blend skinning, once for all the passes of a frame. `scene::SkinPose` does the
// same on the host.
#include "include/constants.glsl"

layout(local_size_x = SKIN_WORKGROUP_SIZE) in;

// The rest vertices, and then their lists of morph offsets and joints. src/render/resources/skinning.rs describes
// the layout.
layout(set = 0, binding = 0, std430) readonly buffer SkinningSource {
    uint words[];
} source;
// The pose, as floats: three matrix rows for each joint, and the weights of morph targets.
layout(set = 0, binding = 1, std430) readonly buffer Pose {
    uint words[];
} pose;
// The output for positions, or for whole stroke vertices.
layout(set = 0, binding = 2, std430) writeonly buffer Positions {
    uint words[];
} positions;
// The output for normals or tangents.
layout(set = 0, binding = 3, std430) writeonly buffer Directions {
    uint words[];
} directions;

layout(push_constant) uniform SkinningConstants {
    uint first; // the output index of this dispatch's first vertex
    uint count;
    uint output_kind; // SKIN_POSITIONS_AND_NORMALS, SKIN_TANGENTS or SKIN_STROKES
} job;

vec3 source_vec3(uint cursor) {
    return uintBitsToFloat(uvec3(source.words[cursor], source.words[cursor + 1u], source.words[cursor + 2u]));
}

vec4 pose_row(uint cursor) {
    return uintBitsToFloat(uvec4(pose.words[cursor], pose.words[cursor + 1u], pose.words[cursor + 2u],
        pose.words[cursor + 3u]));
}

// Normalizes a vector of any magnitude without overflow or underflow. Zero stays zero.
vec3 normalize_or_zero(vec3 vector) {
    float scale = max(max(abs(vector.x), abs(vector.y)), abs(vector.z));
    return scale > 0.0 ? normalize(vector / scale) : vec3(0.0);
}

void main() {
    if (gl_GlobalInvocationID.x >= job.count) return;
    uint vertex_start = gl_GlobalInvocationID.x * SKIN_VERTEX_WORDS;
    uint vertex = job.first + gl_GlobalInvocationID.x;
    vec3 position = source_vec3(vertex_start);
    vec3 normal = source_vec3(vertex_start + 3u);

    uint cursor = job.count * SKIN_VERTEX_WORDS + source.words[vertex_start + 8u];
    uint morph_count = source.words[cursor];
    uint joint_count = source.words[cursor + 1u];
    cursor += 2u;
    // Morph targets: each entry is the index of its weight, a position offset and a normal offset.
    for (uint end = cursor + 7u * morph_count; cursor < end; cursor += 7u) {
        float weight = uintBitsToFloat(pose.words[source.words[cursor]]);
        position += weight * source_vec3(cursor + 1u);
        normal += weight * source_vec3(cursor + 4u);
    }
    // Skinning: each entry is the index of a joint's matrix, and a weight. With no joints the matrix is the
    // identity.
    mat3x4 rows = mat3x4(joint_count == 0u ? 1.0 : 0.0);
    for (uint end = cursor + 2u * joint_count; cursor < end; cursor += 2u) {
        uint joint = source.words[cursor];
        rows += uintBitsToFloat(source.words[cursor + 1u])
            * mat3x4(pose_row(joint), pose_row(joint + 4u), pose_row(joint + 8u));
    }

    if (job.output_kind == SKIN_TANGENTS) {
        vec4 tangent = vec4(unpackSnorm2x16(source.words[vertex_start + 6u]),
            unpackSnorm2x16(source.words[vertex_start + 7u]));
        vec3 skinned_tangent = normalize_or_zero(vec4(tangent.xyz, 0.0) * rows);
        directions.words[2u * vertex] = packSnorm2x16(skinned_tangent.xy);
        directions.words[2u * vertex + 1u] = packSnorm2x16(vec2(skinned_tangent.z, tangent.w));
        return;
    }
    uint stride = job.output_kind == SKIN_STROKES ? 4u : 3u;
    uvec3 skinned_position = floatBitsToUint(vec4(position, 1.0) * rows);
    for (uint axis = 0u; axis < 3u; axis++) positions.words[stride * vertex + axis] = skinned_position[axis];
    if (job.output_kind == SKIN_STROKES) {
        positions.words[4u * vertex + 3u] = source.words[vertex_start + 6u];
        return;
    }
    // Normals are transformed by the cofactor matrix.
    vec3 x = rows[0].xyz;
    vec3 y = rows[1].xyz;
    vec3 z = rows[2].xyz;
    uvec3 skinned_normal = floatBitsToUint(normalize_or_zero(normal
        * mat3(cross(y, z), cross(z, x), cross(x, y))) * sign(dot(cross(x, y), z)));
    for (uint axis = 0u; axis < 3u; axis++) directions.words[3u * vertex + axis] = skinned_normal[axis];
}
