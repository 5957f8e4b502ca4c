#version 450
// Grid lines of an even width, with every tenth stronger.
#include "common.glsl"
#include "ground.glsl"

layout(location = 0) in vec2 on_ground;

layout(location = 0) out vec4 result;

float lines(float cell) {
    vec2 place = (on_ground - draw.grid_origin) / cell;
    vec2 per_pixel = max(sqrt(dFdx(place) * dFdx(place) + dFdy(place) * dFdy(place)), 1e-12);
    vec2 cover = clamp(0.5 + 0.5 * draw.resolution - abs(place - round(place)) / per_pixel, 0.0, 1.0);
    // Lines fade before they are close enough to shimmer.
    cover *= 1.0 - smoothstep(0.08, 0.35, per_pixel);
    return max(cover.x, cover.y);
}

void main() {
    float fade = 1.0 - smoothstep(0.35, 1.0, length(on_ground) / draw.half_size);
    result = vec4(draw.color.rgb, 1.0) * (draw.color.a * fade * fade * max(0.35 * lines(draw.grid_cell), lines(10.0 * draw.grid_cell)));
}
