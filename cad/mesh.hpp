// The triangles and line segments that a body is tessellated into.
#pragma once

#include <array>
#include <cstdint>
#include <gp_XYZ.hxx>
#include <vector>

// A linear RGBA colour. A negative alpha means that no colour is set.
using Color = std::array<float, 4>;
constexpr Color NO_COLOR = {0, 0, 0, -1};

inline bool is_set(const Color& color) { return color[3] >= 0; }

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

    gp_XYZ position(uint32_t vertex) const { return {positions[vertex][0], positions[vertex][1], positions[vertex][2]}; }

    // The volume that a closed mesh encloses, which is negative if the mesh is inside out.
    double signed_volume() const {
        double sum = 0;
        for (const auto& triangle : triangles) {
            const auto corner = [&](int index) { return position(triangle[index]) - position(0); };
            sum += corner(0).DotCross(corner(1), corner(2));
        }
        return sum / 6;
    }

    void turn_inside_out() {
        for (auto& [a, b, c, normal_a, normal_b, normal_c] : triangles) {
            std::swap(b, c);
            std::swap(normal_b, normal_c);
        }
        for (auto& normal : normals) normal = {-normal[0], -normal[1], -normal[2]};
    }
};
