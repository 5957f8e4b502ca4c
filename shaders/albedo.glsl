// How much of an even light each lobe returns. scripts/fit_albedos.py makes the matrices.

// Off by 0.0117 on average.
const mat4 GGX_WHOLE = mat4(
    0.9646, 0.0023, 0.1943, -0.1487,
    0.5577, 0.1261, -2.5148, 0.9026,
    -1.5387, -1.1726, 5.4014, -0.3416,
    0.2931, 1.3270, -2.8344, -0.3324);
// Off by 0.0012 on average.
const mat4 GGX_GRAZING = mat4(
    0.0003, -0.0213, 0.2031, 1.0127,
    0.0026, -0.1684, 1.9659, -4.7692,
    -0.0084, 0.5653, -5.4484, 7.1017,
    0.0056, -0.3825, 3.3426, -3.3337);
// Off by 0.0033 on average.
const mat4 SHEEN_WHOLE = mat4(
    0.0200, 0.1270, -1.4316, 2.6696,
    -0.2618, -0.8862, 9.9916, -11.6063,
    0.7230, 3.1247, -17.0822, 17.2253,
    -0.3138, -2.0820, 8.8785, -8.1573);

float albedo(mat4 fit, float n_v, float roughness) {
    float away = 1.0 - n_v, cubed = away * away * away;
    vec4 of_roughness = fit * vec4(1.0, roughness, roughness * roughness, roughness * roughness * roughness);
    return clamp(dot(of_roughness, vec4(1.0, away, cubed, cubed * cubed)), 0.0, 1.0);
}
