"""The Surface class, and placing the vertices of a file in the world."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._base.parsing import parsing, warn_about
from mrivox._base.replacing import write_file
from mrivox._core.surface import Surface as CoreSurface
from mrivox._image.image import as_image
from mrivox._surfaces import freesurfer, gifti
from mrivox._surfaces.records import STRUCTURE_KEY, Mesh, VolumeGeometry
from mrivox._surfaces.shapes import as_matrix

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._image.conversion import ImageLike

SurfaceLike: TypeAlias = "Surface | str | os.PathLike[str]"

_SPHERE_RADIUS = 100  # Of FreeSurfer's and Workbench's spheres.


class Surface:
    """A triangle mesh, such as a cortical surface, in RAS+ world coordinates in millimetres.

    Use `load_surface` to read one from a file. A surface never changes once it is made. Values on a
    surface are plain numpy arrays with one row for each vertex.

    Args:
        vertices: The position of each vertex, shaped (V, 3). The array is copied.
        faces: The three vertices of each triangle, as indices that start at 0, shaped (F, 3). The
            array is copied.

    Raises:
        ValueError: An array has the wrong shape, a vertex is not finite, or a face names a vertex
            that does not exist.
        TypeError: The faces are not integers.

    Warns:
        FileWarning: Some triangles have no area.

    Example:
        >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
        >>> mv.Surface(square, [[0, 1, 2], [0, 2, 3]])
        <Surface: 4 vertices, 2 faces>
    """

    __module__ = "mrivox"
    __slots__ = ("_anatomy", "_core", "_geometry", "_placed")

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        self._core = _core_surface(vertices, faces)
        self._geometry: VolumeGeometry | None = None
        self._anatomy: dict[str, str] = {}
        self._placed = True  # False where tkr coordinates stand in for the world's.
        warn(*self._core.notes)

    @classmethod
    def _from_mesh(cls, mesh: Mesh) -> Surface:
        surface = cls.__new__(cls)
        surface._adopt(mesh)
        return surface

    def _mesh(self) -> Mesh:
        space: Any = "world" if self._placed else "tkr"
        return Mesh(self.vertices, self.faces, space, self._geometry, self._anatomy)

    def _adopt(self, mesh: Mesh) -> None:
        self._core = _core_surface(mesh.vertices, mesh.faces)
        self._geometry, self._anatomy = mesh.geometry, mesh.anatomy
        self._placed = mesh.space == "world"

    def __getstate__(self) -> dict[str, Any]:
        # Plain values only, so that stored pickles do not depend on private classes.
        geometry = None if self._geometry is None else self._geometry._asdict()
        return {"version": 1, **self._mesh()._asdict(), "geometry": geometry}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(
                f"this pickle has version {state['version']}, and needs a newer mrivox"
            )
        geometry = None if state["geometry"] is None else VolumeGeometry(**state["geometry"])
        self._adopt(
            Mesh(state["vertices"], state["faces"], state["space"], geometry, state["anatomy"])
        )

    def __repr__(self) -> str:
        return f"<Surface: {len(self.vertices)} vertices, {len(self.faces)} faces>"

    @property
    def vertices(self) -> NDArray[np.float64]:
        """The position of each vertex, as a read-only float64 array shaped (V, 3)."""
        return self._core.vertices

    @property
    def faces(self) -> NDArray[np.int32]:
        """The vertex indices of each triangle, as a read-only int32 array shaped (F, 3)."""
        return self._core.faces

    def save(self, path: str | os.PathLike[str], reference: ImageLike | None = None) -> None:
        """Write the surface as GIFTI or in FreeSurfer's format, with float32 coordinates.

        A failed save leaves any file that was at `path` whole.

        Args:
            path: A name that ends in ".gii" or ".gii.gz" gives GIFTI, with world coordinates. Any
                other name, such as "lh.white", gives FreeSurfer's format, with coordinates in
                FreeSurfer's own surface space, which is called tkr.
            reference: The subject's conformed volume, such as orig.mgz, which defines tkr space.
                The default is the volume that the surface was loaded with. If there was none, tkr
                space is taken to be the world.

        Raises:
            ValueError: The suffix is that of another format, such as ".obj" or ".stl", or
                `reference` records no orientation.
            OSError: The file cannot be written.

        Example:
            >>> triangle = mv.Surface([[0, 0, 0], [5, 0, 0], [0, 5, 0]], [[0, 1, 2]])
            >>> triangle.save("triangle.surf.gii")
            >>> mv.load_surface("triangle.surf.gii").vertices[1].tolist()
            [5.0, 0.0, 0.0]
        """
        suffix = os.path.splitext(os.fsdecode(path))[1].lower()
        if suffix in (".obj", ".ply", ".stl", ".vtk", ".vtp", ".off", ".asc", ".nii", ".mgz"):
            raise ValueError(f"surfaces are saved as GIFTI or for FreeSurfer, not as {suffix}")
        mesh = self._mesh()
        if reference is not None:
            mesh = mesh._replace(geometry=_geometry_of(reference, mesh.geometry))
        if gifti.has_suffix(path):
            return write_file(path, gifti.mesh_bytes(mesh, path))
        if mesh.space == "world" and mesh.geometry is None:
            mesh = mesh._replace(geometry=VolumeGeometry.conformed(np.zeros(3)))
        if not _is_sphere(mesh._replace(anatomy={}), path):
            mesh = mesh._replace(vertices=tkr_vertices(mesh))
        return write_file(path, freesurfer.mesh_bytes(mesh))


def load_surface(path: str | os.PathLike[str], reference: ImageLike | None = None) -> Surface:
    """Read a FreeSurfer or GIFTI surface, and place it in world coordinates.

    FreeSurfer stores vertices in a space of its own, called tkr, which is shifted from the world by
    a different amount for each subject. This undoes the shift, using `reference` or else the
    description of the volume that the file carries. Vertices that the file marks as world
    coordinates are never moved, and nor is a registration sphere.

    Args:
        path: The file. Its format is recognised from the content.
        reference: The subject's conformed volume, such as orig.mgz, as an image or a path. Its
            voxels are not read.

    Returns:
        The surface.

    Raises:
        FormatError: The file is damaged, or holds no surface.
        OSError: The file is missing or cannot be read.
        ValueError: `reference` records no orientation.

    Warns:
        FileWarning: Nothing says where the surface lies, so its vertices are left as they are. Or
            the file and `reference` disagree, or some triangles have no area.

    Example:
        >>> mv.Surface([[0, 0, 0], [5, 0, 0], [0, 5, 0]], [[0, 1, 2]]).save("lh.white")
        >>> white = mv.load_surface("lh.white")
        >>> white.vertices[1].tolist(), white.faces.tolist()
        ([5.0, 0.0, 0.0], [[0, 1, 2]])
    """
    mesh = _read(path)
    given = None if reference is None else _geometry_of(reference, mesh.geometry)
    if _is_sphere(mesh, path):
        mesh = mesh._replace(space="world", geometry=given or mesh.geometry)
    elif mesh.space == "world":
        mesh = mesh._replace(geometry=mesh.geometry or given)
    else:
        mesh = _placed(mesh, given, path)
    return _checked(mesh, path)


def as_surface(value: SurfaceLike, *, place: bool = True) -> Surface:
    """Without `place`, a file's vertices are taken as they are."""
    if isinstance(value, Surface):
        return value
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"expected a Surface or a path, not {type(value).__name__}")
    return load_surface(value) if place else _checked(_read(value), value)


