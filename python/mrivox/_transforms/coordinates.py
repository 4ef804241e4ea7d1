"""Each tool's own coordinates, and the way between them and an image's world."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._io import names, places
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.itk_placement import RAS_TO_LPS, itk_placement
from mrivox._metadata.placement import (
    NEGLIGIBLE,
    Placement,
    affine_of,
    coded_forms,
    has_new_grid,
    is_analyze,
    signed_pixdim,
    unit_axes,
    usual_form,
    voxels_apart,
)
from mrivox._metadata.spaces import affine_in_mm, in_mm, tkr_affine
from mrivox._transforms.alignment import Pair, inverse

if TYPE_CHECKING:
    from mrivox._transforms.alignment import Floats

_ROUNDING = 1e-4  # In voxels.
_OPPOSITE = str.maketrans("RLAPSI", "LRPAIS")


class Coordinates(NamedTuple):
    tool: str
    place: Callable[[DescribedImage], Placement]
    # From RAS+ millimetres to these coordinates, for an image that the tool places as we do.
    from_ras: Floats = np.eye(4)
    # Whether `place` allows for what was done to an image after loading.
    follows_views: bool = False

    def forward(self, matrices: Floats, pair: Pair) -> Floats:
        """Maps between the two worlds, from maps of the source to the target."""
        source, target = map(self.from_world, pair)
        return inverse(target) @ matrices @ source

    def backward(self, matrices: Floats, pair: Pair) -> Floats:
        """The same, from maps of the target to the source."""
        return self.forward(inverse(matrices), pair)

    def from_world(self, image: DescribedImage | None) -> Floats:
        """From the image's world, in millimetres, to these coordinates."""
        if image is None:
            return self.from_ras
        placed, doubt = self.place(image)
        name = image.source.place or "an image"
        if doubt:
            warn(f"{name}: {doubt}, so check the alignment")
        if not self.follows_views and has_new_grid(image) and self._depends_on_grid(image, placed):
            warn(
                f"{name} was reoriented, cropped or resampled after loading; this alignment is"
                f" right only for the grids that {self.tool} saw"
            )
        own = affine_in_mm(image.core)
        expected = self.from_ras @ own
        same_axes = np.allclose(placed[:3, :3], expected[:3, :3], 0, _ROUNDING * min(_sizes(own)))
        if same_axes and voxels_apart(placed, expected, image) < _ROUNDING:
            return self.from_ras  # Noise from float32 would decide the ties between voxels.
        return placed @ inverse(own)

    def _depends_on_grid(self, image: DescribedImage, placed: Floats) -> bool:
        """Whether the tool would put the same voxels elsewhere if they were stored backwards."""
        core, new_to_old = image.core.reorient(image.core.orientation.translate(_OPPOSITE))
        backwards = self.place(image.derive(core)).affine
        return voxels_apart(placed @ new_to_old, backwards, image) > NEGLIGIBLE


def _sizes(affine: Floats) -> Floats:
    return np.asarray(np.linalg.norm(affine[:3, :3], axis=0))


def _pixdim(image: DescribedImage) -> Floats:
    return abs(signed_pixdim(image)[:3])


def _own(image: DescribedImage) -> Placement:
    return Placement(affine_in_mm(image.core))


def _fsl(image: DescribedImage) -> Placement:
    """Steps of pixdim from a corner, with x mirrored in an image whose axes are right-handed."""
    sizes = _pixdim(image)
    placed = affine_of(np.diag(sizes))
    form = usual_form(image)
    if form is not None and np.linalg.det(form) > 0:
        placed[0] = -sizes[0], 0, 0, sizes[0] * (image.core.shape[0] - 1)
    qform, sform = coded_forms(image)
    if qform is not None and sform is not None and np.linalg.det(qform @ sform) < 0:
        return Placement(placed, "FSL has no rule for a qform and an sform that are mirror images")
    if image.core.grid.mm_per_unit != 1:
        unit = image.units[0]
        return Placement(placed, f"FSL 6, assumed here, reads {unit} as mm, but FSL 5 converts it")
    return Placement(placed)


