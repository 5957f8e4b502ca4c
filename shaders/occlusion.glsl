// The occlusion image covers the whole picture. It holds how much of the sky and of the key light
// each pixel sees, and the pixel's depth, so that readers can tell which surface that is about.

const float NO_SURFACE = 6e4;

// From the focus, in half picture heights: small enough numbers for half floats at any zoom.
float relative_depth(float depth) {
    return clamp((depth - frame.focus_depth) / (frame.half_extent.y * mix(1.0, frame.focus_depth, frame.perspective)), -5e4, 5e4);
}

// Four bytes a texel, of which two are the depth as a half float.
vec4 as_texel(vec2 visibility, float relative) {
    return vec4(visibility, unpackUnorm4x8(packHalf2x16(vec2(relative, 0.0))).xy);
}

vec3 from_texel(vec4 texel) {
    return vec3(texel.rg, unpackHalf2x16(uint(texel.b * 255.0 + 0.5) | uint(texel.a * 255.0 + 0.5) << 8).x);
}

// How far apart two depths may be on a surface that faces the eye.
float depth_slack(float relative) {
    return 5.0 / frame.occlusion_size.y + 3e-3 * abs(relative);
}

// Blends the nearest texel and its four neighbours, favouring those on the same surface. At an
// outline a fragment may own only some samples of a pixel whose centre shows something else.
vec2 visibility_at(sampler2D image, vec2 fragment, float depth) {
    const vec2 OFFSETS[5] = vec2[](vec2(0, 0), vec2(1, 0), vec2(-1, 0), vec2(0, 1), vec2(0, -1));
    float relative = relative_depth(depth);
    float slack = depth_slack(relative) + min(fwidth(relative), 4.0 * depth_slack(relative));
    vec2 place = picture_position(fragment) * frame.occlusion_size, to_texture = 1.0 / frame.occlusion_size;
    vec3 sum = vec3(1e-9);
    for (int index = 0; index < 5; index++) {
        vec2 center = floor(place) + 0.5 + OFFSETS[index];
        vec3 texel = from_texel(textureLod(image, center * to_texture, 0.0));
        float apart = (texel.b - relative) / slack, share = max(1.0 - distance(center, place), 0.0) + 0.05;
        sum += vec3(texel.rg, 1.0) * (share / (1.0 + apart * apart * apart * apart));
    }
    return sum.xy / sum.z;
}

// Whether an opaque surface is well in front of `depth`, at a place in the picture.
bool is_hidden_at(sampler2D image, vec2 place, float depth) {
    float relative = relative_depth(depth);
    return from_texel(textureLod(image, place, 0.0)).b < relative - 4.0 * depth_slack(relative);
}
