#version 450
// Expands lines and points into triangles of a constant width on screen, since wide lines and large points are
// optional in Vulkan. It uses vertex pulling: each vertex finds its shape from gl_VertexIndex, and reads that
// from a storage buffer.
#include "include/common.glsl"
#include "include/deviation.glsl"
#include "include/instance.glsl"
#include "mesh/stroke_constants.glsl"

struct StrokeVertex {
    vec3 position;
    uint color; // sRGB with straight alpha
};

layout(set = STORAGE_SET, binding = 0, std430) readonly buffer Strokes {
    StrokeVertex vertices[];
} strokes;

layout(location = 0) out vec4 stroke_color;
// For a line, in pixels: the distance along it, the distance across it, and its length. For a point: the position
// relative to the unit disc.
layout(location = 1) noperspective out vec3 stroke_coordinates;

vec4 to_view_space(StrokeVertex vertex) {
    return frame.view * (frame.model * to_unit_space(vertex.position));
}

// Projects a point after moving it a few pixels toward the eye, so that it does not z-fight with its surface.
vec4 project_with_bias(vec4 point) {
    vec3 to_eye = frame.perspective > 0.0 ? point.xyz / point.z : vec3(0.0, 0.0, 1.0);
    return frame.projection
        * vec4(point.xyz + to_eye * min(draw.depth_bias * pixel_size_at(-point.z), abs(point.z) * 0.2), 1.0);
}

vec4 color_of(StrokeVertex vertex) {
    // The encoding is described in src/render/passes/geometry_buffer.rs.
    if (has_feature(GEOMETRY_BUFFER)) {
        return vec4(0.0, 0.0, -to_view_space(vertex).z, -(draw.tint.a + float(gl_InstanceIndex + 1)));
    }
    // In a comparison a point has a float's bits in place of a colour. The lowest is set if it is not covered.
    if (has_feature(SHOW_DEVIATION)) {
        return vec4(deviation_color(uintBitsToFloat(vertex.color & ~1u), (vertex.color & 1u) == 0u), 1.0);
    }
    vec4 srgb = unpackUnorm4x8(vertex.color);
    return vec4(srgb_to_linear(srgb.rgb), srgb.a) * draw.tint;
}

// Emits one corner of the triangle that encloses a point's disc.
void emit_point_vertex() {
    StrokeVertex vertex = strokes.vertices[gl_VertexIndex / 3];
    vec4 center = to_view_space(vertex);
    // Within limits, points grow to fill the gaps between them, so that a scanned surface looks closed.
    float radius = clamp(draw.spacing / pixel_size_at(-center.z), draw.half_width, 3.0 * draw.half_width);
    // One triangle around the unit disc.
    const vec2 CORNERS[3] = vec2[](vec2(-1.7321, -1.0), vec2(1.7321, -1.0), vec2(0.0, 2.0));
    vec2 corner = CORNERS[gl_VertexIndex % 3];
    gl_Position = project_with_bias(center);
    gl_Position.xy += corner * radius * 2.0 / frame.tile_size * gl_Position.w;
    write_section_distance(vertex.position);
    stroke_coordinates = vec3(corner, 0.0);
    stroke_color = color_of(vertex);
    // Points have no normal to light, so depth cueing dims the far ones, unless their colours have to be read.
    if (!has_feature(UNLIT | SHOW_DEVIATION)) {
        stroke_color.rgb *= clamp(0.68 + 0.55 * (center.z - frame.view[3].z), 0.2, 1.0);
    }
}

// Emits one of the six corners of a line segment's quad.
void emit_line_vertex() {
    int first = gl_VertexIndex / 6 * 2;
    int corner = gl_VertexIndex % 6;
    bool at_end = (0x32 >> corner & 1) == 1;
    float side = (0x2c >> corner & 1) == 1 ? 1.0 : -1.0;
    vec4 start = to_view_space(strokes.vertices[first]);
    vec4 end = to_view_space(strokes.vertices[first + 1]);

    // Points behind the eye cannot be projected, so first clip the segment near the near plane.
    float near = -1.5 * frame.near_depth;
    if (frame.perspective > 0.0 && max(start.z, end.z) > near) {
        if (min(start.z, end.z) >= near) {
            gl_Position = vec4(0.0, 0.0, -1.0, 1.0);
            return;
        }
        vec4 crossing = mix(start, end, (near - start.z) / (end.z - start.z));
        if (start.z > near) start = crossing; else end = crossing;
    }

    vec4 from = project_with_bias(start);
    vec4 to = project_with_bias(end);
    vec2 along = (to.xy / to.w - from.xy / from.w) * 0.5 * frame.tile_size;
    float length_in_pixels = length(along);
    vec2 direction = length_in_pixels > 1e-6 ? along / length_in_pixels : vec2(1.0, 0.0);
    // Half a pixel more on every side, for antialiasing.
    vec2 expansion = vec2(at_end ? 1.0 : -1.0, side) * (draw.half_width + 0.5);
    gl_Position = at_end ? to : from;
    gl_Position.xy += (direction * expansion.x + vec2(-direction.y, direction.x) * expansion.y) * 2.0
        / frame.tile_size * gl_Position.w;
    stroke_coordinates = vec3(expansion.x + (at_end ? length_in_pixels : 0.0), expansion.y, length_in_pixels);
    stroke_color = color_of(strokes.vertices[first + int(at_end)]);
    write_section_distance(strokes.vertices[first + int(at_end)].position);
    // Edges only a few pixels apart would hide the surface, so they fade as they crowd.
    if (has_feature(FADE_DENSE_EDGES)) {
        stroke_color.a *= clamp(draw.spacing / pixel_size_at(-start.z) / (7.0 * draw.half_width), 0.12, 1.0);
    }
}

// Emits one corner of a filled triangle.
void emit_triangle_vertex() {
    StrokeVertex vertex = strokes.vertices[gl_VertexIndex];
    gl_Position = project_with_bias(to_view_space(vertex));
    write_section_distance(vertex.position);
    stroke_coordinates = vec3(0.0);
    stroke_color = color_of(vertex);
}

void main() {
    if (has_feature(STROKE_POINTS)) {
        emit_point_vertex();
    } else if (has_feature(STROKE_TRIANGLES)) {
        emit_triangle_vertex();
    } else {
        emit_line_vertex();
    }
}