def _freesurfer(image: DescribedImage) -> Placement:
    """The form gives the directions and the first voxel's position, and pixdim the steps."""
    if is_analyze(image):
        guess = "FreeSurfer guesses the place of an ANALYZE image that has no .mat file"
        return Placement(affine_in_mm(image.core), "" if image.core.has_orientation else guess)
    sizes, form = _pixdim(image), usual_form(image)
    if form is None:
        form = affine_of(np.diag([-1, 1, 1]), (sizes[0] * image.core.shape[0], 0, 0))
    return Placement(in_mm(affine_of(unit_axes(form) * sizes, form[:3, 3]), image.core))


def _tkr(image: DescribedImage) -> Placement:
    """The image's own tkr space, but in steps of pixdim."""
    tkr = tkr_affine(image)
    stretch = _pixdim(image) / image.core.voxel_size if usual_form(image) is not None else 1
    return Placement(affine_of((tkr[:3, :3] * stretch) @ inverse(tkr[:3, :3])) @ tkr)


def _afni(image: DescribedImage) -> Placement:
    """Each axis is turned onto the nearest of the world's, about the first voxel."""
    form = usual_form(image)
    form = image.core.affine if form is None else form
    axes = np.zeros((3, 3))
    for axis, letter in enumerate(_core.orientation(form)):
        along, backwards = divmod("RLAPSI".index(letter), 2)
        axes[along, axis] = -1 if backwards else 1
    # AFNI converts the steps to millimetres, but not the origin.
    placed = affine_of(axes * _sizes(in_mm(form, image.core)), form[:3, 3])
    doubt = "AFNI's settings decide where it puts an ANALYZE image" if is_analyze(image) else ""
    return Placement(RAS_TO_LPS @ placed, doubt)


def _mrtrix(image: DescribedImage) -> Placement:
    """The unit is ignored, and an image with no orientation is centred."""
    form = usual_form(image)
    if form is not None:
        return Placement(form)
    return Placement(_centered(image, mirrored=is_analyze(image)))


def _centered(image: DescribedImage, *, mirrored: bool) -> Floats:
    steps = _pixdim(image) * [-1 if mirrored else 1, 1, 1]
    return affine_of(np.diag(steps), -steps * np.subtract(image.core.grid.shape, 1) / 2)


def _niftyreg(image: DescribedImage) -> Placement:
    """The unit is ignored, and so is the origin of an ANALYZE image."""
    form = usual_form(image)
    steps = signed_pixdim(image)[:3]
    return Placement(affine_of(np.diag(np.where(steps > 0, steps, 1))) if form is None else form)


def _itk_in_ras(image: DescribedImage) -> Placement:
    placed, doubt = itk_placement(image)
    return Placement(RAS_TO_LPS @ placed, doubt)


def _minc(image: DescribedImage) -> Placement:
    """As nii2mnc converts it."""
    form = usual_form(image)
    if form is not None:
        return Placement(in_mm(form, image.core))
    doubt = "it records no orientation, and the converters to MINC each make up their own"
    return Placement(affine_in_mm(image.core), "" if image.core.has_orientation else doubt)


def _spm(image: DescribedImage) -> Placement:
    """An image with no orientation is LAS. ANALYZE images are loaded as SPM places them."""
    if is_analyze(image):
        return _own(image)
    form, path = usual_form(image), image.source.place
    placed = in_mm(_centered(image, mirrored=True) if form is None else form, image.core)
    if path and image.core.volume_count > 1 and places.is_file(names.split(path).stem + ".mat"):
        return Placement(
            placed, "SPM places each volume by the .mat file beside it, which is not read"
        )
    return Placement(placed)


WORLD = Coordinates("the tool", _own)
VOXELS = Coordinates("FreeSurfer", lambda _: Placement(np.eye(4)))
FSL = Coordinates("FSL", _fsl)
FREESURFER = Coordinates("FreeSurfer", _freesurfer)
TKR = Coordinates("FreeSurfer", _tkr, follows_views=True)
AFNI = Coordinates("AFNI", _afni, RAS_TO_LPS)
ITK = Coordinates("ITK", itk_placement, RAS_TO_LPS)
ITK_IN_RAS = Coordinates("ITK", _itk_in_ras)
GREEDY = Coordinates("greedy", _itk_in_ras)
MRTRIX = Coordinates("MRtrix", _mrtrix)
NIFTYREG = Coordinates("NiftyReg", _niftyreg)
MINC = Coordinates("MINC", _minc)
SPM = Coordinates("SPM", _spm)
