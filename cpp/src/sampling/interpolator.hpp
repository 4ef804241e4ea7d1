#pragma once

#include <utility>

#include "image/copy.hpp"
#include "sampling/kernels.hpp"
#include "sampling/pointwise.hpp"

namespace mrivox::detail {

/// Evenly spaced positions, start + i * step, which carry the rounding of a matrix product.
struct Line {
  Point start, step;
  int count = 0;

  Point operator[](int i) const {
    return {start[0] + i * step[0], start[1] + i * step[1], start[2] + i * step[2]};
  }
  Line part(int first, int end) const { return {(*this)[first], step, end - first}; }
  /// The first and one past the last position in `region`; equal if there is none.
  std::pair<int, int> span_in(const Region& region) const;
};

/// Samples one field, with the kernels where they apply and pointwise elsewhere. Results are
/// written side by side. Any number of threads may use one.
class Interpolator {
 public:
  /// `result_type` is a real type.
  Interpolator(const Subject& subject, DataType result_type);

  /// Has the kernels prefetch the voxels this far from those that they read.
  void look_ahead(const Point& displacement);

  /// Takes 1 to batch_size points. Unless `inside` is null, it gets a flag for each.
  void at_points(const Point* points, int count, std::byte* out, std::uint8_t* inside) const;
  void along_line(const Line& line, std::byte* out) const;

  const Subject& subject() const { return subject_; }
  DataType result_type() const { return result_type_; }
  /// What is interpolated: the voxels, or a spline's coefficients, scaled to give results.
  const Field& numbers() const { return numbers_; }
  /// Where plain interpolation of numbers() gives the result, bar a spline's gaps.
  const Region& core() const { return core_; }
  bool has_gaps() const { return subject_.coefficients && subject_.coefficients->has_gaps(); }

 private:
  void choose_kernel();
  bool make_lattice();
  void run_kernel(const Cells& cells, int count, std::byte* out) const;
  void along_core(const Line& line, std::byte* out) const;
  void pointwise(const Point* points, int count, std::byte* out) const;
  void pointwise_along(const Line& line, std::byte* out) const;
  void pointwise_into(const Point* points, const int* places, int count, std::byte* out) const;
  void write_fill(int count, std::byte* out) const;

  Subject subject_;
  DataType result_type_;
  int result_bytes_;
  Field numbers_;
  Region reach_, core_;
  Point last_in_reach_{};
  std::array<std::byte, 8> fill_{};

  const PointKernels& kernels_ = active_kernels().points;
  CellKernel kernel_ = nullptr;
  Lattice lattice_{};
  /// From what the kernel and the pointwise functions give.
  Conversion kernel_conversion_, pointwise_conversion_;
  ConvertRun convert_kernel_ = nullptr, convert_pointwise_ = nullptr;
};

}  // namespace mrivox::detail
