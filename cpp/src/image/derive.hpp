// How geometry and header fields follow an image onto other voxels.
#pragma once

#include "mrivox/image.hpp"

namespace mrivox::detail {

/// Updates the affine, both transforms and pixdim for new indices.
void reindex_geometry(Image& image, const Affine& new_to_old_index);

/// -1 if the header names none.
inline int slice_axis(const Header& header) {
  return static_cast<int>(header.dim_info >> 4 & 3) - 1;
}

void clear_slice_timing(Header& header);

/// Keeps the affine, as a guess that no transform records.
void forget_orientation(Image& image);

// Each of these gives a resampled `result` the metadata of its `source`, less what is no longer
// true. They differ in where the geometry comes from.

/// The source's own axes with another spacing: both transforms follow, and keep their codes. If
/// they differed, the affine replaces the other, which would have other voxels than were asked for.
void inherit_rescaled(Image& result, const Image& source, const Affine& new_to_old_index);
/// The transforms, codes and length unit of `target`.
void inherit_on_image(Image& result, const Image& source, const Image& target);
/// The affine of `target`, and its unit if it has one. If a transform `moved` the image, the
/// source's code no longer describes the world.
void inherit_on_grid(Image& result, const Image& source, const Grid& target, bool moved);

}  // namespace mrivox::detail
