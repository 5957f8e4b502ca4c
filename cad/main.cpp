// orbview's helper for STEP and IGES: orbview-cad step|iges TOLERANCE FILE
//
// It writes the answer that src/formats/cad/answer.rs reads to standard output, or a cause as its
// last line of standard error. It ends when its standard input does, so it never outlives orbview.
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <thread>
#ifdef _WIN32
#include <fcntl.h>
#endif

#include "meshing.hpp"
#include "reading.hpp"

// Changes whenever the answer's layout does.
constexpr char SIGNATURE[8] = {'o', 'r', 'b', 'c', 'a', 'd', '0', '1'};

struct Answer {
    FILE* file;

    template <typename T>
    void value(const T& own) {
        fwrite(&own, sizeof own, 1, file);
    }

    template <typename List>
    void list(const List& items) {
        value(uint32_t(items.size()));
        if (!items.empty()) fwrite(items.data(), sizeof items[0], items.size(), file);
    }
};

static void convert(const std::string& format, double tolerance, const char* path, Answer answer) {
    const Document document = format == "iges" ? read_iges(path) : read_step(path);
    const Assembly assembly(document.shapes);
    const std::vector<Mesh> meshes = meshes_of(assembly, tolerance);
    uint32_t lost_faces = document.lost_faces;
    for (const Mesh& mesh : meshes) lost_faces += mesh.lost_faces;

    answer.value(SIGNATURE);
    answer.value(document.millimetres);
    answer.value(lost_faces);
    answer.value(document.damaged_records);
    answer.value(uint32_t(assembly.nodes.size()));
    for (const Node& node : assembly.nodes) {
        answer.list(node.name);
        for (int column = 1; column <= 4; column++) {
            for (int row = 1; row <= 3; row++) answer.value(node.transform.Value(row, column));
        }
        answer.value(node.instance_color);
        answer.value(node.color);
        answer.list(node.children);
        answer.value(node.body);
    }
    answer.value(uint32_t(meshes.size()));
    for (const Mesh& mesh : meshes) {
        answer.list(mesh.positions);
        answer.list(mesh.normals);
        answer.list(mesh.triangles);
        answer.list(mesh.faces);
        answer.list(mesh.edges);
        answer.list(mesh.corners);
    }
    // Freeing a large document takes as long as meshing it.
    _exit(fflush(answer.file) == 0 ? 0 : 1);
}

int main(int count, char** arguments) {
    if (count != 4) {
        fputs("usage: orbview-cad step|iges TOLERANCE FILE\nThis is orbview's helper, and orbview runs it.\n", stderr);
        return 2;
    }
    // OpenCASCADE prints its messages to standard output.
    const int output = dup(1);
    dup2(2, 1);
#ifdef _WIN32
    _setmode(output, _O_BINARY);
#endif
    std::thread([] {
        for (char byte; read(0, &byte, 1) > 0;) {}
        _exit(1);
    }).detach();
    try {
        convert(arguments[1], std::atof(arguments[2]), arguments[3], {fdopen(output, "wb")});
    } catch (const Standard_Failure& failure) {
        fflush(stdout);
        fprintf(stderr, "\nOpenCASCADE could not read it: %s\n", failure.GetMessageString());
    } catch (const std::exception& failure) {
        fflush(stdout);
        fprintf(stderr, "\n%s\n", failure.what());
    }
    _exit(1);
}
