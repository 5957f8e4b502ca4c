// The depth of splats: the mean of their depth buffer values, each weighted by what the splat adds to the pixel. In
// perspective that is a mean of inverse depths, which a distant background hardly moves.
//
// It is blended in half floats, which are precise only near zero. So it is stored twice, relative to the depth of the
// camera's focus: in red as a difference, for the subject, and in green as a ratio, for the background.

// The depth buffer value of the camera's focus.
float focus_buffer_depth() {
    vec4 clip = frame.projection * vec4(0.0, 0.0, -frame.focus_depth, 1.0);
    return clamp(clip.z / clip.w, 1e-4, 1.0);
}

// Returns the colour to blend for a splat at this depth buffer value.
vec3 encode_splat_depth(float depth) {
    float ratio = depth / focus_buffer_depth();
    return vec3(ratio - 1.0, ratio, 0.0);
}

// Returns the depth buffer value of a blended texel.
float decode_splat_depth(vec4 texel) {
    vec2 mean = texel.rg / max(texel.a, 1e-6);
    return clamp((mean.y > 0.5 ? mean.x + 1.0 : mean.y) * focus_buffer_depth(), 0.0, 1.0);
}
