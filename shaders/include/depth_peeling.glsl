// Depth peeling, for order-independent transparency. Layer n holds the depth of the nth nearest transparent
// surface at each pixel.

layout(set = INPUT_SET, binding = 2) uniform sampler2D nearer_layer;
layout(set = INPUT_SET, binding = 3) uniform sampler2D this_layer;

// Whether this fragment is clearly behind the depth in `layer`.
bool is_behind_layer(sampler2D layer) {
    // The tolerance allows for the layer having been sampled at another point in the pixel.
    float tolerance = 0.6 * fwidth(gl_FragCoord.z) + 4e-6 * gl_FragCoord.z;
    return gl_FragCoord.z + tolerance < textureLod(layer, gl_FragCoord.xy / frame.tile_size, 0.0).r;
}
