// Encoding and sampling of the SSAO and shadow image, which covers the whole image and not only one tile. Each
// texel holds the ambient visibility, the key light's visibility, and a depth that tells which surface they
// belong to.

// The relative depth of a texel that shows nothing.
const float NO_SURFACE = 6e4;

// Converts a view depth to a distance from the focus in half image heights, which fits a half float at any zoom.
float relative_depth(float depth) {
    return clamp((depth - frame.focus_depth)
        / (frame.half_extent.y * mix(1.0, frame.focus_depth, frame.perspective)), -5e4, 5e4);
}

// Packs two visibilities and a relative depth into RGBA8. Blue and alpha hold the depth as a half float.
vec4 encode_ssao_texel(vec2 visibility, float relative) {
    return vec4(visibility, unpackUnorm4x8(packHalf2x16(vec2(relative, 0.0))).xy);
}

// Unpacks a texel into ambient visibility, key light visibility and relative depth.
vec3 decode_ssao_texel(vec4 texel) {
    return vec3(texel.rg, unpackHalf2x16(uint(texel.b * 255.0 + 0.5) | uint(texel.a * 255.0 + 0.5) << 8).x);
}

// How far apart two relative depths may be and still belong to one surface that faces the eye.
float depth_tolerance(float relative) {
    return 5.0 / frame.ssao_size.y + 3e-3 * abs(relative);
}

// Depth-aware (bilateral) upsampling: blends the nearest texel and its four neighbours, favouring those on the
// fragment's own surface. At an outline, a fragment may cover only some samples of a pixel whose centre shows
// something else. Returns the ambient and the key light's visibility.
vec2 sample_ssao_and_shadow(sampler2D image, vec2 fragment, float depth) {
    const vec2 OFFSETS[5] = vec2[](vec2(0, 0), vec2(1, 0), vec2(-1, 0), vec2(0, 1), vec2(0, -1));
    float relative = relative_depth(depth);
    float tolerance = depth_tolerance(relative) + min(fwidth(relative), 4.0 * depth_tolerance(relative));
    vec2 pixel = image_uv(fragment) * frame.ssao_size;
    vec2 texel_size = 1.0 / frame.ssao_size;
    vec3 sum = vec3(1e-9);
    for (int index = 0; index < 5; index++) {
        vec2 center = floor(pixel) + 0.5 + OFFSETS[index];
        vec3 texel = decode_ssao_texel(textureLod(image, center * texel_size, 0.0));
        float depth_difference = (texel.b - relative) / tolerance;
        float weight = max(1.0 - distance(center, pixel), 0.0) + 0.05;
        sum += vec3(texel.rg, 1.0)
            * (weight / (1.0 + depth_difference * depth_difference * depth_difference * depth_difference));
    }
    return sum.xy / sum.z;
}

// Whether an opaque surface is well in front of the view depth `depth`, at `uv` in the whole image.
bool is_occluded_at(sampler2D image, vec2 uv, float depth) {
    float relative = relative_depth(depth);
    return decode_ssao_texel(textureLod(image, uv, 0.0)).b < relative - 4.0 * depth_tolerance(relative);
}
