from sampling.conftest import simd  # noqa: F401
