// From bodies to triangles, whose vertices are shared wherever the faces share an edge.
#pragma once

#include <BRepBndLib.hxx>
#include <BRepMesh_IncrementalMesh.hxx>
#include <Bnd_Box.hxx>
#include <GeomLib.hxx>
#include <Geom_Surface.hxx>
#include <OSD_Parallel.hxx>
#include <Poly_PolygonOnTriangulation.hxx>
#include <Poly_Triangulation.hxx>
#include <TopExp.hxx>
#include <TopTools_IndexedMapOfShape.hxx>
#include <TopoDS.hxx>
#include <TopoDS_Edge.hxx>
#include <TopoDS_Face.hxx>
#include <TopoDS_Vertex.hxx>
#include <cmath>

#include "assembly.hpp"
#include "healing.hpp"

// At a tolerance of a thousandth, a circle then has about forty sides, and loses 0.4% of its area.
constexpr double USUAL_TOLERANCE = 1e-3, USUAL_ANGLE = 0.3;

struct Face {
    Color color;
    uint32_t triangles;
};

struct Mesh {
    std::vector<std::array<double, 3>> positions;
    std::vector<std::array<float, 3>> normals;
    // Three positions, and three normals.
    std::vector<std::array<uint32_t, 6>> triangles;
    std::vector<Face> faces;
    std::vector<std::array<uint32_t, 2>> edges;
    // The vertices at which edges end.
    std::vector<uint32_t> corners;
    uint32_t lost_faces = 0;
};

class Mesher {
public:
    Mesh mesh;

    void add(const TopoDS_Face& face, Color color) {
        TopLoc_Location location;
        const auto triangulation = BRep_Tool::Triangulation(face, location);
        if (triangulation.IsNull() || triangulation->NbTriangles() == 0) {
            mesh.lost_faces++;
            return;
        }
        // Nodes count from 1.
        std::vector<uint32_t> vertices(triangulation->NbNodes() + 1, NONE);
        for (TopExp_Explorer edge(face, TopAbs_EDGE); edge.More(); edge.Next()) {
            follow(TopoDS::Edge(edge.Current()), face, triangulation, location, vertices);
        }
        const bool is_reversed = face.Orientation() == TopAbs_REVERSED;
        const uint32_t first_normal = uint32_t(mesh.normals.size()) - 1;
        const auto surface = BRep_Tool::Surface(face);
        for (int node = 1; node <= triangulation->NbNodes(); node++) {
            if (vertices[node] == NONE) vertices[node] = place(triangulation->Node(node).Transformed(location));
            // At the tip of a cone there is none, and zero says so.
            gp_Dir normal;
            const bool has_normal = !surface.IsNull() && triangulation->HasUVNodes() &&
                                    GeomLib::NormEstim(surface, triangulation->UVNode(node), Precision::Confusion(), normal) <= 1;
            const gp_XYZ outward = normal.XYZ() * (!has_normal ? 0 : is_reversed ? -1 : 1);
            mesh.normals.push_back({float(outward.X()), float(outward.Y()), float(outward.Z())});
        }
        const size_t before = mesh.triangles.size();
        for (int number = 1; number <= triangulation->NbTriangles(); number++) {
            int a, b, c;
            triangulation->Triangle(number).Get(a, b, c);
            if (is_reversed) std::swap(b, c);
            if (vertices[a] == vertices[b] || vertices[b] == vertices[c] || vertices[c] == vertices[a]) continue;
            mesh.triangles.push_back({vertices[a], vertices[b], vertices[c], first_normal + a, first_normal + b, first_normal + c});
        }
        mesh.faces.push_back({color, uint32_t(mesh.triangles.size() - before)});
    }

private:
    static constexpr uint32_t NONE = UINT32_MAX;
    TopTools_IndexedMapOfShape known;
    // For each known edge, its vertices in order, and for each known corner its own.
    std::map<int, std::vector<uint32_t>> vertices_of;

    uint32_t place(const gp_Pnt& point) {
        mesh.positions.push_back({point.X(), point.Y(), point.Z()});
        return uint32_t(mesh.positions.size() - 1);
    }

    uint32_t corner(const TopoDS_Vertex& vertex) {
        auto& own = vertices_of[known.Add(vertex)];
        if (own.empty()) {
            own.push_back(place(BRep_Tool::Pnt(vertex)));
            mesh.corners.push_back(own[0]);
        }
        return own[0];
    }

