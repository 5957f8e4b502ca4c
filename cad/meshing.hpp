// Tessellates bodies into triangle meshes. Faces that share an edge share its vertices, so solids are watertight.
#pragma once

#include <BRepBndLib.hxx>
#include <BRepMesh_IncrementalMesh.hxx>
#include <Bnd_Box.hxx>
#include <GCPnts_TangentialDeflection.hxx>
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
#include "mesh.hpp"
#include "slits.hpp"

// The default chordal tolerance, as a fraction of a body's size. It matches the one in src/formats/cad/mod.rs.
constexpr double DEFAULT_TOLERANCE = 1e-3;
// The angular deflection, in radians, at the default tolerance. A circle then has about forty sides, and loses 0.4%
// of its area.
constexpr double DEFAULT_ANGULAR_DEFLECTION = 0.3;
constexpr double MAX_ANGULAR_DEFLECTION = 1.2;
// The smallest chordal deflection, in millimetres.
constexpr double MIN_LINEAR_DEFLECTION = 1e-6;
// The size, in millimetres, that is assumed for a body whose bounding box is empty or infinite.
constexpr double FALLBACK_BODY_SIZE = 1000;

// How far the tessellation may deviate from the exact shape.
struct Deflection {
    // In millimetres.
    double linear;
    // In radians.
    double angular;
};

// Merges OpenCASCADE's separate triangulation of each face into one mesh, welding vertices along shared edges.
class MeshBuilder {
public:
    Mesh mesh;

    // Adds a face's triangles with the surface's exact normals. A face with no triangles is counted as lost.
    void add_face(const TopoDS_Face& face, Color color) {
        TopLoc_Location location;
        const auto triangulation = BRep_Tool::Triangulation(face, location);
        if (triangulation.IsNull() || triangulation->NbTriangles() == 0) {
            mesh.lost_faces++;
            return;
        }
        // The mesh's vertex for each of the triangulation's nodes. Nodes count from 1, so entry 0 is unused.
        std::vector<uint32_t> vertices(triangulation->NbNodes() + 1, NO_VERTEX);
        for (TopExp_Explorer edge(face, TopAbs_EDGE); edge.More(); edge.Next()) {
            weld_edge(TopoDS::Edge(edge.Current()), face, triangulation, location, vertices);
        }
        const bool is_reversed = face.Orientation() == TopAbs_REVERSED;
        // Adding a node's number to this gives the index of its normal.
        const uint32_t normal_base = uint32_t(mesh.normals.size()) - 1;
        const auto surface = BRep_Tool::Surface(face);
        for (int node = 1; node <= triangulation->NbNodes(); node++) {
            if (vertices[node] == NO_VERTEX) {
                vertices[node] = add_position(triangulation->Node(node).Transformed(location));
            }
            // Where the surface has no normal, such as at the tip of a cone, a zero vector is written.
            gp_Dir normal;
            const bool has_normal =
                !surface.IsNull() && triangulation->HasUVNodes() &&
                GeomLib::NormEstim(surface, triangulation->UVNode(node), Precision::Confusion(), normal) <= 1;
            const double sign = is_reversed ? -1 : 1;
            const gp_XYZ outward = normal.XYZ() * (has_normal ? sign : 0);
            mesh.normals.push_back({float(outward.X()), float(outward.Y()), float(outward.Z())});
        }
        const size_t first_triangle = mesh.triangles.size();
        for (int triangle = 1; triangle <= triangulation->NbTriangles(); triangle++) {
            int a, b, c;
            triangulation->Triangle(triangle).Get(a, b, c);
            if (is_reversed) std::swap(b, c);
            const bool is_degenerate =
                vertices[a] == vertices[b] || vertices[b] == vertices[c] || vertices[c] == vertices[a];
            if (is_degenerate) continue;
            mesh.triangles.push_back(
                {vertices[a], vertices[b], vertices[c], normal_base + a, normal_base + b, normal_base + c});
        }
        mesh.faces.push_back({color, uint32_t(mesh.triangles.size() - first_triangle)});
    }