def tkr_vertices(mesh: Mesh) -> NDArray[np.float64]:
    if mesh.space != "world" or mesh.geometry is None:
        return mesh.vertices
    return _core.apply_affine(_core.inverse(mesh.geometry.tkr_to_world()), mesh.vertices)


def _core_surface(vertices: ArrayLike, faces: ArrayLike) -> CoreSurface:
    points, triangles = as_matrix(np.asarray(vertices, np.float64)), as_matrix(np.asarray(faces))
    if triangles.size == 0:
        triangles = np.empty((0, 3), np.int32)
    for name, array in ("vertices", points), ("faces", triangles):
        if array.shape[1:] != (3,):
            raise ValueError(f"{name} must be shaped (n, 3), not {array.shape}")
    if triangles.dtype.kind not in "iu":
        raise TypeError(f"faces must be integers, not {triangles.dtype}")
    indices = triangles.astype(np.int32, copy=False)
    if not np.can_cast(triangles.dtype, np.int32) and (wrapped := indices != triangles).any():
        raise ValueError(f"a face names vertex {triangles[wrapped][0]}, which does not exist")
    return CoreSurface(np.require(points, requirements="A"), indices)


def _read(path: str | os.PathLike[str]) -> Mesh:
    path = os.fspath(path)
    with parsing(path):
        mesh = gifti.read_mesh(path) if gifti.is_gifti(path) else freesurfer.read_mesh(path)
        if mesh.vertices.shape[1:] != (3,):
            raise ValueError(f"the vertices are shaped {mesh.vertices.shape}, not (n, 3)")
    structure = freesurfer.structure_named_by(path)
    return mesh._replace(anatomy={STRUCTURE_KEY: structure, **mesh.anatomy}) if structure else mesh


