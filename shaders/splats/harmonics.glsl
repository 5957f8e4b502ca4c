// The real spherical harmonics of degrees 1 to 3, in the order and with the signs of 3D Gaussian splatting.

// Returns the fifteen basis functions for the unit direction `d` from the eye to a splat, and then a zero.
mat4 harmonics_basis(vec3 d) {
    vec3 square = d * d;
    return mat4(
        -0.4886025 * d.y,
        0.4886025 * d.z,
        -0.4886025 * d.x,

        1.0925484 * d.x * d.y,
        -1.0925484 * d.y * d.z,
        0.3153916 * (2.0 * square.z - square.x - square.y),
        -1.0925484 * d.x * d.z,
        0.5462742 * (square.x - square.y),

        -0.5900436 * d.y * (3.0 * square.x - square.y),
        2.8906114 * d.x * d.y * d.z,
        -0.4570458 * d.y * (4.0 * square.z - square.x - square.y),
        0.3731763 * d.z * (2.0 * square.z - 3.0 * square.x - 3.0 * square.y),
        -0.4570458 * d.x * (4.0 * square.z - square.x - square.y),
        1.4453057 * d.z * (square.x - square.y),
        -0.5900436 * d.x * (square.x - 3.0 * square.y),

        0.0);
}
