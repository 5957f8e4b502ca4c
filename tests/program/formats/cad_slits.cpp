// Runs the CAD helper's slit filling on a cube of side 10 whose top lacks a strip along one edge, as wide as the
// argument says. It prints the number of boundary edges, the volume, and the number of triangles that faces cover.
#include <cstdio>
#include <cstdlib>

#include "../../../cad/slits.hpp"

int main(int, char** argv) {
    const double width = std::atof(argv[1]);
    Mesh mesh;
    mesh.positions = {{0, 0, 0},    {10, 0, 0},  {10, 10, 0},    {0, 10, 0},     {0, 0, 10},
                      {10, 0, 10},  {10, 10, 10}, {0, 10, 10},   {3, width, 10}, {7, width, 10}};
    mesh.normals = {{0, 0, 1}};
    const std::vector<std::vector<uint32_t>> faces = {{0, 3, 2, 1}, {0, 1, 5, 4}, {1, 2, 6, 5},
                                                      {2, 3, 7, 6}, {3, 0, 4, 7}, {7, 4, 8, 9, 5, 6}};
    for (const auto& corners : faces) {
        for (size_t last = 2; last < corners.size(); last++) {
            mesh.triangles.push_back({corners[0], corners[last - 1], corners[last], 0, 0, 0});
        }
        mesh.faces.push_back({NO_COLOR, uint32_t(corners.size() - 2)});
    }
    close_slits(mesh, /*max_width=*/0.01);
    uint32_t covered = 0;
    for (const Face& face : mesh.faces) covered += face.triangle_count;
    printf("%zu %.2f %u", find_missing_half_edges(mesh).size(), mesh.signed_volume(), covered);
}
