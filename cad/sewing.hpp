// Sews loose faces, which are usual in IGES files, into bodies.
#pragma once

#include <BRepAdaptor_Curve.hxx>
#include <BRepBndLib.hxx>
#include <BRepBuilderAPI_MakeShell.hxx>
#include <BRepBuilderAPI_Sewing.hxx>
#include <BRep_Builder.hxx>
#include <BRep_Tool.hxx>
#include <Bnd_Box.hxx>
#include <Extrema_ExtPC.hxx>
#include <Geom_Surface.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS.hxx>
#include <TopoDS_Compound.hxx>
#include <TopoDS_Edge.hxx>
#include <TopoDS_Face.hxx>
#include <algorithm>
#include <functional>
#include <vector>

#include "healing.hpp"

// The range, in millimetres, of the largest gap between two edges that sewing closes.
constexpr double MIN_SEWING_TOLERANCE = 1e-3;
constexpr double MAX_SEWING_TOLERANCE = 0.1;

// Detects when a sequence of faces has formed a closed surface. Files list their faces body by body, and sewing them
// all at once would join the bodies that touch.
class ClosureDetector {
public:
    explicit ClosureDetector(double tolerance) : tolerance(tolerance) {}

    // Adds a face. Returns whether every edge so far now lies on another, and if so starts afresh for the next body.
    bool add_face(const TopoDS_Face& face) {
        if (edges.size() > MAX_EDGES) return false;
        for (TopExp_Explorer explorer(face, TopAbs_EDGE); explorer.More(); explorer.Next()) {
            const TopoDS_Edge& shape = TopoDS::Edge(explorer.Current());
            if (BRep_Tool::Degenerated(shape) || !BRep_Tool::IsGeometric(shape)) continue;
            const BRepAdaptor_Curve curve(shape);
            const gp_Pnt sample = curve.Value(0.53 * curve.FirstParameter() + 0.47 * curve.LastParameter());
            Edge edge{shape, sample, {}, false};
            BRepBndLib::Add(shape, edge.box, /*useTriangulation=*/false);
            edge.box.Enlarge(tolerance);
            for (Edge& other : edges) {
                other.is_matched = other.is_matched || lies_on(other.sample, edge);
                edge.is_matched = edge.is_matched || lies_on(edge.sample, other);
            }
            edges.push_back(edge);
        }
        const bool is_closed =
            std::all_of(edges.begin(), edges.end(), [](const Edge& edge) { return edge.is_matched; });
        if (is_closed) edges.clear();
        return is_closed;
    }

private:
    // More edges than this without closing are taken for one open surface. Comparing all pairs would take too long.
    static constexpr size_t MAX_EDGES = 30000;

    struct Edge {
        TopoDS_Edge shape;
        // A point near the middle of the edge.
        gp_Pnt sample;
        // The edge's bounding box, enlarged by the tolerance.
        Bnd_Box box;
        // Whether `sample` lies on another edge.
        bool is_matched;
    };
    // How far, in millimetres, a point may be from an edge and still lie on it.
    double tolerance;
    // The edges of the faces that have been added since the last closed surface.
    std::vector<Edge> edges;

    bool lies_on(const gp_Pnt& point, const Edge& edge) const {
        if (edge.box.IsOut(point)) return false;
        const BRepAdaptor_Curve curve(edge.shape);
        const Extrema_ExtPC extrema(point, curve);
        if (!extrema.IsDone()) return false;
        for (int index = 1; index <= extrema.NbExt(); index++) {
            if (extrema.SquareDistance(index) <= tolerance * tolerance) return true;
        }
        return false;
    }
};

// Sewing that leaves the curves of a joined edge as they are. OpenCASCADE would fit new parameter-space curves, so that
// one parameter gives the same point on the edge and on both faces, which takes many times as long as all the rest.
// The mesher can do without: where an edge is marked as lacking that property, it projects the edge's points.
class SewingForMeshing : public BRepBuilderAPI_Sewing {
public:
    explicit SewingForMeshing(double tolerance) : BRepBuilderAPI_Sewing(tolerance) {}

    // Runs the steps of Perform(), without those that refit curves, classify smooth edges and gather statistics.
    void sew(const std::vector<TopoDS_Shape>& faces) {
        for (const auto& face : faces) Add(face);
        FaceAnalysis();
        FindFreeBoundaries();
        if (!myBoundFaces.IsEmpty()) {
            VerticesAssembling();
            Cutting();
            Merging(true);
        }
        EdgeProcessing();
        CreateSewedShape();
        for (const auto& edge : joined_edges) BRep_Builder().SameParameter(edge, false);
    }

private:
    mutable std::vector<TopoDS_Edge> joined_edges;

