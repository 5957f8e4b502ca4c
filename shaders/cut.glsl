// From measure_cut in instance.glsl.
layout(location = 4) centroid in float above_cut;

bool is_cut_away() {
    return has(CUT) && above_cut > 0.0;
}