    void follow(const TopoDS_Edge& edge, const TopoDS_Face& face, const Handle(Poly_Triangulation)& triangulation,
                const TopLoc_Location& location, std::vector<uint32_t>& vertices) {
        const auto polygon = BRep_Tool::PolygonOnTriangulation(edge, triangulation, location);
        const TopoDS_Vertex first = TopExp::FirstVertex(edge), last = TopExp::LastVertex(edge);
        if (polygon.IsNull() || first.IsNull() || last.IsNull()) return;
        const auto& nodes = polygon->Nodes();
        auto& own = vertices_of[known.Add(edge)];
        if (own.empty()) {
            // The edge at the pole of a sphere is one point.
            const bool is_point = BRep_Tool::Degenerated(edge);
            for (int at = nodes.Lower(); at <= nodes.Upper(); at++) {
                own.push_back(is_point || at == nodes.Lower() ? corner(first)
                              : at == nodes.Upper()           ? corner(last)
                                                              : place(triangulation->Node(nodes(at)).Transformed(location)));
            }
            // Nor is the seam of a cylinder anything to see.
            for (size_t at = 1; at < own.size() && !is_point && !BRep_Tool::IsClosed(edge, face); at++) mesh.edges.push_back({own[at - 1], own[at]});
        }
        if (int(own.size()) != nodes.Length()) return;
        for (size_t at = 0; at < own.size(); at++) vertices[nodes(nodes.Lower() + int(at))] = own[at];
    }
};

inline Mesh meshed(const TopoDS_Shape& as_read, const Assembly& assembly, double tolerance) {
    Mesher mesher;
    TopoDS_Shape body = as_read;
    std::unordered_map<const void*, Color> colors;
    try {
        const Handle(ShapeBuild_ReShape) changes = new ShapeBuild_ReShape;
        body = healed(as_read, changes);
        for (TopExp_Explorer face(as_read, TopAbs_FACE); face.More(); face.Next()) {
            const Color color = assembly.color_of(face.Current());
            if (color[3] < 0) continue;
            for (TopExp_Explorer made(changes->Apply(face.Current()), TopAbs_FACE); made.More(); made.Next()) {
                colors[made.Current().TShape().get()] = color;
            }
        }
        Bnd_Box box;
        BRepBndLib::Add(body, box, false);
        const double size = box.IsVoid() || box.IsOpen() ? 1000 : std::sqrt(box.SquareExtent());
        const double angle = std::min(USUAL_ANGLE * std::sqrt(tolerance / USUAL_TOLERANCE), 1.2);
        BRepMesh_IncrementalMesh(body, std::max(tolerance * size, 1e-6), false, angle, true);
    } catch (const Standard_Failure&) {
        // Its faces have no triangles then, and are counted as lost.
    }
    for (TopExp_Explorer face(body, TopAbs_FACE); face.More(); face.Next()) {
        try {
            const auto color = colors.find(face.Current().TShape().get());
            mesher.add(TopoDS::Face(face.Current()), color == colors.end() ? assembly.color_of(face.Current()) : color->second);
        } catch (const Standard_Failure&) {
            mesher.mesh.lost_faces++;
        }
    }
    return std::move(mesher.mesh);
}

// `tolerance` is a share of each body's size.
inline std::vector<Mesh> meshes_of(const Assembly& assembly, double tolerance) {
    // Meshing writes to a body's edges, so bodies that share any must take turns.
    std::unordered_map<const void*, size_t> owners;
    std::vector<bool> shares(assembly.bodies.size());
    for (size_t body = 0; body < shares.size(); body++) {
        for (TopExp_Explorer edge(assembly.bodies[body], TopAbs_EDGE); edge.More(); edge.Next()) {
            const size_t owner = owners.try_emplace(edge.Current().TShape().get(), body).first->second;
            if (owner != body) shares[owner] = shares[body] = true;
        }
    }
    std::vector<Mesh> meshes(shares.size());
    OSD_Parallel::For(0, int(shares.size()), [&](int body) {
        if (!shares[body]) meshes[body] = meshed(assembly.bodies[body], assembly, tolerance);
    });
    for (size_t body = 0; body < shares.size(); body++) {
        if (shares[body]) meshes[body] = meshed(assembly.bodies[body], assembly, tolerance);
    }
    return meshes;
}
