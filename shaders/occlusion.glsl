// The occlusion image covers the whole picture. It holds how much of the sky and of the key light
// each pixel sees, and the pixel's depth, so that readers can tell which surface that is about.

const float NO_SURFACE = 6e4;

// From the focus, in half picture heights: small enough numbers for half floats at any zoom.
float relative_depth(float depth) {
    return clamp((depth - frame.focus_depth) / (frame.half_extent.y * mix(1.0, frame.focus_depth, frame.perspective)), -5e4, 5e4);
}

// How far apart two depths may be on a surface that faces the eye.
float depth_slack(float relative) {
    return 5.0 / frame.occlusion_size.y + 3e-3 * abs(relative);
}

// Blends the nearest texel and its four neighbours, favouring those on the same surface. At an
// outline a fragment may own only some samples of a pixel whose centre shows something else.
vec2 visibility_at(sampler2D image, vec2 fragment, float depth) {
    const ivec2 OFFSETS[5] = ivec2[](ivec2(0, 0), ivec2(1, 0), ivec2(-1, 0), ivec2(0, 1), ivec2(0, -1));
    float relative = relative_depth(depth);
    float slack = depth_slack(relative) + min(fwidth(relative), 4.0 * depth_slack(relative));
    vec2 place = picture_position(fragment) * frame.occlusion_size;
    vec3 sum = vec3(1e-9);
    for (int index = 0; index < 5; index++) {
        ivec2 pixel = ivec2(place) + OFFSETS[index];
        vec3 texel = texelFetch(image, clamp(pixel, ivec2(0), ivec2(frame.occlusion_size) - 1), 0).rgb;
        float apart = (texel.b - relative) / slack, share = max(1.0 - distance(vec2(pixel) + 0.5, place), 0.0) + 0.05;
        sum += vec3(texel.rg, 1.0) * (share / (1.0 + apart * apart * apart * apart));
    }
    return sum.xy / sum.z;
}

// Whether an opaque surface is well in front of `depth`, at a place in the picture.
bool is_hidden_at(sampler2D image, vec2 place, float depth) {
    float relative = relative_depth(depth);
    return textureLod(image, place, 0.0).b < relative - 4.0 * depth_slack(relative);
}
