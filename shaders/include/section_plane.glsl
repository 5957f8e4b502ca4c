// The fragment shader's half of the section plane. The vertex shader's half is in instance.glsl.

// The signed distance above the section plane.
layout(location = 4) centroid in float section_distance;

bool is_cut_away() {
    return has_feature(SECTION_CUT) && section_distance > 0.0;
}
