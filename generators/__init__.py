"""Generators of the models in assets/ and tests/models, which the benchmarks use too."""