def _checked(mesh: Mesh, path: str | os.PathLike[str]) -> Surface:
    with parsing(path):
        surface = Surface._from_mesh(mesh)
    for note in surface._core.notes:
        warn_about(path, note)
    return surface


def _is_sphere(mesh: Mesh, path: str | os.PathLike[str]) -> bool:
    """A registration sphere has no place in the head, and other tools need it at the origin."""
    described = mesh.anatomy.get("GeometricType", "") + os.path.basename(os.fsdecode(path))
    if "spher" not in described.lower():
        return False
    return bool(np.allclose(np.linalg.norm(mesh.vertices, axis=1), _SPHERE_RADIUS, rtol=0.02))


def _geometry_of(reference: ImageLike, recorded: VolumeGeometry | None) -> VolumeGeometry:
    """`recorded` is the surface's own, which shows how its volume was stored."""
    image = as_image(reference)
    if not image.has_orientation:
        raise ValueError("the reference records no orientation, so it cannot place a surface")
    geometry = VolumeGeometry.of_image(image)
    if recorded is not None:
        if np.allclose(geometry.directions, recorded.directions, atol=1e-3):
            return geometry
        if geometry.has_voxels_of(recorded):
            return recorded
    if _core.orientation(geometry.tkr_to_world()) == "RAS":
        return geometry
    # If the surface came from a conformed copy, which has the same centre, this volume's own tkr
    # space would turn or mirror it.
    warn(
        "the reference is not stored as FreeSurfer's conformed volumes are (LIA), so only its"
        " centre is used; pass the subject's orig.mgz to be sure"
    )
    return VolumeGeometry.conformed(geometry.center)


def _placed(mesh: Mesh, given: VolumeGeometry | None, path: str | os.PathLike[str]) -> Mesh:
    geometry = given or mesh.geometry
    if geometry is None:
        warn_about(
            path,
            "the file does not say where it lies, so its vertices are taken as world coordinates."
            " That is right for fsaverage; for a subject in FreeSurfer's tkr space, pass orig.mgz"
            " as the reference",
        )
        return mesh
    if mesh.space == "unsure" and given is None:
        warn_about(
            path,
            "the file names a standard space, so the shift in its FreeSurfer volume geometry is"
            " taken to have been applied; if it is still in tkr space, pass orig.mgz as the"
            " reference",
        )
        return mesh._replace(space="world")
    to_world = geometry.tkr_to_world()
    own = mesh.geometry
    if own is not None and not np.allclose(own.tkr_to_world(), to_world, atol=1e-3):
        warn_about(
            path,
            f"the file was made from a volume centred at {own.center.round(3).tolist()}, which is"
            f" not placed as the reference is, at {geometry.center.round(3).tolist()};"
            " the reference is used",
        )
    vertices = _core.apply_affine(to_world, mesh.vertices)
    return mesh._replace(vertices=vertices, space="world", geometry=geometry)
