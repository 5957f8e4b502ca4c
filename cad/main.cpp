// orbview's helper process for STEP and IGES. Usage: orbview-cad step|iges TOLERANCE FILE
//
// On success it writes the tessellated assembly to standard output, in the layout that src/formats/cad/output.rs
// parses. On failure it exits with status 1, and the last line of its standard error gives the cause. It also exits
// when its standard input closes, so it never outlives orbview.
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <thread>
#ifdef _WIN32
#include <fcntl.h>
#endif

#include "meshing.hpp"
#include "reading.hpp"

// The first bytes of the output. Change them whenever its layout changes.
constexpr char SIGNATURE[8] = {'o', 'r', 'b', 'c', 'a', 'd', '0', '2'};

// Writes values to a file as raw, native-endian bytes.
struct BinaryWriter {
    FILE* file;

    template <typename T>
    void write_value(const T& value) {
        fwrite(&value, sizeof value, 1, file);
    }

    // Writes a 32-bit count and then the items of a contiguous container.
    template <typename List>
    void write_list(const List& items) {
        write_value(uint32_t(items.size()));
        if (!items.empty()) fwrite(items.data(), sizeof items[0], items.size(), file);
    }
};

static void write_node(BinaryWriter& writer, const Node& node) {
    writer.write_list(node.name);
    // The transform is a 3x4 matrix in column-major order. OpenCASCADE counts rows and columns from 1.
    for (int column = 1; column <= 4; column++) {
        for (int row = 1; row <= 3; row++) writer.write_value(node.transform.Value(row, column));
    }
    writer.write_value(node.instance_color);
    writer.write_value(node.color);
    writer.write_list(node.children);
    writer.write_value(node.body);
    writer.write_value(uint8_t(node.is_hidden));
}

static void write_mesh(BinaryWriter& writer, const Mesh& mesh) {
    writer.write_list(mesh.positions);
    writer.write_list(mesh.normals);
    writer.write_list(mesh.triangles);
    writer.write_list(mesh.faces);
    writer.write_list(mesh.edges);
    writer.write_list(mesh.curves);
    writer.write_list(mesh.corners);
}

// Reads and tessellates the file at `path`, writes the result and ends the process. It throws on failure.
[[noreturn]] static void convert_and_exit(const std::string& format, double tolerance, const char* path,
                                          BinaryWriter writer) {
    const Document document = format == "iges" ? read_iges(path) : read_step(path);
    Assembly assembly(document.shapes, document.hidden, /*with_curves=*/false);
    // Beside surfaces, curves are sketches and construction lines. Without any, they are the model.
    if (!assembly.has_visible_body()) assembly = Assembly(document.shapes, document.hidden, /*with_curves=*/true);
    const std::vector<Mesh> meshes = tessellate_bodies(assembly, tolerance);
    uint32_t lost_faces = document.lost_faces;
    for (const Mesh& mesh : meshes) lost_faces += mesh.lost_faces;

    writer.write_value(SIGNATURE);
    writer.write_value(document.millimeters_per_unit);
    writer.write_value(lost_faces);
    writer.write_value(document.damaged_records);
    writer.write_value(uint32_t(assembly.nodes.size()));
    for (const Node& node : assembly.nodes) write_node(writer, node);
    writer.write_value(uint32_t(meshes.size()));
    for (const Mesh& mesh : meshes) write_mesh(writer, mesh);
    // Skip the destructors: freeing a large document takes as long as meshing it.
    _exit(fflush(writer.file) == 0 ? 0 : 1);
}

// Blocks until standard input closes, which means that orbview has gone, and then ends the process.
static void exit_when_stdin_closes() {
    char byte;
    while (read(STDIN_FILENO, &byte, 1) > 0) {}
    _exit(1);
}

int main(int argc, char** argv) {
    if (argc != 4) {
        fputs("usage: orbview-cad step|iges TOLERANCE FILE\nThis is orbview's helper, and orbview runs it.\n", stderr);
        return 2;
    }
    // OpenCASCADE prints its messages to standard output. Send those to standard error, and keep the real standard
    // output for the result.
    const int output = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
#ifdef _WIN32
    _setmode(output, _O_BINARY);
#endif
    std::thread(exit_when_stdin_closes).detach();
    try {
        convert_and_exit(argv[1], std::atof(argv[2]), argv[3], {fdopen(output, "wb")});
    } catch (const Standard_Failure& failure) {
        fflush(stdout);
        fprintf(stderr, "\nOpenCASCADE could not read it: %s\n", failure.GetMessageString());
    } catch (const std::exception& failure) {
        fflush(stdout);
        fprintf(stderr, "\n%s\n", failure.what());
    }
    _exit(1);
}
