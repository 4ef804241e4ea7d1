// Reading from a file just the voxels that a view covers.
#pragma once

#include "image/copy.hpp"
#include "image/storage.hpp"

namespace mrivox::detail {

std::shared_ptr<std::byte> read_all(const Deferred& deferred, int threads);

/// `view`, whose storage is deferred, with converted voxels of its own. They are dense, in the
/// file's order. The caller verifies `reader` when it is done with it.
Image read_region(const Image& view, const Conversion& conversion, VoxelReader& reader,
                  int threads);

/// The same, opening and verifying the file.
Image read_region(const Image& view, const Conversion& conversion, int threads);

}  // namespace mrivox::detail
