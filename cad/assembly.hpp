// From an assembly document to a graph of nodes, which place distinct bodies.
#pragma once

#include <Quantity_ColorRGBA.hxx>
#include <TDataStd_Name.hxx>
#include <TDocStd_Document.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS_Iterator.hxx>
#include <XCAFDoc_ColorTool.hxx>
#include <XCAFDoc_DocumentTool.hxx>
#include <XCAFDoc_ShapeTool.hxx>
#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "sewing.hpp"

// Linear, with an alpha below zero where there is none.
using Color = std::array<float, 4>;
constexpr Color NO_COLOR = {0, 0, 0, -1};
constexpr uint32_t NO_BODY = UINT32_MAX;

struct Node {
    std::string name;
    gp_Trsf transform;
    // An instance's colour wins over those of its parts, but not over those of faces.
    Color instance_color = NO_COLOR, color = NO_COLOR;
    std::vector<uint32_t> children;
    uint32_t body = NO_BODY;
};

class Assembly {
public:
    // The last one is the root.
    std::vector<Node> nodes;
    std::vector<TopoDS_Shape> bodies;

    explicit Assembly(const Handle(TDocStd_Document)& document) {
        const auto tool = XCAFDoc_DocumentTool::ShapeTool(document->Main());
        palette = XCAFDoc_DocumentTool::ColorTool(document->Main());
        TDF_LabelSequence all, tops;
        tool->GetShapes(all);
        for (const auto& label : all) note_styles(label);
        tool->GetFreeShapes(tops);
        Node root = of_labels(tops);
        nodes.push_back(std::move(root));
    }

    Color color_of(const TopoDS_Shape& shape) const {
        const auto found = colors.find(shape.TShape().get());
        return found == colors.end() ? NO_COLOR : found->second;
    }

private:
    Handle(XCAFDoc_ColorTool) palette;
    std::unordered_map<const void*, Color> colors;
    std::unordered_map<const void*, std::string> names;
    std::map<std::pair<const void*, int>, uint32_t> body_numbers;
    std::unordered_map<int, Node> definitions;

    static std::string name_of(const TDF_Label& label) {
        Handle(TDataStd_Name) name;
        if (!label.FindAttribute(TDataStd_Name::GetID(), name)) return "";
        const std::string text = TCollection_AsciiString(name->Get()).ToCString();
        // OpenCASCADE names what has no name after its kind, or after what it refers to.
        const char* kinds[] = {"COMPOUND", "COMPSOLID", "SOLID", "SHELL", "FACE", "ASSEMBLY", "NONE"};
        return std::count(std::begin(kinds), std::end(kinds), text) || text.rfind("=>", 0) == 0 ? "" : text;
    }

    Color color_of(const TDF_Label& label) const {
        Quantity_ColorRGBA own;
        if (!palette->GetColor(label, XCAFDoc_ColorSurf, own) && !palette->GetColor(label, XCAFDoc_ColorGen, own)) return NO_COLOR;
        return {float(own.GetRGB().Red()), float(own.GetRGB().Green()), float(own.GetRGB().Blue()), own.Alpha()};
    }

    void note_styles(const TDF_Label& label) {
        TDF_LabelSequence pieces;
        XCAFDoc_ShapeTool::GetSubShapes(label, pieces);
        pieces.Prepend(label);
        for (const auto& piece : pieces) {
            const TopoDS_Shape shape = XCAFDoc_ShapeTool::GetShape(piece);
            if (shape.IsNull()) continue;
            names.emplace(shape.TShape().get(), name_of(piece));
            const Color color = color_of(piece);
            if (color[3] < 0) continue;
            colors[shape.TShape().get()] = color;
            if (shape.ShapeType() != TopAbs_SHELL) continue;
            for (TopExp_Explorer face(shape, TopAbs_FACE); face.More(); face.Next()) colors.emplace(face.Current().TShape().get(), color);
        }
    }

    uint32_t add(Node node) {
        nodes.push_back(std::move(node));
        return uint32_t(nodes.size() - 1);
    }

