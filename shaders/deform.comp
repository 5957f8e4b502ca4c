#version 450
// Morphs and skins vertices, once for all passes of a picture. Bend in src/scene/deformer.rs does
// the same on the host.
#include "constants.glsl"

layout(local_size_x = DEFORM_GROUP) in;

// Elements, and then their lists, as src/render/deformation.rs describes them.
layout(set = 0, binding = 0, std430) readonly buffer DeformSource {
    uint words[];
} source;
// Three rows for each joint, and the weights of morph targets.
layout(set = 0, binding = 1, std430) readonly buffer Pose {
    uint words[];
} pose;
layout(set = 0, binding = 2, std430) writeonly buffer Positions {
    uint words[];
} positions;
layout(set = 0, binding = 3, std430) writeonly buffer Directions {
    uint words[];
} directions;

layout(push_constant) uniform DeformConstants {
    uint first;
    uint count;
    uint kind;
} job;

vec3 vector_at(uint at) {
    return uintBitsToFloat(uvec3(source.words[at], source.words[at + 1u], source.words[at + 2u]));
}

vec4 row_at(uint at) {
    return uintBitsToFloat(uvec4(pose.words[at], pose.words[at + 1u], pose.words[at + 2u], pose.words[at + 3u]));
}

vec3 unit_or_zero(vec3 vector) {
    float largest = max(max(abs(vector.x), abs(vector.y)), abs(vector.z));
    return largest > 0.0 ? normalize(vector / largest) : vec3(0.0);
}

void main() {
    if (gl_GlobalInvocationID.x >= job.count) return;
    uint element = gl_GlobalInvocationID.x * ELEMENT_WORDS, vertex = job.first + gl_GlobalInvocationID.x;
    vec3 position = vector_at(element), normal = vector_at(element + 3u);

    uint at = job.count * ELEMENT_WORDS + source.words[element + 8u];
    uint offsets = source.words[at], influences = source.words[at + 1u];
    at += 2u;
    for (uint end = at + 7u * offsets; at < end; at += 7u) {
        float weight = uintBitsToFloat(pose.words[source.words[at]]);
        position += weight * vector_at(at + 1u);
        normal += weight * vector_at(at + 4u);
    }
    mat3x4 rows = mat3x4(influences == 0u ? 1.0 : 0.0);
    for (uint end = at + 2u * influences; at < end; at += 2u) {
        uint joint = source.words[at];
        rows += uintBitsToFloat(source.words[at + 1u]) * mat3x4(row_at(joint), row_at(joint + 4u), row_at(joint + 8u));
    }

    if (job.kind == DEFORM_TANGENTS) {
        vec4 tangent = vec4(unpackSnorm2x16(source.words[element + 6u]), unpackSnorm2x16(source.words[element + 7u]));
        vec3 along = unit_or_zero(vec4(tangent.xyz, 0.0) * rows);
        directions.words[2u * vertex] = packSnorm2x16(along.xy);
        directions.words[2u * vertex + 1u] = packSnorm2x16(vec2(along.z, tangent.w));
        return;
    }
    uint stride = job.kind == DEFORM_STROKES ? 4u : 3u;
    uvec3 moved = floatBitsToUint(vec4(position, 1.0) * rows);
    for (uint axis = 0u; axis < 3u; axis++) positions.words[stride * vertex + axis] = moved[axis];
    if (job.kind == DEFORM_STROKES) {
        positions.words[4u * vertex + 3u] = source.words[element + 6u];
        return;
    }
    vec3 x = rows[0].xyz, y = rows[1].xyz, z = rows[2].xyz;
    uvec3 turned = floatBitsToUint(unit_or_zero(normal * mat3(cross(y, z), cross(z, x), cross(x, y))) * sign(dot(cross(x, y), z)));
    for (uint axis = 0u; axis < 3u; axis++) directions.words[3u * vertex + axis] = turned[axis];
}
