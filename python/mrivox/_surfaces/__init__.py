"""Cortical surfaces: their files, and moving values between them and volumes."""

from mrivox._surfaces.mapping import (
    SphereMapping,
    surface_to_surface,
    surface_to_volume,
    volume_to_surface,
)
from mrivox._surfaces.surface import Surface, load_surface
from mrivox._surfaces.vertex_data import load_vertex_data, save_vertex_data

__all__ = [
    "SphereMapping",
    "Surface",
    "load_surface",
    "load_vertex_data",
    "save_vertex_data",
    "surface_to_surface",
    "surface_to_volume",
    "volume_to_surface",
]
