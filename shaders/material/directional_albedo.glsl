// Directional albedo: the fraction of uniform light that each BRDF lobe reflects. Polynomial fits take the place
// of the usual DFG look-up texture. scripts/fit_albedos.py prints the matrices.

// GGX with a Fresnel term of 1. The mean error is 0.0117.
const mat4 GGX_ALBEDO_FIT = mat4(
    0.9646, 0.0023, 0.1943, -0.1487,
    0.5577, 0.1261, -2.5148, 0.9026,
    -1.5387, -1.1726, 5.4014, -0.3416,
    0.2931, 1.3270, -2.8344, -0.3324);
// GGX weighted by Schlick's grazing term, (1 - v.h)^5. The mean error is 0.0012.
const mat4 GGX_GRAZING_FIT = mat4(
    0.0003, -0.0213, 0.2031, 1.0127,
    0.0026, -0.1684, 1.9659, -4.7692,
    -0.0084, 0.5653, -5.4484, 7.1017,
    0.0056, -0.3825, 3.3426, -3.3337);
// The sheen lobe of KHR_materials_sheen. The mean error is 0.0033.
const mat4 SHEEN_ALBEDO_FIT = mat4(
    0.0200, 0.1270, -1.4316, 2.6696,
    -0.2618, -0.8862, 9.9916, -11.6063,
    0.7230, 3.1247, -17.0822, 17.2253,
    -0.3138, -2.0820, 8.8785, -8.1573);

// Evaluates a fit: cubic in roughness, with the powers 0, 1, 3 and 6 of (1 - n.v).
float directional_albedo(mat4 fit, float n_dot_v, float roughness) {
    float x = 1.0 - n_dot_v;
    float x3 = x * x * x;
    vec4 coefficients = fit * vec4(1.0, roughness, roughness * roughness, roughness * roughness * roughness);
    return clamp(dot(coefficients, vec4(1.0, x, x3, x3 * x3)), 0.0, 1.0);
}
