// KHR_materials_transmission and KHR_materials_dispersion, by screen-space refraction: a transmissive surface
// samples a copy of the image as rendered so far.

// The copy of the image so far. It covers the whole image, with premultiplied alpha and mip levels.
layout(set = INPUT_SET, binding = 4) uniform sampler2D background;

// How far behind the surface the background is assumed to be, in model radii. It sets the amount of blur.
const float BACKGROUND_DISTANCE = 0.3;

// The transmission factor at this fragment.
float transmission() {
    return has_layer(TRANSMISSION) ? material.layers.transmission * map_value(TRANSMISSION_MAP) : 0.0;
}

// Projects a point in view space to its position in the whole image, from 0 to 1.
vec2 project_to_image_uv(vec3 point) {
    vec2 half_extent = frame.half_extent * mix(1.0, max(-point.z, 1e-6), frame.perspective);
    return (point.xy / half_extent - frame.lens_shift) * vec2(0.5, -0.5) + 0.5;
}

// Samples the background, blurred by `radius` pixels. Four taps on a rotated square hide the texels of the mip
// level.
vec4 sample_background(vec2 uv, float radius) {
    float level = log2(max(radius * float(textureSize(background, 0).y) / frame.image_size.y, 1.0));
    vec2 offset = vec2(0.65, 0.25) * radius;
    vec4 sum = vec4(0.0);
    for (int tap = 0; tap < 4; tap++) {
        sum += textureLod(background, uv + offset / frame.image_size, level);
        offset = vec2(-offset.y, offset.x);
    }
    return sum / 4.0;
}

// Samples the background where the refracted view ray leaves the volume, blurred according to roughness.
vec4 sample_refraction(Surface surface, float ior) {
    vec2 unrefracted_uv = image_uv(gl_FragCoord.xy);
    vec2 uv = unrefracted_uv;
    if (has_layer(VOLUME)) {
        uv += project_to_image_uv(surface.position + refracted_path(surface, ior) * thickness())
            - project_to_image_uv(surface.position);
        // The copy also holds objects in front of the surface, which must not show through it.
        if (has_feature(SSAO_AND_SHADOWS) && is_occluded_at(ssao_image, uv, -surface.position.z)) {
            uv = unrefracted_uv;
        }
    }
    float spread = 2.0 * surface.roughness * surface.roughness * (1.0 - 1.0 / ior);
    return sample_background(uv,
        spread * (BACKGROUND_DISTANCE + 0.5 * thickness()) / pixel_size_at(-surface.position.z));
}

// Returns the light that comes through the surface, with premultiplied alpha. Also multiplies `transmittance` by
// what the volume does not absorb.
vec4 transmitted_light(Surface surface, inout vec3 transmittance) {
    float ior = material.layers.ior;
    vec4 light = sample_refraction(surface, ior);
    if (has_layer(DISPERSION)) {
        float spread = (ior - 1.0) * 0.025 * material.layers.dispersion;
        vec4 red = sample_refraction(surface, max(ior - spread, 1.0));
        vec4 blue = sample_refraction(surface, ior + spread);
        light = vec4(red.r, light.g, blue.b, max(light.a, max(red.a, blue.a)));
    }
    light.rgb = undo_tone_map_toe(light.rgb);
    if (!has_layer(VOLUME)) return light;

    vec3 path = refracted_path(surface, ior);
    transmittance *= volume_transmittance(length(path));
    // Near its outline a solid bends view rays so far that they leave the image, so it shows the environment
    // there.
    vec3 deflection = normalize(path) + surface.to_eye;
    float environment_weight = frame.glass_shows_environment * smoothstep(0.15, 0.9, length(deflection))
        * min(thickness() * 30.0, 1.0);
    vec3 environment_light = sample_environment(normalize_or(2.5 * deflection - surface.to_eye, path),
        surface.roughness) * frame.exposure;
    return mix(light, vec4(environment_light, 1.0), environment_weight);
}
