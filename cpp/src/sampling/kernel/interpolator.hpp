#pragma once

#include "sampling/kernel/finisher.hpp"
#include "sampling/kernel/interpolant.hpp"
#include "sampling/kernel/simd/kernels.hpp"

namespace mrivox::detail {

/// Samples one volume, with the vector kernels where they apply and pointwise elsewhere. Results
/// are written side by side. Any number of threads may use one.
class Interpolator {
 public:
  /// `result_type` is a real type.
  Interpolator(const Interpolant& interpolant, DataType result_type);

  /// Has the kernels prefetch the voxels this far from those that they read.
  void look_ahead(const Point& displacement);

  /// Takes 1 to batch_size points, and may change them. Unless `gains` is null, it multiplies each
  /// result that is not the fill.
  void at_points(Batch& points, int count, const float* gains, std::byte* out) const;
  void along_line(const Line& line, std::byte* out) const;

  const Interpolant& interpolant() const { return interpolant_; }
  DataType result_type() const { return result_type_; }
  const Volume& numbers() const { return numbers_; }
  /// For lines.
  const Bounds& core() const { return line_core_; }
  /// Whether blending needs float64.
  bool is_wide() const { return is_wide_; }
  bool has_gaps() const {
    return interpolant_.coefficients && interpolant_.coefficients->has_gaps();
  }

 private:
  void apply_edge();
  void choose_vector_kernel();
  bool has_vector_kernel() const { return vector_kernel_ != nullptr || wide_kernel_ != nullptr; }
  bool make_lattice();
  void run_vector_kernel(Cells& cells, int count, const float* gains, Leftovers& leftovers,
                         std::byte* out) const;
  void along_core(const Line& line, std::byte* out) const;
  void along_as_points(const Line& line, std::byte* out) const;
  Point within_reach(const Line& line, int i) const;
  void pointwise(const Point* points, int count, const float* gains, std::byte* out) const;
  void pointwise_into(const Point* points, const int* places, int count, const float* gains,
                      std::byte* out) const;
  void write_fill(int count, std::byte* out) const;

  Interpolant interpolant_;
  bool blends_;
  DataType result_type_;
  int result_bytes_;
  Volume numbers_;
  int number_bytes_;
  bool is_wide_;
  std::array<std::byte, 8> fill_{};

  std::array<Fold, 3> folds_{};
  bool folds_positions_ = false;
  Bounds reach_{}, core_{};
  /// The same, allowing for the noise of positions that have not been rid of it.
  Bounds line_reach_{}, line_core_{};
  bool core_is_reach_ = false;
  Point last_in_reach_{};

  const VectorKernels& kernels_ = active_kernels();
  CellKernel vector_kernel_ = nullptr;
  WideKernel wide_kernel_ = nullptr;    ///< In its place.
  VoteKernel vote_kernel_ = nullptr;    ///< Runs first, if there is one.
  OuterKernel outer_kernel_ = nullptr;  ///< Takes the place of blend_points().
  Lattice lattice_{};
  Finisher finish_kernel_, finish_pointwise_;
};

}  // namespace mrivox::detail
