// Converts an XCAF document to an assembly graph, whose nodes place distinct bodies and carry names and colours.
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

// A linear RGBA colour. A negative alpha means that no colour is set.
using Color = std::array<float, 4>;
constexpr Color NO_COLOR = {0, 0, 0, -1};
constexpr uint32_t NO_BODY = UINT32_MAX;

inline bool is_set(const Color& color) { return color[3] >= 0; }

// Identifies a shape's underlying topology (its TShape), whatever the shape's location and orientation.
using ShapeId = const void*;

inline ShapeId shape_id(const TopoDS_Shape& shape) { return shape.TShape().get(); }

// An assembly, a part or a body's placement. Several parents may share one node.
struct Node {
    std::string name;
    // The transform to the parent's space.
    gp_Trsf transform;
    // The colour of this instance, which overrides the colours of the parts below it but not those of faces.
    Color instance_color = NO_COLOR;
    // The colour of the part or body itself.
    Color color = NO_COLOR;
    // Indices in Assembly::nodes.
    std::vector<uint32_t> children;
    // Index in Assembly::bodies, or NO_BODY.
    uint32_t body = NO_BODY;
};

// The visible structure of a CAD document: a graph of nodes, and the bodies that they place.
class Assembly {
public:
    // The last node is the root.
    std::vector<Node> nodes;
    // The distinct solids, shells and groups of loose faces, each without its placement.
    std::vector<TopoDS_Shape> bodies;

    explicit Assembly(const Handle(TDocStd_Document)& document) {
        const auto shape_tool = XCAFDoc_DocumentTool::ShapeTool(document->Main());
        color_tool = XCAFDoc_DocumentTool::ColorTool(document->Main());
        TDF_LabelSequence all_labels, root_labels;
        shape_tool->GetShapes(all_labels);
        for (const auto& label : all_labels) record_names_and_colors(label);
        shape_tool->GetFreeShapes(root_labels);
        add_node(group_node(root_labels));
    }

    // Returns the colour that is assigned to a shape, or NO_COLOR.
    Color color_of(const TopoDS_Shape& shape) const {
        const auto found = colors.find(shape_id(shape));
        return found == colors.end() ? NO_COLOR : found->second;
    }

private:
    Handle(XCAFDoc_ColorTool) color_tool;
    std::unordered_map<ShapeId, Color> colors;
    std::unordered_map<ShapeId, std::string> names;
    // The index in `bodies` of each shape, in each orientation that it is used in.
    std::map<std::pair<ShapeId, int>, uint32_t> body_indices;
    // A cache of definition_node(), by the label's tag.
    std::unordered_map<int, Node> definitions;

    // Returns the name that the file gives to a label, or an empty string.
    static std::string name_of(const TDF_Label& label) {
        Handle(TDataStd_Name) name;
        if (!label.FindAttribute(TDataStd_Name::GetID(), name)) return "";
        const std::string text = TCollection_AsciiString(name->Get()).ToCString();
        // OpenCASCADE names an unnamed shape after its kind, and an unnamed instance "=>" and its target.
        const char* kinds[] = {"COMPOUND", "COMPSOLID", "SOLID", "SHELL", "FACE", "ASSEMBLY", "NONE"};
        const bool is_generated = std::count(std::begin(kinds), std::end(kinds), text) > 0 || text.rfind("=>", 0) == 0;
        return is_generated ? "" : text;
    }

    // Returns a label's surface colour, or else its generic colour, or NO_COLOR.
    Color color_of(const TDF_Label& label) const {
        Quantity_ColorRGBA rgba;
        const bool is_found =
            color_tool->GetColor(label, XCAFDoc_ColorSurf, rgba) || color_tool->GetColor(label, XCAFDoc_ColorGen, rgba);
        if (!is_found) return NO_COLOR;
        const Quantity_Color& rgb = rgba.GetRGB();
        return {float(rgb.Red()), float(rgb.Green()), float(rgb.Blue()), rgba.Alpha()};
    }

    // Adds a label's shape and its labelled sub-shapes to `names` and `colors`.
    void record_names_and_colors(const TDF_Label& parent) {
        TDF_LabelSequence labels;
        XCAFDoc_ShapeTool::GetSubShapes(parent, labels);
        labels.Prepend(parent);
        for (const auto& label : labels) {
            const TopoDS_Shape shape = XCAFDoc_ShapeTool::GetShape(label);
            if (shape.IsNull()) continue;
            names.emplace(shape_id(shape), name_of(label));
            const Color color = color_of(label);
            if (!is_set(color)) continue;
            colors[shape_id(shape)] = color;
            if (shape.ShapeType() != TopAbs_SHELL) continue;
            // A shell's colour applies to those of its faces that have none.
            for (TopExp_Explorer face(shape, TopAbs_FACE); face.More(); face.Next()) {
                colors.emplace(shape_id(face.Current()), color);
            }
        }
    }