    // Claims success until sew() ends, because sewing would otherwise try each edge again the other way round.
    void SameParameter(const TopoDS_Edge& edge) const override {
        BRep_Builder().SameParameter(edge, true);
        joined_edges.push_back(edge);
    }
};

// A callback that receives an original face, and one of the faces that replace it.
using OnFaceReplaced = std::function<void(const TopoDS_Shape& original, const TopoDS_Shape& replacement)>;

// Calls `on_replaced` with `original` and each face of `result`.
inline void report_replacements(const TopoDS_Shape& original, const TopoDS_Shape& result,
                                const OnFaceReplaced& on_replaced) {
    for (TopExp_Explorer face(result, TopAbs_FACE); face.More(); face.Next()) on_replaced(original, face.Current());
}

// For a face that is closed by itself, such as a sphere or a torus, returns a shell of its whole surface. Such a
// face's only edges are seams, and trimming by those would leave nothing. If the surface is open or unbounded, it
// returns the face.
inline TopoDS_Shape untrimmed_shell(const TopoDS_Shape& face) {
    const auto surface = BRep_Tool::Surface(TopoDS::Face(face));
    double bounds[4];
    surface->Bounds(bounds[0], bounds[1], bounds[2], bounds[3]);
    const bool is_bounded = std::none_of(bounds, bounds + 4, Precision::IsInfinite);
    if ((surface->IsUClosed() || surface->IsVClosed()) && is_bounded) return BRepBuilderAPI_MakeShell(surface).Shape();
    return face;
}

// Sews one or more faces together. `is_closed` says whether a ClosureDetector found them to form a closed surface.
inline TopoDS_Shape sew_faces(const std::vector<TopoDS_Shape>& faces, bool is_closed, double tolerance,
                              const OnFaceReplaced& on_replaced) {
    if (faces.size() == 1) {
        if (!is_closed) return faces[0];
        const TopoDS_Shape shell = untrimmed_shell(faces[0]);
        report_replacements(faces[0], shell, on_replaced);
        return shell;
    }
    SewingForMeshing sewing(tolerance);
    sewing.sew(faces);
    for (const auto& face : faces) report_replacements(face, sewing.Modified(face), on_replaced);
    return sewing.SewedShape();
}

// Appends to `bodies` each closed shell of `sewn`, and then one body of all its other faces.
inline void split_into_bodies(const TopoDS_Shape& sewn, std::vector<TopoDS_Shape>& bodies) {
    TopoDS_Compound open_faces;
    BRep_Builder builder;
    builder.MakeCompound(open_faces);
    for (TopExp_Explorer shell(sewn, TopAbs_SHELL); shell.More(); shell.Next()) {
        if (BRep_Tool::IsClosed(shell.Current())) {
            bodies.push_back(shell.Current());
        } else {
            builder.Add(open_faces, shell.Current());
        }
    }
    // This visits only the faces that are in no shell.
    for (TopExp_Explorer face(sewn, TopAbs_FACE, TopAbs_SHELL); face.More(); face.Next()) {
        builder.Add(open_faces, face.Current());
    }
    if (open_faces.NbChildren() > 0) bodies.push_back(open_faces);
}

// Heals loose faces, splits them into runs that each form a closed surface, except perhaps the last, and sews each run
// into bodies.
inline std::vector<TopoDS_Shape> sew_into_bodies(const std::vector<TopoDS_Shape>& loose_faces,
                                                 const OnFaceReplaced& on_replaced) {
    const std::vector<TopoDS_Shape> healed = heal_faces(loose_faces);
    std::vector<TopoDS_Shape> faces;
    for (size_t index = 0; index < healed.size(); index++) {
        report_replacements(loose_faces[index], healed[index], on_replaced);
        for (TopExp_Explorer face(healed[index], TopAbs_FACE); face.More(); face.Next()) faces.push_back(face.Current());
    }
    double tolerance = MIN_SEWING_TOLERANCE;
    for (const auto& face : faces) tolerance = std::max(tolerance, 2 * BRep_Tool::MaxTolerance(face, TopAbs_VERTEX));
    tolerance = std::min(tolerance, MAX_SEWING_TOLERANCE);
    std::vector<TopoDS_Shape> bodies;
    std::vector<TopoDS_Shape> run;
    ClosureDetector detector(tolerance);
    for (const auto& face : faces) {
        run.push_back(face);
        const bool is_closed = detector.add_face(TopoDS::Face(face));
        if (is_closed || &face == &faces.back()) {
            split_into_bodies(sew_faces(run, is_closed, tolerance, on_replaced), bodies);
            run.clear();
        }
    }
    return bodies;
}
