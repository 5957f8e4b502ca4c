// Closes the slits that meshing leaves in a closed body, where a face tapers to less than the tolerance of its edges.
#pragma once

#include <BRep_Tool.hxx>
#include <TopExp_Explorer.hxx>
#include <algorithm>
#include <gp_XYZ.hxx>
#include <map>

#include "mesh.hpp"

// Whether all the faces of a body are in closed shells.
inline bool is_closed_body(const TopoDS_Shape& body) {
    for (TopExp_Explorer shell(body, TopAbs_SHELL); shell.More(); shell.Next()) {
        if (!BRep_Tool::IsClosed(shell.Current())) return false;
    }
    return !TopExp_Explorer(body, TopAbs_FACE, TopAbs_SHELL).More();
}

// A corner of a hole, with the normal and the colour of the triangle beside it.
struct HoleCorner {
    uint32_t vertex;
    uint32_t normal;
    Color color;
};

// Returns the half-edges that the mesh lacks, each as the vertex that it starts at and the corner that it ends at.
inline std::multimap<uint32_t, HoleCorner> find_missing_half_edges(const Mesh& mesh) {
    std::vector<std::pair<uint32_t, uint32_t>> half_edges;
    for (const auto& triangle : mesh.triangles) {
        for (int corner = 0; corner < 3; corner++) half_edges.emplace_back(triangle[corner], triangle[(corner + 1) % 3]);
    }
    std::sort(half_edges.begin(), half_edges.end());
    std::multimap<uint32_t, HoleCorner> missing;
    auto triangle = mesh.triangles.begin();
    for (const Face& face : mesh.faces) {
        for (const auto end = triangle + face.triangle_count; triangle != end; ++triangle) {
            for (int corner = 0; corner < 3; corner++) {
                const uint32_t from = (*triangle)[corner], to = (*triangle)[(corner + 1) % 3];
                if (std::binary_search(half_edges.begin(), half_edges.end(), std::pair(to, from))) continue;
                missing.emplace(to, HoleCorner{from, (*triangle)[3 + corner], face.color});
            }
        }
    }
    return missing;
}

// Fills a hole with a fan of triangles, if its mean width is at most `max_width`.
inline void fill_if_narrow(Mesh& mesh, const std::vector<HoleCorner>& hole, double max_width) {
    const auto position = [&](size_t corner) {
        const auto& [x, y, z] = mesh.positions[hole[corner % hole.size()].vertex];
        return gp_XYZ(x, y, z);
    };
    double area = 0, perimeter = 0;
    for (size_t corner = 0; corner < hole.size(); corner++) {
        area += (position(corner) - position(0)).CrossMagnitude(position(corner + 1) - position(0)) / 2;
        perimeter += (position(corner + 1) - position(corner)).Modulus();
    }
    if (hole.size() < 3 || area > max_width * perimeter / 2) return;
    for (size_t corner = 2; corner < hole.size(); corner++) {
        const HoleCorner &a = hole[0], &b = hole[corner - 1], &c = hole[corner];
        mesh.triangles.push_back({a.vertex, b.vertex, c.vertex, a.normal, b.normal, c.normal});
    }
    mesh.faces.push_back({hole[0].color, uint32_t(hole.size() - 2)});
}

// Fills the holes of a mesh that are no wider than `max_width`, in millimetres. Wider ones are left for --check to find.
inline void close_slits(Mesh& mesh, double max_width) {
    auto missing = find_missing_half_edges(mesh);
    while (!missing.empty()) {
        // Follow the missing half-edges, and cut a hole off the path whenever it returns to a vertex on it.
        std::vector<HoleCorner> path = {{missing.begin()->first, 0, NO_COLOR}};
        for (auto next = missing.begin(); next != missing.end(); next = missing.find(path.back().vertex)) {
            path.push_back(next->second);
            missing.erase(next);
            const auto start = std::find_if(path.begin(), path.end(),
                                            [&](const HoleCorner& corner) { return corner.vertex == path.back().vertex; });
            if (start + 1 == path.end()) continue;
            fill_if_narrow(mesh, {start + 1, path.end()}, max_width);
            path.erase(start + 1, path.end());
        }
    }
}
