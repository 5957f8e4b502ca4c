// The push constants for strokes: screen-space lines and points.

layout(push_constant) uniform StrokeConstants {
    vec4 tint; // multiplies the vertex colour
    float half_width; // in pixels
    float depth_bias; // against z-fighting: how far to move toward the eye, in pixels
    float spacing; // between neighbouring strokes, in unit space
} draw;
