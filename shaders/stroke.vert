#version 450
// Lines and points as shapes of an even width on screen, on every device. There is no vertex
// buffer: each vertex works out which shape it belongs to and pulls that from storage.
#include "common.glsl"
#include "instance.glsl"
#include "stroke.glsl"

struct StrokeVertex {
    vec3 position;
    uint color;
};

layout(set = STORAGE_SET, binding = 0, std430) readonly buffer Strokes {
    StrokeVertex vertices[];
} strokes;

layout(location = 0) out vec4 stroke_color;
// In pixels: along the line from its start, across it, and its length.
layout(location = 1) noperspective out vec3 place;

vec4 in_view(StrokeVertex vertex) {
    return frame.view * (frame.model * placed(vertex.position));
}

// Comes a few pixels closer along the line of sight, to lie on top of the surface it belongs to.
vec4 project(vec4 point) {
    vec3 to_eye = frame.perspective > 0.0 ? point.xyz / point.z : vec3(0.0, 0.0, 1.0);
    return frame.projection * vec4(point.xyz + to_eye * min(draw.lift * pixel_size_at(-point.z), abs(point.z) * 0.2), 1.0);
}

vec4 color_of(StrokeVertex vertex) {
    // As src/render/passes/geometry.rs describes.
    if (has(GEOMETRY)) return vec4(0.0, 0.0, -in_view(vertex).z, -(draw.tint.a + float(gl_InstanceIndex + 1)));
    vec4 srgb = unpackUnorm4x8(vertex.color);
    return vec4(srgb_to_linear(srgb.rgb), srgb.a) * draw.tint;
}

void point() {
    StrokeVertex vertex = strokes.vertices[gl_VertexIndex / 3];
    vec4 center = in_view(vertex);
    // As wide as the gaps between points, so that a surface closes, within limits.
    float radius = clamp(draw.spacing / pixel_size_at(-center.z), draw.half_width, 3.0 * draw.half_width);
    // One triangle around the unit disc.
    const vec2 CORNERS[3] = vec2[](vec2(-1.7321, -1.0), vec2(1.7321, -1.0), vec2(0.0, 2.0));
    vec2 corner = CORNERS[gl_VertexIndex % 3];
    gl_Position = project(center);
    gl_Position.xy += corner * radius * 2.0 / frame.tile_size * gl_Position.w;
    measure_cut(vertex.position);
    place = vec3(corner, 0.0);
    stroke_color = color_of(vertex);
    // Points have no surface to light, so depth shows by dimming the far ones.
    if (!has(UNLIT)) stroke_color.rgb *= clamp(0.68 + 0.55 * (center.z - frame.view[3].z), 0.2, 1.0);
}

void line() {
    int first = gl_VertexIndex / 6 * 2, corner = gl_VertexIndex % 6;
    bool at_end = (0x32 >> corner & 1) == 1;
    float side = (0x2c >> corner & 1) == 1 ? 1.0 : -1.0;
    vec4 start = in_view(strokes.vertices[first]), end = in_view(strokes.vertices[first + 1]);

    // What is behind the eye has no place on screen, so cut it off first.
    float near = -1.5 * frame.near_depth;
    if (frame.perspective > 0.0 && max(start.z, end.z) > near) {
        if (min(start.z, end.z) >= near) {
            gl_Position = vec4(0.0, 0.0, -1.0, 1.0);
            return;
        }
        vec4 crossing = mix(start, end, (near - start.z) / (end.z - start.z));
        if (start.z > near) start = crossing; else end = crossing;
    }

    vec4 from = project(start), to = project(end);
    vec2 along = (to.xy / to.w - from.xy / from.w) * 0.5 * frame.tile_size;
    float extent = length(along);
    vec2 direction = extent > 1e-6 ? along / extent : vec2(1.0, 0.0);
    // Half a pixel more on every side, for the soft edge.
    vec2 reach = vec2(at_end ? 1.0 : -1.0, side) * (draw.half_width + 0.5);
    gl_Position = at_end ? to : from;
    gl_Position.xy += (direction * reach.x + vec2(-direction.y, direction.x) * reach.y) * 2.0 / frame.tile_size * gl_Position.w;
    place = vec3(reach.x + (at_end ? extent : 0.0), reach.y, extent);
    stroke_color = color_of(strokes.vertices[first + int(at_end)]);
    measure_cut(strokes.vertices[first + int(at_end)].position);
    // Edges only a few pixels apart would hide the surface, so they fade as they crowd.
    if (has(FADE_SHORT)) stroke_color.a *= clamp(draw.spacing / pixel_size_at(-start.z) / (7.0 * draw.half_width), 0.12, 1.0);
}

void face() {
    StrokeVertex vertex = strokes.vertices[gl_VertexIndex];
    gl_Position = project(in_view(vertex));
    measure_cut(vertex.position);
    place = vec3(0.0);
    stroke_color = color_of(vertex);
}

void main() {
    if (has(POINTS)) point(); else if (has(FACES)) face(); else line();
}
