// Reads a STEP or IGES file into an OpenCASCADE XCAF document, with lengths in millimetres.
#pragma once

#include <IGESBasic_Name.hxx>
#include <IGESBasic_SubfigureDef.hxx>
#include <IGESCAFControl_Reader.hxx>
#include <IGESData_IGESModel.hxx>
#include <Interface_InterfaceModel.hxx>
#include <Interface_Static.hxx>
#include <STEPCAFControl_ExternFile.hxx>
#include <STEPCAFControl_Reader.hxx>
#include <StepShape_FaceSurface.hxx>
#include <TColStd_SequenceOfAsciiString.hxx>
#include <TCollection_HAsciiString.hxx>
#include <TDocStd_Document.hxx>
#include <TransferBRep.hxx>
#include <Transfer_TransientProcess.hxx>
#include <XSControl_TransferReader.hxx>
#include <XSControl_WorkSession.hxx>
#include <algorithm>
#include <cstdint>
#include <stdexcept>

#include "healing.hpp"
#include "visibility.hpp"

// A CAD file that has been read, with counts of what could not be.
struct Document {
    // The assembly structure, with its shapes, names and colours.
    Handle(TDocStd_Document) shapes = new TDocStd_Document("BinXCAF");
    HiddenShapes hidden;
    // The length of the file's own unit, in millimetres.
    double millimeters_per_unit = 1;
    // How many of the file's faces produced no shape.
    uint32_t lost_faces = 0;
    // How many entities could not be parsed. In STEP, only those that describe geometry count.
    uint32_t damaged_records = 0;
};

// Whether a STEP entity describes geometry or its placement. Errors in other entities are ignored, because valid
// files have annotations and dimensions that OpenCASCADE does not understand.
inline bool describes_geometry(const Handle(Standard_Transient)& entity) {
    const char* kinds[] = {"StepShape_TopologicalRepresentationItem", "StepShape_SolidModel", "StepGeom_Surface",
                           "StepGeom_Point", "StepGeom_Placement", "StepRepr_NextAssemblyUsageOccurrence"};
    return std::any_of(std::begin(kinds), std::end(kinds), [&](const char* kind) { return entity->IsKind(kind); });
}

// Returns the length in millimetres of the STEP unit with this name, or 1 if the name is unknown.
inline double unit_in_millimeters(TCollection_AsciiString name) {
    const std::pair<const char*, double> known[] = {
        {"millimet", 1}, {"centimet", 10}, {"decimet", 100}, {"kilomet", 1e6}, {"micromet", 1e-3},
        {"met", 1000},   {"inch", 25.4},   {"foot", 304.8},  {"feet", 304.8}};
    name.LowerCase();
    for (auto [prefix, millimeters] : known) {
        // Positions in the string count from 1.
        if (name.Search(prefix) == 1) return millimeters;
    }
    return 1;
}

// Reads a STEP file, and throws if it cannot be parsed. Its solids may still need heal_if_deferred().
inline Document read_step(const char* path) {
    Document document;
    STEPCAFControl_Reader reader;
    // Reading the layers also reads which shapes are hidden.
    reader.SetLayerMode(true);
    reader.SetPropsMode(false);
    reader.SetGDTMode(false);
    reader.SetMatMode(false);
    reader.SetViewMode(false);
    // OpenCASCADE 7.7 and later would turn tessellated geometry into faces with no surface. orbview warns of it instead.
    Interface_Static::SetIVal("read.step.tessellated", 0);
    if (reader.ReadFile(path) != IFSelect_RetDone) throw std::runtime_error("its text is damaged or cut short");
    defer_solid_healing();
    reader.Transfer(document.shapes);
    find_invisible_in_step(reader.Reader().WS(), document.hidden);
    for (const auto& part_file : reader.ExternFiles()) {
        if (!part_file.IsNull()) find_invisible_in_step(part_file->GetWS(), document.hidden);
    }

    TColStd_SequenceOfAsciiString length_units, angle_units, solid_angle_units;
    reader.ChangeReader().FileUnits(length_units, angle_units, solid_angle_units);
    if (!length_units.IsEmpty()) document.millimeters_per_unit = unit_in_millimeters(length_units.First());
    const auto model = reader.Reader().Model();
    const auto results = reader.Reader().WS()->TransferReader()->TransientProcess();
    if (results.IsNull()) return document;
    for (int record = 1; record <= model->NbEntities(); record++) {
        const auto& entity = model->Value(record);
        if (model->IsErrorEntity(record) && describes_geometry(entity)) document.damaged_records++;
        const bool is_face = entity->IsKind(STANDARD_TYPE(StepShape_FaceSurface));
        if (is_face && TransferBRep::ShapeResult(results, entity).IsNull()) document.lost_faces++;
    }
    return document;
}

// Replaces each byte of a name with the character that has its number, in UTF-8. OpenCASCADE takes IGES names for UTF-8
// and garbles other code pages; this way the bytes reach orbview, which decodes them.
inline void escape_bytes(const Handle(TCollection_HAsciiString)& name) {
    if (name.IsNull()) return;
    const TCollection_ExtendedString characters(name->ToCString(), /*isMultiByte=*/false);
    name->Clear();
    name->AssignCat(TCollection_AsciiString(characters).ToCString());
}

// Reads an IGES file, and throws if it cannot be parsed.
inline Document read_iges(const char* path) {
    Document document;
    IGESCAFControl_Reader reader;
    reader.SetReadVisible(false);
    if (reader.ReadFile(path) != IFSelect_RetDone) throw std::runtime_error("its text is damaged or cut short");
    for (int record = 1; record <= reader.Model()->NbEntities(); record++) {
        const auto entity = reader.IGESModel()->Entity(record);
        escape_bytes(entity->ShortLabel());
        if (const auto name = Handle(IGESBasic_Name)::DownCast(entity)) escape_bytes(name->Value());
        if (const auto subfigure = Handle(IGESBasic_SubfigureDef)::DownCast(entity)) escape_bytes(subfigure->Name());
    }
    reader.Transfer(document.shapes);
    document.hidden = find_blanked_in_iges(reader.WS());
    const double unit = reader.IGESModel()->GlobalSection().UnitValue();
    document.millimeters_per_unit = unit > 0 ? unit : 1;
    for (int record = 1; record <= reader.Model()->NbEntities(); record++) {
        if (reader.Model()->IsErrorEntity(record)) document.damaged_records++;
    }
    return document;
}
