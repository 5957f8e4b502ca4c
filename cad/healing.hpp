// Healing gives faces the curves and seams that meshing needs. It is most of the work of reading a
// STEP, and OpenCASCADE does it on one thread. So that of solids is put off until they are meshed.
#pragma once

#include <ShapeBuild_ReShape.hxx>
#include <ShapeFix_Shape.hxx>
#include <Standard_Version.hxx>
#include <TopoDS_Shape.hxx>
#include <unordered_map>
#include <utility>

// For each solid that is still to be healed, its precision and the largest tolerance that it may get.
inline std::unordered_map<const void*, std::pair<double, double>> unhealed;

// The hook differs from version to version. The others heal as they read.
#if OCC_VERSION_MAJOR == 7 && OCC_VERSION_MINOR == 6
#include <XSAlgo.hxx>
#include <XSAlgo_AlgoContainer.hxx>

inline void put_off_healing() {
    struct Later : XSAlgo_AlgoContainer {
        TopoDS_Shape ProcessShape(const TopoDS_Shape& shape, const Standard_Real precision, const Standard_Real tolerance,
                                  const Standard_CString resources, const Standard_CString sequence, Handle(Standard_Transient)& info,
                                  const Message_ProgressRange& progress, const Standard_Boolean is_non_manifold) const override {
            if (shape.IsNull() || shape.ShapeType() != TopAbs_SOLID) {
                return XSAlgo_AlgoContainer::ProcessShape(shape, precision, tolerance, resources, sequence, info, progress, is_non_manifold);
            }
            unhealed[shape.TShape().get()] = {precision, tolerance};
            return shape;
        }
    };
    XSAlgo::SetAlgoContainer(new Later);
}
#else
inline void put_off_healing() {}
#endif

// `changes` is told what becomes of each face.
inline TopoDS_Shape healed(const TopoDS_Shape& body, const Handle(ShapeBuild_ReShape)& changes) {
    const auto limits = unhealed.find(body.TShape().get());
    if (limits == unhealed.end()) return body;
    ShapeFix_Shape fix;
    fix.SetContext(changes);
    fix.Init(body);
    fix.SetPrecision(limits->second.first);
    fix.SetMaxTolerance(limits->second.second);
    fix.FixFaceTool()->FixWireTool()->FixSameParameterMode() = false;
    fix.FixSolidTool()->CreateOpenSolidMode() = false;
    fix.Perform();
    return fix.Shape();
}
