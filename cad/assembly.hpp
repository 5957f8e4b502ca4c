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
#include "visibility.hpp"

// A linear RGBA colour. A negative alpha means that no colour is set.
using Color = std::array<float, 4>;
constexpr Color NO_COLOR = {0, 0, 0, -1};
constexpr uint32_t NO_BODY = UINT32_MAX;

inline bool is_set(const Color& color) { return color[3] >= 0; }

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
    // Whether the file hides this node, and so everything below it.
    bool is_hidden = false;
};

// The faces and curves of a part that belong to no solid or shell.
struct LooseShapes {
    std::vector<TopoDS_Shape> faces;
    std::vector<TopoDS_Shape> curves;
};

// A part's loose shapes, by whether they are hidden.
using LooseByVisibility = std::map<bool, LooseShapes>;

// The structure of a CAD document: a graph of nodes, and the bodies that they place.
class Assembly {
public:
    // The last node is the root.
    std::vector<Node> nodes;
    // The distinct solids, shells, and groups of loose faces or curves, each without its placement.
    std::vector<TopoDS_Shape> bodies;

    // Loose curves become bodies only `with_curves`.
    Assembly(const Handle(TDocStd_Document)& document, HiddenShapes hidden, bool with_curves)
        : hidden(std::move(hidden)), with_curves(with_curves) {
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

    // Whether any body is placed by a node that is not hidden.
    bool has_visible_body() const {
        // Children come before their parents.
        std::vector<bool> shows_body;
        for (const Node& node : nodes) {
            const bool has_body = node.body != NO_BODY || std::any_of(node.children.begin(), node.children.end(),
                                                                      [&](uint32_t child) { return shows_body[child]; });
            shows_body.push_back(has_body && !node.is_hidden);
        }
        return shows_body.back();
    }

private:
    HiddenShapes hidden;
    bool with_curves;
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
        const char* kinds[] = {"COMPOUND", "COMPSOLID", "SOLID", "SHELL", "FACE", "WIRE", "EDGE", "ASSEMBLY", "NONE"};
        const bool is_generated = std::count(std::begin(kinds), std::end(kinds), text) > 0 || text.rfind("=>", 0) == 0;
        return is_generated ? "" : text;
    }

    // Returns a label's surface colour, or else its generic colour, or else that of its curves, or NO_COLOR.
    Color color_of(const TDF_Label& label) const {
        Quantity_ColorRGBA rgba;
        const bool is_found = color_tool->GetColor(label, XCAFDoc_ColorSurf, rgba) ||
                              color_tool->GetColor(label, XCAFDoc_ColorGen, rgba) ||
                              (with_curves && color_tool->GetColor(label, XCAFDoc_ColorCurv, rgba));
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

    // Returns a node whose children are the shapes or instances in `labels`. Loose faces and curves among them, which
    // are usual in IGES, are joined into bodies.
    Node group_node(const TDF_LabelSequence& labels) {
        Node group;
        LooseByVisibility loose;
        for (const auto& label : labels) {
            TDF_Label definition = label;
            const bool is_instance = XCAFDoc_ShapeTool::GetReferredShape(label, definition);
            const TopoDS_Shape shape = XCAFDoc_ShapeTool::GetShape(label);
            if (shape.IsNull()) continue;
            const bool is_hidden =
                !color_tool->IsVisible(label) || !color_tool->IsVisible(definition) || hidden.count(shape_id(shape));
            const auto kind = shape.ShapeType();
            if ((kind == TopAbs_FACE || kind == TopAbs_WIRE || kind == TopAbs_EDGE) && labels.Length() > 1) {
                if (is_set(color_of(label))) colors[shape_id(shape)] = color_of(label);
                collect_bodies(shape, NO_COLOR, is_hidden, group, loose);
                continue;
            }
            Node node = definition_node(definition);
            node.is_hidden = node.is_hidden || is_hidden;
            if (node.children.empty() && node.body == NO_BODY) continue;
            if (is_instance) {
                node.transform = XCAFDoc_ShapeTool::GetLocation(label).Transformation() * node.transform;
                node.instance_color = color_of(label);
                if (node.name.empty()) node.name = name_of(label);
            }
            group.children.push_back(add_node(std::move(node)));
        }
        add_loose_bodies(loose, group);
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
            LooseByVisibility loose;
            collect_bodies(XCAFDoc_ShapeTool::GetShape(label), NO_COLOR, /*is_hidden=*/false, node, loose);
            add_loose_bodies(loose, node);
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

    // Adds each solid or multi-face shell in `shape` as a child of `part`, and all other faces and curves to `loose`.
    // `color` and `is_hidden` are inherited from the enclosing shape.
    void collect_bodies(const TopoDS_Shape& shape, Color color, bool is_hidden, Node& part, LooseByVisibility& loose) {
        if (is_set(color_of(shape))) color = color_of(shape);
        is_hidden = is_hidden || hidden.count(shape_id(shape));
        const auto kind = shape.ShapeType();
        if (kind == TopAbs_SOLID || (kind == TopAbs_SHELL && shape.NbChildren() > 1)) {
            Node body = body_node(shape, is_hidden);
            body.color = color;
            part.children.push_back(add_node(std::move(body)));
        } else if (kind == TopAbs_FACE || (kind == TopAbs_EDGE && with_curves)) {
            if (is_set(color)) colors.emplace(shape_id(shape), color);
            (kind == TopAbs_FACE ? loose[is_hidden].faces : loose[is_hidden].curves).push_back(shape);
        } else {
            for (TopoDS_Iterator child(shape); child.More(); child.Next()) {
                collect_bodies(child.Value(), color, is_hidden, part, loose);
            }
        }
    }

    // Returns a node that places `shape`, and adds the shape to `bodies` if it is new.
    Node body_node(const TopoDS_Shape& shape, bool is_hidden) {
        const auto [entry, is_new] = body_indices.try_emplace({shape_id(shape), shape.Orientation()}, bodies.size());
        if (is_new) bodies.push_back(shape.Located(TopLoc_Location()));
        Node node;
        node.name = names[shape_id(shape)];
        node.transform = shape.Location().Transformation();
        node.body = entry->second;
        node.is_hidden = is_hidden;
        return node;
    }

    // Sews loose faces into bodies, keeping their colours, and gathers loose curves into one more. Adds those as
    // children of `parent`.
    void add_loose_bodies(const LooseByVisibility& loose, Node& parent) {
        const auto copy_color = [&](const TopoDS_Shape& original, const TopoDS_Shape& replacement) {
            if (is_set(color_of(original))) colors[shape_id(replacement)] = color_of(original);
        };
        for (const auto& [is_hidden, shapes] : loose) {
            std::vector<TopoDS_Shape> joined = sew_into_bodies(shapes.faces, copy_color);
            if (!shapes.curves.empty()) {
                TopoDS_Compound curves;
                BRep_Builder().MakeCompound(curves);
                for (const auto& curve : shapes.curves) BRep_Builder().Add(curves, curve);
                joined.push_back(curves);
            }
            for (const auto& body : joined) parent.children.push_back(add_node(body_node(body, is_hidden)));
        }
    }
};