    // Adds a loose curve as line segments, unless it is unbounded.
    void add_curve(const TopoDS_Edge& edge, Color color, Deflection deflection) {
        if (BRep_Tool::Degenerated(edge) || !BRep_Tool::IsGeometric(edge)) return;
        const BRepAdaptor_Curve curve(edge);
        if (Precision::IsInfinite(curve.FirstParameter()) || Precision::IsInfinite(curve.LastParameter())) return;
        // The mesher's angle spans two segments, so this gives a circle as many sides as it has on a face.
        const GCPnts_TangentialDeflection points(curve, deflection.angular / 2, deflection.linear);
        if (points.NbPoints() < 2) return;
        mesh.corners.push_back(add_position(points.Value(1)));
        for (int point = 2; point <= points.NbPoints(); point++) {
            const uint32_t vertex = add_position(points.Value(point));
            mesh.edges.push_back({vertex - 1, vertex});
        }
        mesh.corners.push_back(mesh.edges.back()[1]);
        mesh.curves.push_back({color, uint32_t(points.NbPoints() - 1)});
    }

private:
    static constexpr uint32_t NO_VERTEX = UINT32_MAX;
    // Numbers the CAD edges and CAD vertices that have been met.
    TopTools_IndexedMapOfShape shape_numbers;
    // By those numbers, the mesh's vertices along each CAD edge in order, or the single one at each CAD vertex.
    std::map<int, std::vector<uint32_t>> shared_vertices;

    // Adds a vertex to the mesh, and returns its index.
    uint32_t add_position(const gp_Pnt& point) {
        mesh.positions.push_back({point.X(), point.Y(), point.Z()});
        return uint32_t(mesh.positions.size() - 1);
    }

    // Returns the mesh's vertex at a CAD vertex, adding it on first use.
    uint32_t corner_vertex(const TopoDS_Vertex& corner) {
        auto& vertices = shared_vertices[shape_numbers.Add(corner)];
        if (vertices.empty()) {
            vertices.push_back(add_position(BRep_Tool::Pnt(corner)));
            mesh.corners.push_back(vertices[0]);
        }
        return vertices[0];
    }

    // Sets `face_vertices` for the triangulation's nodes along `edge` to the vertices that all faces share there.
    // The first face that meets an edge creates those vertices, and the edge's line segments.
    void weld_edge(const TopoDS_Edge& edge, const TopoDS_Face& face, const Handle(Poly_Triangulation)& triangulation,
                   const TopLoc_Location& location, std::vector<uint32_t>& face_vertices) {
        const auto polygon = BRep_Tool::PolygonOnTriangulation(edge, triangulation, location);
        const TopoDS_Vertex first = TopExp::FirstVertex(edge);
        const TopoDS_Vertex last = TopExp::LastVertex(edge);
        if (polygon.IsNull() || first.IsNull() || last.IsNull()) return;
        const auto& nodes = polygon->Nodes();
        auto& edge_vertices = shared_vertices[shape_numbers.Add(edge)];
        if (edge_vertices.empty()) {
            // A degenerate edge, such as that at the pole of a sphere, is a single point.
            const bool is_point = BRep_Tool::Degenerated(edge);
            for (int index = nodes.Lower(); index <= nodes.Upper(); index++) {
                if (is_point || index == nodes.Lower()) {
                    edge_vertices.push_back(corner_vertex(first));
                } else if (index == nodes.Upper()) {
                    edge_vertices.push_back(corner_vertex(last));
                } else {
                    edge_vertices.push_back(add_position(triangulation->Node(nodes(index)).Transformed(location)));
                }
            }
            // Neither a point nor a seam, such as that of a cylinder, is a visible edge.
            if (!is_point && !BRep_Tool::IsClosed(edge, face)) {
                for (size_t index = 1; index < edge_vertices.size(); index++) {
                    mesh.edges.push_back({edge_vertices[index - 1], edge_vertices[index]});
                }
            }
        }
        // If this face divides the edge differently, it keeps vertices of its own.
        if (int(edge_vertices.size()) != nodes.Length()) return;
        for (size_t index = 0; index < edge_vertices.size(); index++) {
            face_vertices[nodes(nodes.Lower() + int(index))] = edge_vertices[index];
        }
    }
};

// Returns the deflection for a `tolerance` that is a fraction of the body's size.
inline Deflection deflection_for(const TopoDS_Shape& body, double tolerance) {
    Bnd_Box box;
    BRepBndLib::Add(body, box, /*useTriangulation=*/false);
    const double size = box.IsVoid() || box.IsOpen() ? FALLBACK_BODY_SIZE : std::sqrt(box.SquareExtent());
    return {std::max(tolerance * size, MIN_LINEAR_DEFLECTION),
            std::min(DEFAULT_ANGULAR_DEFLECTION * std::sqrt(tolerance / DEFAULT_TOLERANCE), MAX_ANGULAR_DEFLECTION)};
}

