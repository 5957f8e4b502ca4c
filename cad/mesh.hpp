// The triangles and line segments that a body is tessellated into.
#pragma once

#include "assembly.hpp"

// A CAD face: a run of a mesh's triangles with one colour.
struct Face {
    Color color;
    uint32_t triangle_count;
};

// A curve that bounds no face: a run of a mesh's edges with one colour.
struct Curve {
    Color color;
    uint32_t segment_count;
};

// The tessellation of one body, in millimetres. A body has faces or curves, but not both.
struct Mesh {
    std::vector<std::array<double, 3>> positions;
    std::vector<std::array<float, 3>> normals;
    // Each triangle is three indices in `positions`, and then three in `normals`.
    std::vector<std::array<uint32_t, 6>> triangles;
    std::vector<Face> faces;
    // The line segments that make up the CAD edges, as indices in `positions`.
    std::vector<std::array<uint32_t, 2>> edges;
    std::vector<Curve> curves;
    // The CAD vertices, where edges end, as indices in `positions`.
    std::vector<uint32_t> corners;
    // How many faces could not be tessellated.
    uint32_t lost_faces = 0;
};
