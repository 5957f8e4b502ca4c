// Finds the shapes that a file's author hid. OpenCASCADE records only some of them in its document.
#pragma once

#include <IGESData_IGESEntity.hxx>
#include <Interface_InterfaceModel.hxx>
#include <StepRepr_RepresentationItem.hxx>
#include <StepVisual_ContextDependentOverRidingStyledItem.hxx>
#include <StepVisual_Invisibility.hxx>
#include <StepVisual_InvisibleItem.hxx>
#include <StepVisual_LayeredItem.hxx>
#include <StepVisual_PresentationLayerAssignment.hxx>
#include <StepVisual_PresentationStyleByContext.hxx>
#include <TopoDS_Shape.hxx>
#include <TransferBRep.hxx>
#include <Transfer_TransientProcess.hxx>
#include <XSControl_TransferReader.hxx>
#include <XSControl_WorkSession.hxx>
#include <unordered_set>

// Identifies a shape's underlying topology (its TShape), whatever the shape's location and orientation.
using ShapeId = const void*;

inline ShapeId shape_id(const TopoDS_Shape& shape) { return shape.TShape().get(); }

using HiddenShapes = std::unordered_set<ShapeId>;

// Returns the shape that was made from an entity of a session's file, or null.
inline ShapeId shape_of_entity(const Handle(XSControl_WorkSession)& session, const Handle(Standard_Transient)& entity) {
    const auto results = session->TransferReader()->TransientProcess();
    return results.IsNull() || entity.IsNull() ? nullptr : shape_id(TransferBRep::ShapeResult(results, entity));
}

// Whether a STEP style applies to one instance of its item only. The document has the visibility of instances.
inline bool styles_one_instance(const Handle(StepVisual_StyledItem)& styled) {
    if (styled->IsKind(STANDARD_TYPE(StepVisual_ContextDependentOverRidingStyledItem))) return true;
    if (styled->Styles().IsNull()) return false;
    for (const auto& style : styled->Styles()->Array1()) {
        if (!style.IsNull() && style->IsKind(STANDARD_TYPE(StepVisual_PresentationStyleByContext))) return true;
    }
    return false;
}

// Adds the shapes that the INVISIBILITY records of a STEP file name: directly, by their style or by their layer.
inline void find_invisible_in_step(const Handle(XSControl_WorkSession)& session, HiddenShapes& hidden) {
    if (session.IsNull() || session->Model().IsNull()) return;
    const auto hide = [&](Handle(Standard_Transient) entity) {
        if (const auto styled = Handle(StepVisual_StyledItem)::DownCast(entity)) {
            if (styles_one_instance(styled)) return;
            entity = styled->Item();
        }
        if (const ShapeId shape = shape_of_entity(session, entity)) hidden.insert(shape);
    };
    const auto model = session->Model();
    for (int record = 1; record <= model->NbEntities(); record++) {
        // The subtype CONTEXT_DEPENDENT_INVISIBILITY hides things in one saved view only.
        if (!model->Value(record)->IsInstance(STANDARD_TYPE(StepVisual_Invisibility))) continue;
        const auto items = Handle(StepVisual_Invisibility)::DownCast(model->Value(record))->InvisibleItems();
        if (items.IsNull()) continue;
        for (const auto& item : items->Array1()) {
            const auto layer = item.PresentationLayerAssignment();
            if (layer.IsNull()) {
                hide(item.Value());
            } else if (!layer->AssignedItems().IsNull()) {
                for (const auto& member : layer->AssignedItems()->Array1()) hide(member.Value());
            }
        }
    }
}

// Returns the shapes of an IGES file's blanked entities.
inline HiddenShapes find_blanked_in_iges(const Handle(XSControl_WorkSession)& session) {
    HiddenShapes hidden, shown;
    const auto model = session->Model();
    for (int record = 1; record <= model->NbEntities(); record++) {
        const auto entity = Handle(IGESData_IGESEntity)::DownCast(model->Value(record));
        const ShapeId shape = shape_of_entity(session, entity);
        if (!shape) continue;
        const bool is_physically_dependent = entity->SubordinateStatus() % 2 == 1;
        if (entity->BlankStatus() == 1) {
            hidden.insert(shape);
        } else if (!is_physically_dependent) {
            shown.insert(shape);
        }
    }
    // A visible entity may have the very shape of the blanked one that it is built on.
    for (const ShapeId shape : shown) hidden.erase(shape);
    return hidden;
}
