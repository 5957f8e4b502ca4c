// How much of an even light each lobe returns. scripts/fit_albedos.py makes the matrices.

// Off by 0.0088 on average.
const mat4 GGX_WHOLE = mat4(
    0.9655, -0.0019, 0.2031, -0.1556,
    0.5486, 0.1677, -2.6016, 0.9709,
    -1.5196, -1.2593, 5.5823, -0.4839,
    0.2801, 1.3862, -2.9581, -0.2350);
// Off by 0.0024 on average.
const mat4 GGX_GRAZING = mat4(
    0.0025, -0.0310, 0.2234, 0.9968,
    0.0198, -0.2468, 2.1297, -4.8980,
    -0.0649, 0.8226, -5.9855, 7.5241,
    0.0436, -0.5554, 3.7036, -3.6176);
// Off by 0.0040 on average.
const mat4 SHEEN_WHOLE = mat4(
    0.0038, 0.2010, -1.5862, 2.7912,
    -0.1819, -1.2501, 10.7511, -12.2037,
    0.5894, 3.7340, -18.3540, 18.2256,
    -0.2441, -2.3997, 9.5415, -8.6788);

float albedo(mat4 fit, float n_v, float roughness) {
    float away = 1.0 - n_v, cubed = away * away * away;
    vec4 of_roughness = fit * vec4(1.0, roughness, roughness * roughness, roughness * roughness * roughness);
    return clamp(dot(of_roughness, vec4(1.0, away, cubed, cubed * cubed)), 0.0, 1.0);
}
