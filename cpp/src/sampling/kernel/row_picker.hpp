// Copying and voting between grids whose axes are parallel.
#pragma once

#include <vector>

#include "sampling/kernel/interpolator.hpp"

namespace mrivox::detail {

/// Every row of a block copies the same columns of some row of the source. A vote is held only in
/// the cells that have more than one label, which in an atlas are few.
class RowPicker {
 public:
  /// Where a position lies along one axis.
  struct Across {
    double position;
    std::int64_t nearest;
    std::int64_t cell;  ///< Its first voxel. The second exists too, unless the axis has only one.
  };

  static bool serves(const Interpolator& interpolator);

  /// `line` is the part of any row of the block that lies in the core.
  RowPicker(const Interpolator& interpolator, const Line& line);

  /// For the k-th axis in memory order.
  Across taps(int k, double position) const;
  void begin_slice() {}
  /// Some of the row may be left for finish() to write.
  void write_row(const Across& across_rows, const Across& across_slices, std::byte* out);
  void finish();

 private:
  void copy_row(const std::byte* source, std::byte* out);
  void find_mixed_cells(const std::byte* corner);

  const Interpolator& interpolator_;
  const Volume& volume_;
  AxisOrder axes_;
  bool votes_;
  int result_bytes_;
  Finisher finish_;
  std::vector<Across> along_;
  std::vector<std::int64_t> offsets_;  ///< Of the nearest voxels, in bytes along a row.
  std::vector<std::byte> stored_;      ///< A row before it is converted.
  /// The last row that was copied, and where it went.
  const std::byte *last_source_ = nullptr, *last_out_ = nullptr;

  std::int64_t first_cell_ = 0;
  std::vector<std::uint8_t> mixed_;
  const std::byte* last_corner_ = nullptr;
  std::vector<int> voters_;  ///< The results of a row that lie in those cells.
  int voter_count_ = 0;
  /// Votes wait here until there are enough for the vector kernel.
  Batch waiting_;
  std::byte* places_[batch_size];
  int waiting_count_ = 0;
};

}  // namespace mrivox::detail
