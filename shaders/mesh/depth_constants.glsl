// The push constants of the depth-only passes.

layout(push_constant) uniform DepthConstants {
    mat4 unit_to_clip;
    uint material; // the material's index in its page of factors
} draw;
