layout(push_constant) uniform StrokeConstants {
    vec4 tint;
    float half_width; // in pixels
    float lift; // toward the eye, in pixels
    float spacing; // between neighbours, in unit space
} draw;
