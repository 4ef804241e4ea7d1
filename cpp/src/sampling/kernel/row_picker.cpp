#include "sampling/kernel/row_picker.hpp"

#include <cstring>

#include "image/numeric.hpp"

namespace mrivox::detail {

bool RowPicker::serves(const Interpolator& interpolator) {
  const Volume& volume = interpolator.numbers();
  const Kernel& kernel = interpolator.interpolant().kernel;
  if (kernel.support() == Support::voxel) return true;
  // The nearest voxel is converted even where it loses the vote, so it must not be one to refuse.
  const bool may_refuse = is_integer(interpolator.result_type()) && !is_integer(volume.type);
  return kernel.action == Action::vote && !may_refuse &&
         std::abs(volume.strides[memory_order(volume)[0]]) == item_size(volume.type);
}

RowPicker::RowPicker(const Interpolator& interpolator, const Line& line)
    : interpolator_(interpolator),
      volume_(interpolator.numbers()),
      axes_(memory_order(volume_)),
      votes_(interpolator.interpolant().kernel.action == Action::vote),
      result_bytes_(item_size(interpolator.result_type())),
      finish_({volume_.type, interpolator.result_type(), volume_.scale, volume_.offset},
              std::nullopt),
      along_(line.count),
      offsets_(line.count) {
  for (int i = 0; i < line.count; ++i) {
    along_[i] = taps(0, line[i][axes_[0]]);
    offsets_[i] = along_[i].nearest * volume_.strides[axes_[0]];
  }
  if (!finish_.works_in_place()) stored_.resize(along_.size() * item_size(volume_.type));
  if (!votes_) return;
  // Cells are numbered as they lie in memory.
  const bool backwards = volume_.strides[axes_[0]] < 0;
  for (Across& each : along_) each.cell = backwards ? -1 - each.cell : each.cell;
  first_cell_ = std::min(along_.front().cell, along_.back().cell);
  mixed_.resize(std::abs(along_.front().cell - along_.back().cell) + 1);
  voters_.resize(along_.size());
}

RowPicker::Across RowPicker::taps(int k, double position) const {
  const std::int64_t last = volume_.shape[axes_[k]] - 1;
  position = std::clamp(without_noise({position, 0, 0})[0], 0.0, static_cast<double>(last));
  return {position, floor_index(position + 0.5),
          std::max<std::int64_t>(std::min(floor_index(position), last - 1), 0)};
}

void RowPicker::write_row(const Across& across_rows, const Across& across_slices, std::byte* out) {
  const auto row_at = [&](std::int64_t y, std::int64_t z) {
    return volume_.data + (y * volume_.strides[axes_[1]] + z * volume_.strides[axes_[2]]);
  };
  copy_row(row_at(across_rows.nearest, across_slices.nearest), out);
  if (!votes_) return;
  find_mixed_cells(row_at(across_rows.cell, across_slices.cell));
  for (int voter = 0; voter < voter_count_; ++voter) {
    const int i = voters_[voter];
    waiting_.axes[axes_[0]][waiting_count_] = along_[i].position;
    waiting_.axes[axes_[1]][waiting_count_] = across_rows.position;
    waiting_.axes[axes_[2]][waiting_count_] = across_slices.position;
    places_[waiting_count_] = out + std::int64_t{i} * result_bytes_;
    if (++waiting_count_ == batch_size) finish();
  }
  if (voter_count_ > 0) last_source_ = nullptr;  // The votes change the copy.
}

void RowPicker::copy_row(const std::byte* source, std::byte* out) {
  const auto count = static_cast<int>(offsets_.size());
  if (std::exchange(last_source_, source) == source) {
    std::memcpy(out, last_out_, offsets_.size() * result_bytes_);
    return;
  }
  last_out_ = out;
  std::byte* const values = finish_.works_in_place() ? out : stored_.data();
  with_size(item_size(volume_.type), [=, offsets = offsets_.data()](auto item) {
    for (int i = 0; i < count; ++i) {
      store_unaligned(values + i * sizeof item,
                      load_unaligned<decltype(item)>(source + offsets[i]));
    }
  });
  finish_(values, count, nullptr, out);
}

void RowPicker::find_mixed_cells(const std::byte* corner) {
  if (std::exchange(last_corner_, corner) == corner) return;
  const int bytes = item_size(volume_.type);
  const std::int64_t down = volume_.strides[axes_[1]], across = volume_.strides[axes_[2]];
  const std::byte* const first = corner + first_cell_ * bytes;
  const std::byte* const rows[] = {first, first + down, first + across, first + (down + across)};
  active_kernels().others.mixed_finder(bytes)(rows, static_cast<std::int64_t>(mixed_.size()),
                                              mixed_.data());
  int count = 0;
  if (std::memchr(mixed_.data(), 1, mixed_.size()) != nullptr) {
    for (std::size_t i = 0; i < along_.size(); ++i) {
      voters_[count] = static_cast<int>(i);
      count += mixed_[along_[i].cell - first_cell_];
    }
  }
  voter_count_ = count;
}

void RowPicker::finish() {
  const int count = std::exchange(waiting_count_, 0);
  if (count == 0) return;
  alignas(64) std::byte winners[8 * batch_size];
  interpolator_.at_points(waiting_, count, nullptr, winners);
  with_size(result_bytes_, [&](auto item) {
    for (int i = 0; i < count; ++i) std::memcpy(places_[i], winners + i * sizeof item, sizeof item);
  });
}

}  // namespace mrivox::detail
