// Defers shape healing, so that it can run in parallel.
//
// Healing gives faces the parameter-space curves and seams that meshing needs. It is most of the work of reading a
// STEP file, and OpenCASCADE does it on one thread. So solids are left unhealed until each is meshed.
#pragma once

#include <ShapeBuild_ReShape.hxx>
#include <ShapeFix_Shape.hxx>
#include <Standard_Version.hxx>
#include <TopoDS_Shape.hxx>
#include <unordered_map>

// The parameters with which OpenCASCADE would have healed a solid while reading it.
struct HealingParameters {
    double precision;
    double max_tolerance;
};

// The solids whose healing has been deferred, by the address of their TShape.
inline std::unordered_map<const void*, HealingParameters> unhealed_solids;

// The hook differs between OpenCASCADE's versions. Versions other than 7.6 heal as they read.
#if OCC_VERSION_MAJOR == 7 && OCC_VERSION_MINOR == 6
#include <XSAlgo.hxx>
#include <XSAlgo_AlgoContainer.hxx>

// Hooks OpenCASCADE's reader, so that it records each solid in `unhealed_solids` instead of healing it.
inline void defer_solid_healing() {
    struct DeferringContainer : XSAlgo_AlgoContainer {
        TopoDS_Shape ProcessShape(const TopoDS_Shape& shape, const Standard_Real precision,
                                  const Standard_Real max_tolerance, const Standard_CString resources,
                                  const Standard_CString sequence, Handle(Standard_Transient)& info,
                                  const Message_ProgressRange& progress,
                                  const Standard_Boolean is_non_manifold) const override {
            if (shape.IsNull() || shape.ShapeType() != TopAbs_SOLID) {
                return XSAlgo_AlgoContainer::ProcessShape(shape, precision, max_tolerance, resources, sequence, info,
                                                          progress, is_non_manifold);
            }
            unhealed_solids[shape.TShape().get()] = {precision, max_tolerance};
            return shape;
        }
    };
    XSAlgo::SetAlgoContainer(new DeferringContainer);
}
#else
inline void defer_solid_healing() {}
#endif

// Returns `body` healed if its healing was deferred, and unchanged otherwise. `replacements` records which new
// faces replace each old one.
inline TopoDS_Shape heal_if_deferred(const TopoDS_Shape& body, const Handle(ShapeBuild_ReShape)& replacements) {
    const auto found = unhealed_solids.find(body.TShape().get());
    if (found == unhealed_solids.end()) return body;
    const HealingParameters& parameters = found->second;
    ShapeFix_Shape fix;
    fix.SetContext(replacements);
    fix.Init(body);
    fix.SetPrecision(parameters.precision);
    fix.SetMaxTolerance(parameters.max_tolerance);
    fix.FixFaceTool()->FixWireTool()->FixSameParameterMode() = false;
    fix.FixSolidTool()->CreateOpenSolidMode() = false;
    fix.Perform();
    return fix.Shape();
}
