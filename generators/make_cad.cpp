// Writes CAD files with OpenCASCADE: make_cad FOLDER writes those of the tests, and make_cad FILE PARTS a large one.
#include <BRepAlgoAPI_Cut.hxx>
#include <BRepFilletAPI_MakeFillet.hxx>
#include <BRepPrimAPI_MakeBox.hxx>
#include <BRepPrimAPI_MakeCylinder.hxx>
#include <BRepPrimAPI_MakeSphere.hxx>
#include <BRepPrimAPI_MakeTorus.hxx>
#include <IGESCAFControl_Writer.hxx>
#include <Interface_Static.hxx>
#include <STEPCAFControl_Writer.hxx>
#include <TDataStd_Name.hxx>
#include <TDocStd_Document.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS.hxx>
#include <XCAFDoc_ColorTool.hxx>
#include <XCAFDoc_DocumentTool.hxx>
#include <XCAFDoc_ShapeTool.hxx>
#include <string>

struct Model {
    Handle(TDocStd_Document) document = new TDocStd_Document("BinXCAF");
    Handle(XCAFDoc_ShapeTool) shapes = XCAFDoc_DocumentTool::ShapeTool(document->Main());
    Handle(XCAFDoc_ColorTool) colors = XCAFDoc_DocumentTool::ColorTool(document->Main());
    TDF_Label top = named(shapes->NewShape(), "top");

    static TDF_Label named(const TDF_Label& label, const std::string& name) {
        TDataStd_Name::Set(label, name.c_str());
        return label;
    }

    TDF_Label paint(const TDF_Label& label, double red, double green, double blue) {
        colors->SetColor(label, Quantity_Color(red, green, blue, Quantity_TOC_RGB), XCAFDoc_ColorSurf);
        return label;
    }

    TDF_Label part(const std::string& name, const TopoDS_Shape& shape) { return named(shapes->AddShape(shape, false), name); }

    TDF_Label place(const TDF_Label& group, const TDF_Label& own, double x, double y, double z) {
        gp_Trsf move;
        move.SetTranslation(gp_Vec(x, y, z));
        return shapes->AddComponent(group, own, move);
    }

    // With `apart`, each part has a file of its own.
    void write_step(const std::string& path, const char* unit, bool apart = false) {
        shapes->UpdateAssemblies();
        STEPCAFControl_Writer().ChangeWriter();
        Interface_Static::SetCVal("write.step.unit", unit);
        Interface_Static::SetIVal("write.surfacecurve.mode", 0);
        STEPCAFControl_Writer writer;
        writer.Transfer(document, STEPControl_AsIs, apart ? "" : nullptr);
        writer.Write(path.c_str());
    }
};

static TopoDS_Shape drilled(const TopoDS_Shape& block, double x, double y, double radius) {
    return BRepAlgoAPI_Cut(block, BRepPrimAPI_MakeCylinder(gp_Ax2({x, y, -1}, gp::DZ()), radius, 99).Shape());
}

// A blue plate of 60 by 20 by 10 with a green top and two holes, a red pin in each, and a ball above.
static void for_tests(const std::string& folder) {
    Model model;
    const TopoDS_Shape plate = drilled(drilled(BRepPrimAPI_MakeBox(60, 20, 10).Shape(), 10, 10, 5), 50, 10, 5);
    const TDF_Label blue = model.paint(model.part("plate", plate), 0, 0, 1);
    for (TopExp_Explorer face(plate, TopAbs_FACE); face.More(); face.Next()) {
        bool is_top = true;
        for (TopExp_Explorer at(face.Current(), TopAbs_VERTEX); at.More(); at.Next()) is_top &= BRep_Tool::Pnt(TopoDS::Vertex(at.Current())).Z() > 9;
        if (is_top) model.paint(model.shapes->AddSubShape(blue, face.Current()), 0, 1, 0);
    }
    const TDF_Label pin = model.paint(model.part("pin", BRepPrimAPI_MakeCylinder(5, 20).Shape()), 1, 0, 0);
    const TDF_Label pins = Model::named(model.shapes->NewShape(), "pins");
    model.place(pins, pin, 0, 0, 0);
    model.place(pins, pin, 40, 0, 0);
    model.place(model.top, blue, 0, 0, 0);
    model.place(model.top, pins, 10, 10, 0);
    model.place(model.top, model.part("ball", BRepPrimAPI_MakeSphere(8).Shape()), 30, 10, 22);
    model.write_step(folder + "/inches.step", "INCH");
    model.write_step(folder + "/apart/top.step", "MM", true);
    IGESCAFControl_Writer faces;
    faces.Transfer(model.document);
    faces.Write((folder + "/faces.igs").c_str());
}

// Rounded and drilled blocks that all differ, each with four copies of one ring.
static void large(const std::string& path, int parts) {
    Model model;
    const TDF_Label ring = model.paint(model.part("ring", BRepPrimAPI_MakeTorus(4, 1).Shape()), 0.8, 0.6, 0.1);
    for (int number = 0; number < parts; number++) {
        const double height = 8 + number * 0.05, x = number % 12 * 50, y = number / 12 * 50;
        const TopoDS_Shape box = BRepPrimAPI_MakeBox(40, 40, height).Shape();
        BRepFilletAPI_MakeFillet rounded(box);
        for (TopExp_Explorer edge(box, TopAbs_EDGE); edge.More(); edge.Next()) rounded.Add(2, TopoDS::Edge(edge.Current()));
        TopoDS_Shape block = rounded.Shape();
        for (int hole = 0; hole < 4; hole++) {
            block = drilled(block, 10 + hole % 2 * 20, 10 + hole / 2 * 20, 3);
            model.place(model.top, ring, x + 10 + hole % 2 * 20, y + 10 + hole / 2 * 20, height + 1);
        }
        model.place(model.top, model.paint(model.part("block " + std::to_string(number), block), 0.1, 0.2 + number % 5 * 0.1, 0.6), x, y, 0);
    }
    model.write_step(path, "MM");
}

int main(int count, char** arguments) {
    if (count == 2) for_tests(arguments[1]);
    if (count == 3) large(arguments[1], std::stoi(arguments[2]));
    return count == 2 || count == 3 ? 0 : 2;
}
