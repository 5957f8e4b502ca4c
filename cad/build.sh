#!/bin/sh
# Compiles the helper that reads STEP and IGES. It needs a C++ compiler and OpenCASCADE 7.5 or newer.
# usage: build.sh OUTPUT      (CXX names the compiler, and OCCT_PREFIX where OpenCASCADE is installed)
set -eu
for prefix in "${OCCT_PREFIX:-/usr}" /usr/local /opt/homebrew "${CONDA_PREFIX:-/usr}" /ucrt64 ""; do
    [ -f "$prefix/include/opencascade/STEPCAFControl_Reader.hxx" ] && break
done
if [ -z "$prefix" ]; then
    echo "OpenCASCADE's headers were not found: install it, or set OCCT_PREFIX." >&2
    exit 1
fi
headers=$prefix/include/opencascade
# OpenCASCADE 7.8 renamed its STEP and IGES libraries.
if [ -f "$headers/DESTEP_Parameters.hxx" ] || [ -f "$headers/StepData_ConfParameters.hxx" ]; then
    formats="-lTKDESTEP -lTKDEIGES"
else
    formats="-lTKXDESTEP -lTKXDEIGES -lTKSTEP -lTKSTEPAttr -lTKSTEPBase -lTKIGES"
fi
trap 'rm -f "$1.part"' EXIT
# shellcheck disable=SC2086
"${CXX:-c++}" -std=c++17 -O1 -Wall -Wextra ${CXXFLAGS:-} -pthread -isystem "$headers" "$(dirname "$0")/main.cpp" -o "$1.part" \
    -L"$prefix/lib" -Wl,-rpath,"$prefix/lib" $formats \
    -lTKXSBase -lTKXCAF -lTKLCAF -lTKCDF -lTKMesh -lTKShHealing -lTKTopAlgo -lTKGeomBase -lTKBRep -lTKG3d -lTKMath -lTKernel
mv "$1.part" "$1"