// Tessellates a body of loose curves.
inline Mesh tessellate_curves(const TopoDS_Shape& body, const Assembly& assembly, double tolerance) {
    MeshBuilder builder;
    try {
        const Deflection deflection = deflection_for(body, tolerance);
        for (TopExp_Explorer edge(body, TopAbs_EDGE); edge.More(); edge.Next()) {
            builder.add_curve(TopoDS::Edge(edge.Current()), assembly.color_of(edge.Current()), deflection);
        }
    } catch (const Standard_Failure&) {
        builder.mesh.lost_faces++;
    }
    return std::move(builder.mesh);
}

// Heals and tessellates one body. Faces on which OpenCASCADE fails are counted as lost.
inline Mesh tessellate_body(const TopoDS_Shape& unhealed, const Assembly& assembly, double tolerance) {
    if (!TopExp_Explorer(unhealed, TopAbs_FACE).More()) return tessellate_curves(unhealed, assembly, tolerance);
    MeshBuilder builder;
    TopoDS_Shape body = unhealed;
    Deflection deflection{};
    // Healing may replace faces, and the replacements take the colours of the originals.
    std::unordered_map<ShapeId, Color> healed_colors;
    try {
        const Handle(ShapeBuild_ReShape) replacements = new ShapeBuild_ReShape;
        body = heal_if_deferred(unhealed, replacements);
        for (TopExp_Explorer face(unhealed, TopAbs_FACE); face.More(); face.Next()) {
            const Color color = assembly.color_of(face.Current());
            if (!is_set(color)) continue;
            const TopoDS_Shape replacement = replacements->Apply(face.Current());
            for (TopExp_Explorer healed(replacement, TopAbs_FACE); healed.More(); healed.Next()) {
                healed_colors[shape_id(healed.Current())] = color;
            }
        }
        deflection = deflection_for(body, tolerance);
        BRepMesh_IncrementalMesh(body, deflection.linear, /*isRelative=*/false, deflection.angular, /*isInParallel=*/true);
    } catch (const Standard_Failure&) {
        // Faces that are left without triangles are counted as lost below.
    }
    for (TopExp_Explorer face(body, TopAbs_FACE); face.More(); face.Next()) {
        try {
            const auto found = healed_colors.find(shape_id(face.Current()));
            const Color color = found == healed_colors.end() ? assembly.color_of(face.Current()) : found->second;
            builder.add_face(TopoDS::Face(face.Current()), color);
        } catch (const Standard_Failure&) {
            builder.mesh.lost_faces++;
        }
    }
    if (builder.mesh.lost_faces == 0 && is_closed_body(body)) {
        close_slits(builder.mesh, std::max(deflection.linear, 2 * BRep_Tool::MaxTolerance(body, TopAbs_EDGE)));
    }
    return std::move(builder.mesh);
}

// Returns, for each body, whether it shares an edge with another body.
inline std::vector<bool> find_edge_sharing(const std::vector<TopoDS_Shape>& bodies) {
    std::unordered_map<ShapeId, size_t> first_owners;
    std::vector<bool> shares_edges(bodies.size());
    for (size_t body = 0; body < bodies.size(); body++) {
        for (TopExp_Explorer edge(bodies[body], TopAbs_EDGE); edge.More(); edge.Next()) {
            const size_t owner = first_owners.try_emplace(shape_id(edge.Current()), body).first->second;
            if (owner != body) {
                shares_edges[owner] = true;
                shares_edges[body] = true;
            }
        }
    }
    return shares_edges;
}

// Returns a mesh for each of the assembly's bodies, made on all cores. `tolerance` is a fraction of each body's size.
inline std::vector<Mesh> tessellate_bodies(const Assembly& assembly, double tolerance) {
    const auto& bodies = assembly.bodies;
    // Meshing writes to a body's edges, so bodies that share edges are meshed one at a time, after the others.
    const std::vector<bool> shares_edges = find_edge_sharing(bodies);
    std::vector<Mesh> meshes(bodies.size());
    OSD_Parallel::For(0, int(bodies.size()), [&](int body) {
        if (!shares_edges[body]) meshes[body] = tessellate_body(bodies[body], assembly, tolerance);
    });
    for (size_t body = 0; body < bodies.size(); body++) {
        if (shares_edges[body]) meshes[body] = tessellate_body(bodies[body], assembly, tolerance);
    }
    return meshes;
}
