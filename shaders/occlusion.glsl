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

// Blends the four nearest texels, favouring those on the same surface. At an outline a fragment
// may own only some samples of a pixel whose centre shows something else.
vec2 visibility_at(sampler2D image, vec2 fragment, float depth) {
    float relative = relative_depth(depth);
    float slack = depth_slack(relative) + fwidth(relative);
    vec2 place = picture_position(fragment) * frame.occlusion_size - 0.5;
    vec2 blend = clamp(fract(place + 1e-3), 0.02, 0.98);
    ivec2 corner = ivec2(floor(place + 1e-3)), last = ivec2(frame.occlusion_size) - 1;
    vec3 sum = vec3(1e-7);
    for (int index = 0; index < 4; index++) {
        ivec2 offset = ivec2(index & 1, index >> 1);
        vec3 texel = texelFetch(image, clamp(corner + offset, ivec2(0), last), 0).rgb;
        vec2 share = mix(1.0 - blend, blend, vec2(offset));
        float apart = (texel.b - relative) / slack;
        sum += vec3(texel.rg, 1.0) * (share.x * share.y / (1.0 + apart * apart * apart * apart));
    }
    return sum.xy / sum.z;
}
