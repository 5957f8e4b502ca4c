#version 450
// For the reflection tests only: uniform blocks whose layout differs from that of the Rust struct with the same
// fields.

layout(binding = 0) uniform Vec2BeforeMat4 {
    vec2 offset;
    mat4 transform;
} first;

layout(binding = 1) uniform Vec3AfterTwoFloats {
    float near;
    float far;
    vec3 eye;
} second;

struct Light {
    float power;
};

layout(binding = 2) uniform NestedStruct {
    float exposure;
    Light light;
    float gamma;
} third;

void main() {
    gl_Position = first.transform * vec4(second.eye, third.light.power);
}
