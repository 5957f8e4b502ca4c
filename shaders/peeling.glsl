// Glass is sorted by depth peeling. Layer n is the depth of the nth nearest glass at each pixel.

layout(set = INPUT_SET, binding = 2) uniform sampler2D nearer_layer;
layout(set = INPUT_SET, binding = 3) uniform sampler2D this_layer;

bool is_behind(sampler2D layer) {
    // The layer may have been sampled at another point of the pixel.
    float slack = 0.6 * fwidth(gl_FragCoord.z) + 4e-6 * gl_FragCoord.z;
    return gl_FragCoord.z + slack < textureLod(layer, gl_FragCoord.xy / frame.tile_size, 0.0).r;
}
