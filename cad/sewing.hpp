// From loose faces, as IGES has them, to bodies.
#pragma once

#include <BRepAdaptor_Curve.hxx>
#include <BRepBndLib.hxx>
#include <BRepBuilderAPI_MakeShell.hxx>
#include <BRepBuilderAPI_Sewing.hxx>
#include <BRepGProp.hxx>
#include <BRep_Builder.hxx>
#include <BRep_Tool.hxx>
#include <Bnd_Box.hxx>
#include <Extrema_ExtPC.hxx>
#include <GProp_GProps.hxx>
#include <Geom_Surface.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS.hxx>
#include <TopoDS_Compound.hxx>
#include <TopoDS_Edge.hxx>
#include <TopoDS_Face.hxx>
#include <algorithm>
#include <functional>
#include <vector>

// Tells when faces that come one by one have closed. Files list them body by body, and sewing all
// at once would join the bodies that touch.
class Closure {
public:
    explicit Closure(double tolerance) : tolerance(tolerance) {}

    // Returns whether every edge so far lies on another, and if so starts again.
    bool closes_with(const TopoDS_Face& face) {
        // So many without closing are one open surface, and comparing them all would take too long.
        if (edges.size() > 30000) return false;
        for (TopExp_Explorer each(face, TopAbs_EDGE); each.More(); each.Next()) {
            const TopoDS_Edge& shape = TopoDS::Edge(each.Current());
            if (BRep_Tool::Degenerated(shape) || !BRep_Tool::IsGeometric(shape)) continue;
            const BRepAdaptor_Curve curve(shape);
            Edge edge{shape, curve.Value(0.53 * curve.FirstParameter() + 0.47 * curve.LastParameter()), {}, false};
            BRepBndLib::Add(shape, edge.box, false);
            edge.box.Enlarge(tolerance);
            for (Edge& other : edges) {
                other.is_met = other.is_met || lies_on(other.middle, edge);
                edge.is_met = edge.is_met || lies_on(edge.middle, other);
            }
            edges.push_back(edge);
        }
        const bool is_closed = std::all_of(edges.begin(), edges.end(), [](const Edge& edge) { return edge.is_met; });
        if (is_closed) edges.clear();
        return is_closed;
    }

private:
    struct Edge {
        TopoDS_Edge shape;
        gp_Pnt middle;
        Bnd_Box box;
        bool is_met;
    };
    double tolerance;
    std::vector<Edge> edges;

    bool lies_on(const gp_Pnt& point, const Edge& edge) const {
        if (edge.box.IsOut(point)) return false;
        const BRepAdaptor_Curve curve(edge.shape);
        const Extrema_ExtPC nearest(point, curve);
        for (int at = 1; nearest.IsDone() && at <= nearest.NbExt(); at++) {
            if (nearest.SquareDistance(at) <= tolerance * tolerance) return true;
        }
        return false;
    }
};

// Is told each face and what has been made of it.
using Remade = std::function<void(const TopoDS_Shape&, const TopoDS_Shape&)>;

// Adds each shell that the faces close, facing outward, and then all the other faces as one.
inline void sew(const std::vector<TopoDS_Shape>& faces, bool is_closed, double tolerance, const Remade& remade,
                std::vector<TopoDS_Shape>& bodies) {
    TopoDS_Shape whole = faces[0];
    if (faces.size() == 1 && is_closed) {
        // A ball or a ring. Its only edges are seams, and trimming it by those leaves nothing.
        const auto surface = BRep_Tool::Surface(TopoDS::Face(faces[0]));
        double bounds[4];
        surface->Bounds(bounds[0], bounds[1], bounds[2], bounds[3]);
        if (surface->IsUClosed() || surface->IsVClosed()) {
            if (std::none_of(bounds, bounds + 4, Precision::IsInfinite)) whole = BRepBuilderAPI_MakeShell(surface).Shape();
        }
        for (TopExp_Explorer made(whole, TopAbs_FACE); made.More(); made.Next()) remade(faces[0], made.Current());
    } else if (faces.size() > 1) {
        BRepBuilderAPI_Sewing sewing(tolerance);
        for (const auto& face : faces) sewing.Add(face);
        sewing.Perform();
        for (const auto& face : faces) {
            for (TopExp_Explorer made(sewing.Modified(face), TopAbs_FACE); made.More(); made.Next()) remade(face, made.Current());
        }
        whole = sewing.SewedShape();
    }
    TopoDS_Compound rest;
    BRep_Builder builder;
    builder.MakeCompound(rest);
    for (TopExp_Explorer shell(whole, TopAbs_SHELL); shell.More(); shell.Next()) {
        if (!BRep_Tool::IsClosed(shell.Current())) {
            builder.Add(rest, shell.Current());
            continue;
        }
        GProp_GProps volume;
        BRepGProp::VolumeProperties(shell.Current(), volume);
        bodies.push_back(volume.Mass() < 0 ? shell.Current().Reversed() : shell.Current());
    }
    for (TopExp_Explorer face(whole, TopAbs_FACE, TopAbs_SHELL); face.More(); face.Next()) builder.Add(rest, face.Current());
    if (rest.NbChildren() > 0) bodies.push_back(rest);
}

inline std::vector<TopoDS_Shape> bodies_of(const std::vector<TopoDS_Shape>& faces, const Remade& remade) {
    // In millimetres.
    double tolerance = 1e-3;
    for (const auto& face : faces) tolerance = std::max(tolerance, 2 * BRep_Tool::MaxTolerance(face, TopAbs_VERTEX));
    tolerance = std::min(tolerance, 0.1);
    std::vector<TopoDS_Shape> bodies, group;
    Closure closure(tolerance);
    for (const auto& face : faces) {
        group.push_back(face);
        const bool is_closed = closure.closes_with(TopoDS::Face(face));
        if (is_closed || &face == &faces.back()) {
            sew(group, is_closed, tolerance, remade, bodies);
            group.clear();
        }
    }
    return bodies;
}
