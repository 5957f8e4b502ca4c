#version 450
// The ground grid: antialiased lines of a constant width on screen, with every tenth line stronger.
#include "include/common.glsl"
#include "passes/ground_constants.glsl"

layout(location = 0) in vec2 ground_position;

layout(location = 0) out vec4 out_color;

// The fraction of this pixel that the lines of a grid with this cell size cover.
float line_coverage(float cell) {
    vec2 in_cells = (ground_position - draw.grid_origin) / cell;
    vec2 cells_per_pixel = max(sqrt(dFdx(in_cells) * dFdx(in_cells) + dFdy(in_cells) * dFdy(in_cells)), 1e-12);
    vec2 coverage =
        clamp(0.5 + 0.5 * draw.resolution - abs(in_cells - round(in_cells)) / cells_per_pixel, 0.0, 1.0);
    // Lines fade out before they are close enough together to alias.
    coverage *= 1.0 - smoothstep(0.08, 0.35, cells_per_pixel);
    return max(coverage.x, coverage.y);
}

void main() {
    float fade = 1.0 - smoothstep(0.35, 1.0, length(ground_position) / draw.half_size);
    out_color = vec4(draw.color.rgb, 1.0) * (draw.color.a * fade * fade
        * max(0.35 * line_coverage(draw.grid_cell), line_coverage(10.0 * draw.grid_cell)));
}
