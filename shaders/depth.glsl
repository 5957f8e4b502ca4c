// Push constants of the depth-only passes.
layout(push_constant) uniform DepthConstants {
    mat4 unit_to_clip;
    uint material;
} draw;