    // A group of shapes or of instances. Lone faces among them, as IGES has them, become bodies together.
    Node of_labels(const TDF_LabelSequence& labels) {
        Node group;
        std::vector<TopoDS_Shape> faces;
        for (const auto& label : labels) {
            TDF_Label definition = label;
            const bool is_instance = XCAFDoc_ShapeTool::GetReferredShape(label, definition);
            const TopoDS_Shape shape = XCAFDoc_ShapeTool::GetShape(label);
            if (shape.IsNull() || !palette->IsVisible(label) || !palette->IsVisible(definition)) continue;
            if (shape.ShapeType() == TopAbs_FACE && labels.Length() > 1) {
                if (color_of(label)[3] >= 0) colors[shape.TShape().get()] = color_of(label);
                faces.push_back(shape);
                continue;
            }
            Node node = of_definition(definition);
            if (node.children.empty() && node.body == NO_BODY) continue;
            if (is_instance) {
                node.transform = XCAFDoc_ShapeTool::GetLocation(label).Transformation() * node.transform;
                node.instance_color = color_of(label);
                if (node.name.empty()) node.name = name_of(label);
            }
            group.children.push_back(add(std::move(node)));
        }
        for (const auto& body : sewn(faces)) group.children.push_back(add(of_body(body)));
        return group;
    }

    Node of_definition(const TDF_Label& label) {
        // It is entered empty first, so that one which contains itself ends.
        if (const auto [known, is_new] = definitions.try_emplace(label.Tag()); !is_new) return known->second;
        Node node;
        TDF_LabelSequence components;
        if (XCAFDoc_ShapeTool::GetComponents(label, components)) {
            node = of_labels(components);
        } else {
            std::vector<TopoDS_Shape> faces;
            gather(XCAFDoc_ShapeTool::GetShape(label), NO_COLOR, node, faces);
            for (const auto& body : sewn(faces)) node.children.push_back(add(of_body(body)));
        }
        // A part of one body is that body.
        if (node.children.size() == 1) {
            const Node only = nodes[node.children[0]];
            if (only.body != NO_BODY && (components.IsEmpty() || only.name.empty())) node = only;
        }
        if (!name_of(label).empty()) node.name = name_of(label);
        if (node.color[3] < 0) node.color = color_of(label);
        return definitions[label.Tag()] = node;
    }

    void gather(const TopoDS_Shape& shape, Color color, Node& part, std::vector<TopoDS_Shape>& faces) {
        if (color_of(shape)[3] >= 0) color = color_of(shape);
        const auto kind = shape.ShapeType();
        if (kind == TopAbs_COMPOUND || kind == TopAbs_COMPSOLID) {
            for (TopoDS_Iterator piece(shape); piece.More(); piece.Next()) gather(piece.Value(), color, part, faces);
        } else if (kind == TopAbs_SOLID || (kind == TopAbs_SHELL && shape.NbChildren() > 1)) {
            Node body = of_body(shape);
            body.color = color;
            part.children.push_back(add(std::move(body)));
        } else {
            for (TopExp_Explorer face(shape, TopAbs_FACE); face.More(); face.Next()) {
                if (color[3] >= 0) colors.emplace(face.Current().TShape().get(), color);
                faces.push_back(face.Current());
            }
        }
    }

    Node of_body(const TopoDS_Shape& shape) {
        const auto [known, is_new] = body_numbers.try_emplace({shape.TShape().get(), shape.Orientation()}, bodies.size());
        if (is_new) bodies.push_back(shape.Located(TopLoc_Location()));
        Node node;
        node.name = names[shape.TShape().get()];
        node.transform = shape.Location().Transformation();
        node.body = known->second;
        return node;
    }

    std::vector<TopoDS_Shape> sewn(const std::vector<TopoDS_Shape>& faces) {
        return bodies_of(faces, [&](const TopoDS_Shape& face, const TopoDS_Shape& made) {
            if (color_of(face)[3] >= 0) colors[made.TShape().get()] = color_of(face);
        });
    }
};
