// KHR_materials_transmission and KHR_materials_dispersion: glass shows a copy of the picture so far.

// Covers the whole picture, with premultiplied alpha and mip levels.
layout(set = INPUT_SET, binding = 4) uniform sampler2D behind;

// In model radii: how far behind the glass things are taken to be, for their blur.
const float USUAL_GAP = 0.3;

float transmission() {
    return has_layer(TRANSMISSION) ? material.layers.transmission * map_value(TRANSMISSION_MAP) : 0.0;
}

vec2 place_in_picture(vec3 point) {
    return point.xy / (frame.half_extent * mix(1.0, max(-point.z, 1e-6), frame.perspective)) * vec2(0.5, -0.5) + 0.5;
}

// `radius` is in pixels. Taps on a turned square hide the blocks of a mip level.
vec4 blurred_behind(vec2 place, float radius) {
    float level = log2(max(radius * float(textureSize(behind, 0).y) / frame.picture_size.y, 1.0));
    vec2 offset = vec2(0.65, 0.25) * radius;
    vec4 sum = vec4(0.0);
    for (int tap = 0; tap < 4; tap++) {
        sum += textureLod(behind, place + offset / frame.picture_size, level);
        offset = vec2(-offset.y, offset.x);
    }
    return sum / 4.0;
}

vec4 refracted(Surface surface, float ior) {
    vec2 straight = picture_position(gl_FragCoord.xy), place = straight;
    if (has_layer(VOLUME)) {
        place += place_in_picture(surface.position + path_through(surface, ior) * thickness()) - place_in_picture(surface.position);
        // The copy also has what is in front of the glass, which must not show in it.
        if (has(OCCLUDED) && is_hidden_at(occlusion, place, -surface.position.z)) place = straight;
    }
    float spread = 2.0 * surface.roughness * surface.roughness * (1.0 - 1.0 / ior);
    return blurred_behind(place, spread * (USUAL_GAP + 0.5 * thickness()) / pixel_size_at(-surface.position.z));
}

// What shows through, as light with premultiplied alpha. Also dims `share` by what the body absorbs.
vec4 seen_through(Surface surface, inout vec3 share) {
    float ior = material.layers.ior;
    vec4 seen = refracted(surface, ior);
    if (has_layer(DISPERSION)) {
        float spread = (ior - 1.0) * 0.025 * material.layers.dispersion;
        vec4 red = refracted(surface, max(ior - spread, 1.0)), blue = refracted(surface, ior + spread);
        seen = vec4(red.r, seen.g, blue.b, max(seen.a, max(red.a, blue.a)));
    }
    seen.rgb = before_toe(seen.rgb);
    if (!has_layer(VOLUME)) return seen;

    vec3 path = path_through(surface, ior);
    share *= unabsorbed(length(path));
    // Toward its outline a solid turns lines of sight far enough to leave the picture, and shows the room.
    vec3 turn = normalize(path) + surface.to_eye;
    float astray = frame.glass_shows_sky * smoothstep(0.15, 0.9, length(turn)) * min(thickness() * 30.0, 1.0);
    vec3 room = sky_light(normalize_or(2.5 * turn - surface.to_eye, path), surface.roughness) * frame.exposure;
    return mix(seen, vec4(room, 1.0), astray);
}
