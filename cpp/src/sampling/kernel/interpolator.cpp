#include "sampling/kernel/interpolator.hpp"

#include <algorithm>
#include <limits>

#include "image/numeric.hpp"
#include "sampling/kernel/pointwise.hpp"
#include "sampling/kernel/taps.hpp"

namespace mrivox::detail {
namespace {

/// A guess, from one pair, at whether neighbouring points have no cache lines in common.
bool are_scattered(const Batch& points, int count) {
  const Point a = point_in(points, (count - 1) / 2);
  const Point b = point_in(points, count / 2);
  return !(std::abs(a[0] - b[0]) + std::abs(a[1] - b[1]) + std::abs(a[2] - b[2]) < 4);
}

/// Asks for every row of voxels that the kernel will read.
void prefetch_cells([[maybe_unused]] const Lattice& lattice, [[maybe_unused]] std::size_t bytes,
                    [[maybe_unused]] const Cells& cells, [[maybe_unused]] int count) {
#ifdef __GNUC__
  const std::byte* rows[max_taps * max_taps];
  int row_count = 0;
  for (std::size_t z = 0; z < static_cast<std::size_t>(lattice.axes[2].taps); ++z) {
    for (std::size_t y = 0; y < static_cast<std::size_t>(lattice.axes[1].taps); ++y) {
      rows[row_count++] =
          lattice.lowest + (y * lattice.axes[1].step + z * lattice.axes[2].step) * bytes;
    }
  }
  for (int i = 0; i < count; ++i) {
    for (int row = 0; row < row_count; ++row) {
      __builtin_prefetch(rows[row] + cells.offsets[i] * bytes, 0, 2);
    }
  }
#endif
}

void spread(const Line& line, Batch& points) {
  const auto displace = active_kernels().others.displace;
  for (int axis = 0; axis < 3; ++axis) {
    displace(line.start[axis], line.step[axis], nullptr, nullptr, 0, line.count, points.axes[axis]);
  }
}

template <class Visit>
void for_each_marked(const Leftovers& marked, int count, Visit visit) {
  for (int first = 0; first < count; first += 8) {
    const auto eight = load_unaligned<std::uint64_t>(marked.flags + first);
    if (eight == 0) continue;
    if (~eight == 0 && first + 8 <= count) {
      for (int i = first; i < first + 8; ++i) visit(i);
      continue;
    }
    for (int i = first; i < std::min(first + 8, count); ++i) {
      if (marked.flags[i] != 0) visit(i);
    }
  }
}

/// Overwrites each item that is marked.
void overwrite(const Leftovers& marked, int count, const std::byte* with, int bytes,
               std::byte* items) {
  with_size(bytes, [&](auto zero) {
    const auto item = load_unaligned<decltype(zero)>(with);
    for_each_marked(marked, count, [=](int i) { store_unaligned(items + i * sizeof item, item); });
  });
}

/// Whether blending in float32 would lose more than the result's type does.
bool needs_float64(const Volume& numbers, DataType result) {
  if (numbers.type == DataType::float64 || !fits_float(result)) return true;
  // Rounding a wide integer first does no more harm than rounding the result, unless an offset
  // then cancels most of it.
  return !fits_float(numbers.type) && numbers.offset != 0;
}

/// `blend` is the type in which the work is done, if the kernel blends.
Finisher finisher_of(const Interpolant& interpolant, DataType blend, DataType result) {
  const Volume& voxels = interpolant.volume;
  if (blends(interpolant.kernel)) return {{blend, result}, interpolant.clip};
  return {{voxels.type, result, voxels.scale, voxels.offset}, std::nullopt};
}

}  // namespace

Interpolator::Interpolator(const Interpolant& interpolant, DataType result_type)
    : interpolant_(interpolant),
      blends_(blends(interpolant.kernel)),
      result_type_(result_type),
      result_bytes_(item_size(result_type)),
      numbers_(numbers_of(interpolant)),
      number_bytes_(item_size(numbers_.type)),
      is_wide_(blends_ && needs_float64(numbers_, result_type)),
      finish_kernel_(
          finisher_of(interpolant, is_wide_ ? DataType::float64 : DataType::float32, result_type)),
      finish_pointwise_(finisher_of(interpolant, DataType::float64, result_type)) {
  with_real_type(result_type, [&](auto result) {
    store_unaligned(fill_.data(), saturate<decltype(result)>(interpolant.fill));
  });
  apply_edge();
  if (interpolant.weights || kernels_.points.locate_line == nullptr) return;
  choose_vector_kernel();
  if (!has_vector_kernel() || make_lattice()) return;
  vector_kernel_ = nullptr;
  wide_kernel_ = nullptr;
  outer_kernel_ = nullptr;
}

void Interpolator::apply_edge() {
  for (int axis = 0; axis < 3; ++axis) {
    const AxisEdge edge(interpolant_.edge, interpolant_.kernel.axes[axis], numbers_.shape[axis],
                        fill_is_gap(interpolant_));
    folds_[axis] = edge.fold;
    folds_positions_ |= edge.fold.kind != Fold::none;
    const auto bound = [&](const Overhang& overhang, Bounds& exact, Bounds& noisy) {
      const double end = edge.fold.last + overhang.voxels;
      exact.low[axis] = noisy.low[axis] = -overhang.voxels;
      exact.high[axis] = overhang.closed ? std::nextafter(end, end + 1) : end;
      noisy.high[axis] = overhang.closed ? end + 2 * position_noise : end;
    };
    bound(edge.reach, reach_, line_reach_);
    bound(edge.core, core_, line_core_);
    last_in_reach_[axis] = std::nextafter(reach_.high[axis], 0);
  }
  core_is_reach_ = core_.low == reach_.low && core_.high == reach_.high;
}

/// None where only the pointwise functions serve.
void Interpolator::choose_vector_kernel() {
  const PointKernels& kernels = kernels_.points;
  const Kernel& kernel = interpolant_.kernel;
  switch (kernel.support()) {
    case Support::voxel:
      vector_kernel_ = kernels.nearest(number_bytes_);
      break;
    case Support::cell:
      if (is_wide_) {
        wide_kernel_ = kernels.wide_linear(numbers_.type);
      } else if (blends_) {
        vector_kernel_ = kernels.linear(numbers_.type);
      } else if (kernel.action == Action::vote) {
        vote_kernel_ = kernels.vote(number_bytes_);
        vector_kernel_ = kernels.nearest(number_bytes_);
      }
      break;
    case Support::window: {
      const bool is_spline = kernel.is_isotropic() && kernel.axes[0].basis == Basis::b_spline;
      if (!is_wide_) {
        vector_kernel_ = is_spline ? kernels.spline(spline_degree(kernel.axes[0])) : kernels.window;
      } else if (is_spline && numbers_.type == DataType::float64) {
        wide_kernel_ = kernels.wide_spline(spline_degree(kernel.axes[0]));
      }
      if (is_spline && has_vector_kernel() && kernel.axes[0].pole != 0 && !has_gaps() &&
          !fill_is_gap(interpolant_)) {
        outer_kernel_ = kernels.outer_spline(spline_degree(kernel.axes[0]), numbers_.type);
      }
      break;
    }
  }
}

/// False if the volume is beyond the kernels' 32-bit arithmetic.
bool Interpolator::make_lattice() {
  const AxisOrder order = memory_order(numbers_);
  const Support support = interpolant_.kernel.support();
  lattice_.lowest = numbers_.data;
  lattice_.needs_fractions = support != Support::voxel;
  std::int64_t extent = 0;
  for (int i = 0; i < 3; ++i) {
    const AxisKernel& along = interpolant_.kernel.axes[order[i]];
    const std::int64_t last = numbers_.shape[order[i]] - 1;
    const std::int64_t stride = numbers_.strides[order[i]];
    if (last >= max_kernel_length || stride % number_bytes_ != 0) return false;
    const std::int64_t step = stride / number_bytes_;
    const int margin = support == Support::window ? along.margin() : 0;
    Lattice::Axis& axis = lattice_.axes[i];
    axis = {order[i],
            1,
            0,
            static_cast<double>(last),
            static_cast<std::int32_t>(last),
            static_cast<std::uint32_t>(step),
            core_.low[order[i]],
            core_.high[order[i]],
            0,
            0,
            along.taps,
            vector_kernel_ == kernels_.points.window ? &weight_table(along) : nullptr};
    extent += (last + 2 * margin) * std::abs(step);
    if (stride < 0) lattice_.lowest += last * stride;
    lattice_.lowest -= margin * stride;
    switch (support) {
      case Support::voxel:
        axis.shift = 0.5;
        if (stride < 0) lattice_.origin -= axis.last_cell * axis.step;
        break;
      case Support::cell:
        axis.last_cell = std::max(axis.last_cell - 1, 0);
        if (stride < 0) {
          axis.sign = -1;
          axis.shift = axis.last;
          axis.step = 0 - axis.step;
        }
        break;
      case Support::window:
        // Cell 0 is the one whose first tap is the first of the margin.
        axis.shift = margin + 1 - along.taps / 2.0;
        axis.last += axis.shift + 0.5;
        axis.last_cell += 1;
        break;
    }
    const double ends[] = {axis.sign * axis.core_low + axis.shift,
                           axis.sign * axis.core_high + axis.shift};
    constexpr double slack = 1e-6;  // The kernels round positions.
    const bool flipped = axis.sign < 0;
    axis.first_plain = std::max(static_cast<int>(std::ceil(ends[flipped ? 1 : 0] + slack)), 0);
    axis.last_plain =
        std::min(static_cast<int>(std::floor(ends[flipped ? 0 : 1] - slack)) - 1, axis.last_cell);
    // The kernels' test wraps around if an empty range is any emptier.
    axis.last_plain = std::max(axis.last_plain, axis.first_plain - 1);
  }
  // An offset that cancels most of the stored value must do so before float32 rounds it.
  const double zero = -numbers_.offset / numbers_.scale;
  const bool blends_voxels = blends_ && support != Support::window;
  if (blends_voxels && std::abs(zero) < (is_integer(numbers_.type) ? 0x1p16 : 0x1p100)) {
    lattice_.zero = static_cast<float>(is_integer(numbers_.type) ? std::round(zero) : zero);
  }
  lattice_.scale = static_cast<float>(numbers_.scale);
  lattice_.offset = static_cast<float>(numbers_.offset + numbers_.scale * lattice_.zero);
  lattice_.wide_scale = numbers_.scale;
  lattice_.wide_offset = numbers_.offset;
  return extent <= std::numeric_limits<std::uint32_t>::max();
}

void Interpolator::look_ahead(const Point& displacement) {
  if (!has_vector_kernel()) return;
  std::int64_t bytes = 0;
  for (const Lattice::Axis& axis : lattice_.axes) {
    const auto length = static_cast<double>(numbers_.shape[axis.coordinate]);
    const double cells = axis.sign * std::clamp(displacement[axis.coordinate], -length, length);
    const auto stride = static_cast<std::int64_t>(axis.sign) * numbers_.strides[axis.coordinate];
    const int last_tap = axis.taps - 1;
    // Of the voxels that a point reads, the new ones are on the side towards which it moves.
    bytes += (std::llround(cells) + (cells > 0 ? last_tap : 0)) * stride;
  }
  lattice_.ahead = static_cast<std::uintptr_t>(bytes);
}

void Interpolator::at_points(Batch& points, int count, const float* gains, std::byte* out) const {
  for (int axis = 0; axis < 3; ++axis) {
    if (folds_positions_) kernels_.others.fold(folds_[axis], points.axes[axis], count);
    if (interpolant_.kernel.axes[axis].rounds) {
      kernels_.others.round(points.axes[axis], count, reach_.low[axis], reach_.high[axis],
                            folds_[axis].last);
    }
  }
  Leftovers leftovers{};
  Cells cells;
  if (has_vector_kernel() &&
      kernels_.points.locate_points(lattice_, points, count, cells, leftovers)) {
    if (are_scattered(points, count)) prefetch_cells(lattice_, number_bytes_, cells, count);
    for (int i = 0; i < count && has_gaps(); ++i) {
      if (leftovers.flags[i] != 0 || !interpolant_.coefficients->near_gap(point_in(points, i))) {
        continue;
      }
      leftovers.flags[i] = 1;
      leftovers.any = true;
    }
    if (wide_kernel_ != nullptr) kernels_.points.widen_points(lattice_, points, count, cells);
    run_vector_kernel(cells, count, gains, leftovers, out);
    if (!leftovers.any) return;
    overwrite(leftovers, count, fill_.data(), result_bytes_, out);
  } else {
    std::fill_n(leftovers.flags, count, 1);
    write_fill(count, out);
  }
  if (vector_kernel_ != nullptr && core_is_reach_ && !has_gaps() && vote_kernel_ == nullptr) return;
  Point rest[batch_size];
  int places[batch_size];
  int rest_count = 0;
  for_each_marked(leftovers, count, [&](int i) {
    rest[rest_count] = point_in(points, i);
    places[rest_count] = i;
    rest_count += reach_.contains(rest[rest_count]) ? 1 : 0;
  });
  pointwise_into(rest, places, rest_count, gains, out);
}

void Interpolator::along_line(const Line& line, std::byte* out) const {
  const auto at = [&](int i) { return out + std::int64_t{i} * result_bytes_; };
  const auto [first, end] = folds_positions_ ? std::pair(0, line.count) : line.span_in(line_reach_);
  write_fill(first, out);
  write_fill(line.count - end, at(end));
  for (int from = first; from < end; from += batch_size) {
    const Line part = line.part(from, std::min(from + batch_size, end));
    if (!has_vector_kernel() || interpolant_.kernel.rounds()) {
      along_as_points(part, at(from));
    } else if (core_is_reach_ && !folds_positions_) {
      along_core(part, at(from));
    } else {
      const auto [core_first, core_end] = part.span_in(line_core_);
      along_as_points(part.part(0, core_first), at(from));
      along_core(part.part(core_first, core_end), at(from + core_first));
      along_as_points(part.part(core_end, part.count), at(from + core_end));
    }
  }
}

/// For a line that span_in() found within reach. That rounds in its own way, and a position outside
/// the reach is not safe to read.
Point Interpolator::within_reach(const Line& line, int i) const {
  Point point = without_noise(line[i]);
  for (int axis = 0; axis < 3; ++axis) {
    point[axis] = std::min(std::max(reach_.low[axis], point[axis]), last_in_reach_[axis]);
  }
  return point;
}

void Interpolator::along_core(const Line& line, std::byte* out) const {
  if (line.count == 0) return;
  Cells cells;
  kernels_.points.locate_line(lattice_, line.start.data(), line.step.data(), line.count, cells);
  if (wide_kernel_ != nullptr) {
    kernels_.points.widen_line(lattice_, line.start.data(), line.step.data(), line.count, cells);
  }
  Leftovers leftovers{};
  for (int i = 0; i < line.count && has_gaps(); ++i) {
    if (!interpolant_.coefficients->near_gap(within_reach(line, i))) continue;
    leftovers.flags[i] = 1;
    leftovers.any = true;
  }
  run_vector_kernel(cells, line.count, nullptr, leftovers, out);
  if (!leftovers.any) return;
  Point rest[batch_size];
  int places[batch_size];
  int rest_count = 0;
  for_each_marked(leftovers, line.count, [&](int i) {
    rest[rest_count] = within_reach(line, i);
    places[rest_count++] = i;
  });
  pointwise_into(rest, places, rest_count, nullptr, out);
}

void Interpolator::along_as_points(const Line& line, std::byte* out) const {
  if (line.count == 0) return;
  if (!folds_positions_ && !interpolant_.kernel.rounds()) {
    Point points[batch_size];
    for (int i = 0; i < line.count; ++i) points[i] = within_reach(line, i);
    return pointwise(points, line.count, nullptr, out);
  }
  Batch points;
  spread(line, points);
  at_points(points, line.count, nullptr, out);
}

void Interpolator::run_vector_kernel(Cells& cells, int count, const float* gains,
                                     Leftovers& leftovers, std::byte* out) const {
  if (vote_kernel_ != nullptr) {
    vote_kernel_(lattice_, !is_integer(numbers_.type), cells, count, leftovers);
  }
  alignas(64) std::byte buffer[8 * batch_size];
  std::byte* const values = finish_kernel_.works_in_place() ? out : buffer;
  if (wide_kernel_ != nullptr) {
    wide_kernel_(lattice_, cells, count, reinterpret_cast<double*>(values), leftovers);
  } else {
    vector_kernel_(lattice_, cells, count, values);
  }
  if (leftovers.any && is_integer(result_type_) && !is_integer(numbers_.type)) {
    // They got some other voxel's value, which an integer must not refuse as NaN.
    constexpr std::byte zero[8]{};
    overwrite(leftovers, count, zero, is_wide_ ? 8 : number_bytes_, values);
  }
  finish_kernel_(values, count, gains, out);
}

void Interpolator::pointwise(const Point* points, int count, const float* gains,
                             std::byte* out) const {
  double buffer[batch_size];
  std::byte* const values =
      finish_pointwise_.works_in_place() ? out : reinterpret_cast<std::byte*>(buffer);
  if (blends_) {
    auto* const blends = reinterpret_cast<double*>(values);
    if (outer_kernel_ != nullptr) {
      outer_kernel_(lattice_, margin_table(interpolant_.kernel.axes[0]), points->data(), count,
                    blends);
    } else {
      blend_points(interpolant_, points, count, blends);
    }
    return finish_pointwise_(values, count, gains, out);
  }
  const std::byte* voxels[batch_size];
  pick_points(interpolant_, points, count, voxels);
  with_size(number_bytes_, [&](auto zero) {
    for (int i = 0; i < count; ++i) {
      store_unaligned(values + i * sizeof zero,
                      voxels[i] != nullptr ? load_unaligned<decltype(zero)>(voxels[i]) : zero);
    }
  });
  finish_pointwise_(values, count, gains, out);
  for (int i = 0; i < count; ++i) {
    if (voxels[i] == nullptr) write_fill(1, out + i * result_bytes_);
  }
}

void Interpolator::pointwise_into(const Point* points, const int* places, int count,
                                  const float* gains, std::byte* out) const {
  if (count == 0) return;
  float own_gains[batch_size];
  for (int i = 0; i < count && gains != nullptr; ++i) own_gains[i] = gains[places[i]];
  alignas(64) std::byte results[8 * batch_size];
  pointwise(points, count, gains != nullptr ? own_gains : nullptr, results);
  with_size(result_bytes_, [&](auto item) {
    for (int i = 0; i < count; ++i) {
      std::memcpy(out + places[i] * sizeof item, results + i * sizeof item, sizeof item);
    }
  });
}

void Interpolator::write_fill(int count, std::byte* out) const {
  with_size(result_bytes_, [&](auto item) {
    item = load_unaligned<decltype(item)>(fill_.data());
    for (int i = 0; i < count; ++i) store_unaligned(out + i * sizeof item, item);
  });
}

}  // namespace mrivox::detail
