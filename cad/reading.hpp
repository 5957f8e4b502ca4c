// From a STEP or IGES file to an assembly document, in millimetres.
#pragma once

#include <IGESCAFControl_Reader.hxx>
#include <IGESData_IGESModel.hxx>
#include <Interface_InterfaceModel.hxx>
#include <STEPCAFControl_Reader.hxx>
#include <StepShape_FaceSurface.hxx>
#include <TColStd_SequenceOfAsciiString.hxx>
#include <TDocStd_Document.hxx>
#include <TransferBRep.hxx>
#include <Transfer_TransientProcess.hxx>
#include <XSControl_TransferReader.hxx>
#include <XSControl_WorkSession.hxx>
#include <algorithm>
#include <cstdint>
#include <stdexcept>

#include "healing.hpp"

struct Document {
    Handle(TDocStd_Document) shapes = new TDocStd_Document("BinXCAF");
    // In the file's own unit of length.
    double millimetres = 1;
    uint32_t lost_faces = 0, damaged_records = 0;
};

// Sound files have records that OpenCASCADE does not understand, among their notes and dimensions.
inline bool is_of_the_shape(const Handle(Standard_Transient)& entity) {
    const char* kinds[] = {"StepShape_TopologicalRepresentationItem", "StepShape_SolidModel", "StepGeom_Surface",
                           "StepGeom_Point", "StepGeom_Placement", "StepRepr_NextAssemblyUsageOccurrence"};
    return std::any_of(std::begin(kinds), std::end(kinds), [&](const char* kind) { return entity->IsKind(kind); });
}

inline double millimetres_in(TCollection_AsciiString unit) {
    const std::pair<const char*, double> known[] = {
        {"millimet", 1}, {"centimet", 10}, {"decimet", 100}, {"kilomet", 1e6}, {"micromet", 1e-3},
        {"met", 1000},   {"inch", 25.4},   {"foot", 304.8},  {"feet", 304.8}};
    unit.LowerCase();
    for (auto [start, millimetres] : known) {
        if (unit.Search(start) == 1) return millimetres;
    }
    return 1;
}

inline Document read_step(const char* path) {
    Document document;
    STEPCAFControl_Reader reader;
    reader.SetLayerMode(true);  // which also says what is hidden
    reader.SetPropsMode(false);
    reader.SetGDTMode(false);
    reader.SetMatMode(false);
    reader.SetViewMode(false);
    if (reader.ReadFile(path) != IFSelect_RetDone) throw std::runtime_error("its text is damaged or cut short");
    put_off_healing();
    reader.Transfer(document.shapes);

    TColStd_SequenceOfAsciiString lengths, angles, solid_angles;
    reader.ChangeReader().FileUnits(lengths, angles, solid_angles);
    if (!lengths.IsEmpty()) document.millimetres = millimetres_in(lengths.First());
    const auto model = reader.Reader().Model();
    const auto results = reader.Reader().WS()->TransferReader()->TransientProcess();
    for (int record = 1; !results.IsNull() && record <= model->NbEntities(); record++) {
        const auto& entity = model->Value(record);
        document.damaged_records += model->IsErrorEntity(record) && is_of_the_shape(entity);
        document.lost_faces +=
            entity->IsKind(STANDARD_TYPE(StepShape_FaceSurface)) && TransferBRep::ShapeResult(results, entity).IsNull();
    }
    return document;
}

inline Document read_iges(const char* path) {
    Document document;
    IGESCAFControl_Reader reader;
    reader.SetReadVisible(true);
    if (reader.ReadFile(path) != IFSelect_RetDone) throw std::runtime_error("its text is damaged or cut short");
    reader.Transfer(document.shapes);
    const double unit = reader.IGESModel()->GlobalSection().UnitValue();
    document.millimetres = unit > 0 ? unit : 1;
    for (int record = 1; record <= reader.Model()->NbEntities(); record++) document.damaged_records += reader.Model()->IsErrorEntity(record);
    return document;
}
