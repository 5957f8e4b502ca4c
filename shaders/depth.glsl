// Push constants of the depth-only passes.
layout(push_constant) uniform DepthConstants {
    mat4 unit_to_clip;
    // Where the material's maps give less alpha than this, there is a hole.
    float cutoff;
} draw;
