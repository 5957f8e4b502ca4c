// Defers shape healing, so that it can run in parallel, and only as far as it is needed.
//
// Healing gives faces the parameter-space curves and seams that meshing needs. It is most of the work of reading a
// file, and OpenCASCADE does it on one thread. So solids are left unhealed until each is meshed, and loose faces until
// they are sewn.
#pragma once

#include <BRepAdaptor_Surface.hxx>
#include <OSD_Parallel.hxx>
#include <ShapeBuild_ReShape.hxx>
#include <ShapeFix_Face.hxx>
#include <ShapeFix_Shape.hxx>
#include <ShapeFix_Wire.hxx>
#include <Standard_Version.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS.hxx>
#include <TopoDS_Shape.hxx>
#include <unordered_map>
#include <vector>

// The parameters with which OpenCASCADE would have healed a shape while reading it.
struct HealingParameters {
    double precision;
    double max_tolerance;
};

// The solids and faces whose healing has been deferred, by the address of their TShape.
inline std::unordered_map<const void*, HealingParameters> unhealed_shapes;

// The hook differs between OpenCASCADE's versions. Versions other than 7.6 heal as they read.
#if OCC_VERSION_MAJOR == 7 && OCC_VERSION_MINOR == 6
#include <XSAlgo.hxx>
#include <XSAlgo_AlgoContainer.hxx>

// Hooks OpenCASCADE's reader, so that it records each solid or loose face in `unhealed_shapes` instead of healing it.
inline void defer_healing() {
    struct DeferringContainer : XSAlgo_AlgoContainer {
        TopoDS_Shape ProcessShape(const TopoDS_Shape& shape, const Standard_Real precision,
                                  const Standard_Real max_tolerance, const Standard_CString resources,
                                  const Standard_CString sequence, Handle(Standard_Transient)& info,
                                  const Message_ProgressRange& progress,
                                  const Standard_Boolean is_non_manifold) const override {
            if (shape.IsNull() || (shape.ShapeType() != TopAbs_SOLID && shape.ShapeType() != TopAbs_FACE)) {
                return XSAlgo_AlgoContainer::ProcessShape(shape, precision, max_tolerance, resources, sequence, info,
                                                          progress, is_non_manifold);
            }
            unhealed_shapes[shape.TShape().get()] = {precision, max_tolerance};
            return shape;
        }
    };
    XSAlgo::SetAlgoContainer(new DeferringContainer);
}
#else
inline void defer_healing() {}
#endif

// A way to heal a shape whose healing was deferred. `replacements` records which new faces replace each old one.
using Heal = TopoDS_Shape (*)(const TopoDS_Shape& shape, const Handle(ShapeBuild_ReShape)& replacements);

inline bool is_unhealed(const TopoDS_Shape& body) { return unhealed_shapes.count(body.TShape().get()) > 0; }

// Gives curved faces their parameter-space curves and seams, which is all that a valid solid lacks.
inline TopoDS_Shape complete_curved_faces(const TopoDS_Shape& solid, const Handle(ShapeBuild_ReShape)& replacements) {
    const HealingParameters& parameters = unhealed_shapes.at(solid.TShape().get());
    ShapeFix_Face fix;
    fix.SetContext(replacements);
    fix.SetPrecision(parameters.precision);
    fix.SetMaxTolerance(parameters.max_tolerance);
    fix.FixIntersectingWiresMode() = false;
    fix.FixWireTool()->FixSameParameterMode() = false;
    fix.FixWireTool()->FixSelfIntersectionMode() = false;
    for (TopExp_Explorer explorer(solid, TopAbs_FACE); explorer.More(); explorer.Next()) {
        const TopoDS_Face& face = TopoDS::Face(explorer.Current());
        if (BRepAdaptor_Surface(face, /*restriction=*/false).GetType() == GeomAbs_Plane) continue;
        fix.Init(face);
        fix.Perform();
    }
    return replacements->Apply(solid);
}

// Heals a shape as OpenCASCADE's reader would have, which also repairs crossed wires and faces that point inward.
inline TopoDS_Shape heal_fully(const TopoDS_Shape& shape, const Handle(ShapeBuild_ReShape)& replacements) {
    const HealingParameters& parameters = unhealed_shapes.at(shape.TShape().get());
    ShapeFix_Shape fix;
    fix.SetContext(replacements);
    fix.Init(shape);
    fix.SetPrecision(parameters.precision);
    fix.SetMaxTolerance(parameters.max_tolerance);
    fix.FixFaceTool()->FixWireTool()->FixSameParameterMode() = false;
    fix.FixSolidTool()->CreateOpenSolidMode() = false;
    fix.Perform();
    return fix.Shape();
}

// Returns, for each shape, whether it shares a vertex with another. Healing and meshing write to vertices and edges, so
// such shapes must not be worked on at the same time.
inline std::vector<bool> find_sharing(const std::vector<TopoDS_Shape>& shapes) {
    std::unordered_map<const void*, size_t> first_owners;
    std::vector<bool> is_sharing(shapes.size());
    for (size_t shape = 0; shape < shapes.size(); shape++) {
        for (TopExp_Explorer vertex(shapes[shape], TopAbs_VERTEX); vertex.More(); vertex.Next()) {
            const size_t owner = first_owners.try_emplace(vertex.Current().TShape().get(), shape).first->second;
            if (owner != shape) is_sharing[owner] = is_sharing[shape] = true;
        }
    }
    return is_sharing;
}

// Calls `work` with the index of each shape: on all cores for those that share nothing, and then for the rest in turn.
template <typename Work>
void for_each_shape(const std::vector<TopoDS_Shape>& shapes, const Work& work) {
    const std::vector<bool> is_sharing = find_sharing(shapes);
    OSD_Parallel::For(0, int(shapes.size()), [&](int index) {
        if (!is_sharing[index]) work(index);
    });
    for (size_t index = 0; index < shapes.size(); index++) {
        if (is_sharing[index]) work(index);
    }
}

// Returns what each loose face becomes by healing, which may be several faces.
inline std::vector<TopoDS_Shape> heal_faces(const std::vector<TopoDS_Shape>& faces) {
    std::vector<TopoDS_Shape> healed = faces;
    for_each_shape(faces, [&](size_t index) {
        try {
            if (is_unhealed(faces[index])) healed[index] = heal_fully(faces[index], new ShapeBuild_ReShape);
        } catch (const Standard_Failure&) {
            // The face stays as it was read, and is counted as lost if it cannot be meshed.
        }
    });
    return healed;
}