    // Appends a node, and returns its index.
    uint32_t add_node(Node node) {
        nodes.push_back(std::move(node));
        return uint32_t(nodes.size() - 1);
    }

    // Returns a node whose children are the visible shapes or instances in `labels`. Loose faces among them, which
    // are usual in IGES, are sewn into bodies.
    Node group_node(const TDF_LabelSequence& labels) {
        Node group;
        std::vector<TopoDS_Shape> loose_faces;
        for (const auto& label : labels) {
            TDF_Label definition = label;
            const bool is_instance = XCAFDoc_ShapeTool::GetReferredShape(label, definition);
            const TopoDS_Shape shape = XCAFDoc_ShapeTool::GetShape(label);
            if (shape.IsNull() || !color_tool->IsVisible(label) || !color_tool->IsVisible(definition)) continue;
            if (shape.ShapeType() == TopAbs_FACE && labels.Length() > 1) {
                if (is_set(color_of(label))) colors[shape_id(shape)] = color_of(label);
                loose_faces.push_back(shape);
                continue;
            }
            Node node = definition_node(definition);
            if (node.children.empty() && node.body == NO_BODY) continue;
            if (is_instance) {
                node.transform = XCAFDoc_ShapeTool::GetLocation(label).Transformation() * node.transform;
                node.instance_color = color_of(label);
                if (node.name.empty()) node.name = name_of(label);
            }
            group.children.push_back(add_node(std::move(node)));
        }
        add_sewn_bodies(loose_faces, group);
        return group;
    }

    // Returns the node for the definition of a part or subassembly. Each instance copies it, and shares its children.
    Node definition_node(const TDF_Label& label) {
        // An empty node is cached first, so that a definition which contains itself does not recurse forever.
        const auto [cached, is_new] = definitions.try_emplace(label.Tag());
        if (!is_new) return cached->second;
        Node node;
        TDF_LabelSequence components;
        if (XCAFDoc_ShapeTool::GetComponents(label, components)) {
            node = group_node(components);
        } else {
            std::vector<TopoDS_Shape> loose_faces;
            collect_bodies(XCAFDoc_ShapeTool::GetShape(label), NO_COLOR, node, loose_faces);
            add_sewn_bodies(loose_faces, node);
        }
        // A part that has only one body collapses into that body's node.
        if (node.children.size() == 1) {
            const Node only_child = nodes[node.children[0]];
            if (only_child.body != NO_BODY && (components.IsEmpty() || only_child.name.empty())) node = only_child;
        }
        if (!name_of(label).empty()) node.name = name_of(label);
        if (!is_set(node.color)) node.color = color_of(label);
        definitions[label.Tag()] = node;
        return node;
    }

    // Adds each solid or multi-face shell in `shape` as a child of `part`, and all other faces to `loose_faces`.
    // `color` is inherited from the enclosing compound.
    void collect_bodies(const TopoDS_Shape& shape, Color color, Node& part, std::vector<TopoDS_Shape>& loose_faces) {
        if (is_set(color_of(shape))) color = color_of(shape);
        const auto kind = shape.ShapeType();
        if (kind == TopAbs_COMPOUND || kind == TopAbs_COMPSOLID) {
            for (TopoDS_Iterator child(shape); child.More(); child.Next()) {
                collect_bodies(child.Value(), color, part, loose_faces);
            }
        } else if (kind == TopAbs_SOLID || (kind == TopAbs_SHELL && shape.NbChildren() > 1)) {
            Node body = body_node(shape);
            body.color = color;
            part.children.push_back(add_node(std::move(body)));
        } else {
            for (TopExp_Explorer face(shape, TopAbs_FACE); face.More(); face.Next()) {
                if (is_set(color)) colors.emplace(shape_id(face.Current()), color);
                loose_faces.push_back(face.Current());
            }
        }
    }

    // Returns a node that places `shape`, and adds the shape to `bodies` if it is new.
    Node body_node(const TopoDS_Shape& shape) {
        const auto [entry, is_new] = body_indices.try_emplace({shape_id(shape), shape.Orientation()}, bodies.size());
        if (is_new) bodies.push_back(shape.Located(TopLoc_Location()));
        Node node;
        node.name = names[shape_id(shape)];
        node.transform = shape.Location().Transformation();
        node.body = entry->second;
        return node;
    }

    // Sews `faces` into bodies, keeping their colours, and adds those as children of `parent`.
    void add_sewn_bodies(const std::vector<TopoDS_Shape>& faces, Node& parent) {
        const auto copy_color = [&](const TopoDS_Shape& original, const TopoDS_Shape& replacement) {
            if (is_set(color_of(original))) colors[shape_id(replacement)] = color_of(original);
        };
        for (const auto& body : sew_into_bodies(faces, copy_color)) {
            parent.children.push_back(add_node(body_node(body)));
        }
    }
};
