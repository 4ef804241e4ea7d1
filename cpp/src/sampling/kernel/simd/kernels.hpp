// The inner loops, as a table of functions for each instruction set.
//
// Code built for AVX2 must share no inline function with other code, or the linker may keep its
// copy for both. So these types are plain data, and the kernels use no library templates.
#pragma once

#include <cstddef>
#include <cstdint>

#include "mrivox/data_type.hpp"
#include "sampling/batch.hpp"

namespace mrivox::detail {

/// Point kernels hold a coordinate in 19 bits and a fraction.
inline constexpr std::int64_t max_kernel_length = (1 << 19) - 8;
/// A spline of either degree is read this many coefficients at a time; spare ones weigh nothing.
inline constexpr int spline_window = 4;

/// A kernel's weights at evenly spaced fractions, close enough to interpolate between.
struct WeightTable {
  static constexpr int steps = 512, width = 8;
  alignas(
      32) float rows[steps + 2][width];  ///< The last is read, with no weight, at a fraction of 1.
};

/// Where the weight of each of a spline's taps goes, when they lie some cells beyond the margin.
struct MarginTable {
  static constexpr int reach = 13;
  alignas(32) double shares[2 * reach + 1][spline_window][spline_window];
};

/// Brings positions along one axis to within `overhang` of [0, last]. One that is not finite
/// becomes NaN.
struct Fold {
  enum Kind {
    none,
    clamp,   ///< Any further out goes to 0 or `last`.
    bounce,  ///< They are reflected there, as often as it takes.
  } kind;
  double last, overhang;
  double rounds_down_at;  ///< A tie that is broken downwards if it is reached from above.
};

/// How point kernels find voxels. Axes are in memory order, and steps count voxels.
struct Lattice {
  struct Axis {
    int coordinate;      ///< Which of a point's three.
    double sign, shift;  ///< position = sign * coordinate + shift...
    double last;         ///< ...clamped to [0, last], so that any point is safe to read.
    std::int32_t last_cell;
    std::uint32_t step;          ///< Modulo 2^32.
    double core_low, core_high;  ///< The coordinates at which the kernel's result is the true one.
    std::int32_t first_plain, last_plain;  ///< The cells that lie wholly within those.
    int taps;
    const WeightTable* weights;  ///< Only for window().
  } axes[3];
  const std::byte* lowest;  ///< The lowest address of any voxel.
  std::uint32_t origin;     ///< From there to position 0.
  std::uintptr_t ahead;     ///< Bytes from a voxel being read to one that will soon be needed.
  bool needs_fractions;
  float zero, scale, offset;       ///< result = (voxel - zero) * scale + offset.
  double wide_scale, wide_offset;  ///< The same in float64, with no zero.
};

/// Located points: the first voxel that each needs, and how far it lies beyond that cell's start.
struct Cells {
  alignas(64) std::uint32_t offsets[batch_size];
  alignas(64) float fractions[3][batch_size];
  alignas(64) double wide_fractions[3][batch_size];  ///< Only once they are widened.
};

/// Marks the points of a batch that the vector kernels leave to the pointwise functions.
struct Leftovers {
  alignas(64) std::uint8_t flags[batch_size];
  bool any;
};

/// Moves each cell's offset to the corner that wins its vote, unless the vote is close.
using VoteKernel = void (*)(const Lattice&, bool floating, Cells&, int count, Leftovers& close);

/// Writes float32 or, for nearest, the stored type.
using CellKernel = void (*)(const Lattice&, const Cells&, int count, void* out);

/// Blends in float64, and marks any result that a value which is not finite may have spoilt.
using WideKernel = void (*)(const Lattice&, const Cells&, int count, double* out, Leftovers&);

/// A spline at points that may lie beyond its margin, given as three coordinates each.
using OuterKernel = void (*)(const Lattice&, const MarginTable&, const double* points, int count,
                             double* out);

/// B-spline weights as polynomials in the fraction: [degree - 2][power][tap].
inline constexpr double spline_polynomials[2][4][spline_window] = {
    {{0.5, 0.5, 0, 0}, {-1, 1, 0, 0}, {0.5, -1, 0.5, 0}, {0, 0, 0, 0}},
    {{1.0 / 6, 4.0 / 6, 1.0 / 6, 0},
     {-0.5, 0, 0.5, 0},
     {0.5, -1, 0.5, 0},
     {-1.0 / 6, 0.5, -0.5, 1.0 / 6}}};

/// Pads one axis, after the recursive filter that turns its samples into spline coefficients.
struct AxisFilter {
  static constexpr int max_terms = 30, max_margin = 3;
  std::int64_t length;
  double pole, gain;  ///< With a pole of 0, it only pads.
  /// The forward pass starts from a weighted sum of the first samples, plus a constant.
  int start_terms;
  double start_weights[max_terms], start_constant;
  /// The backward pass starts from the last two forward results, plus a constant.
  double end_weights[2], end_constant;
  /// coefficient[to] = the sum of weights * coefficient[from], plus a constant.
  struct Margin {
    std::int64_t to, from[2];
    double weights[2], constant;
  } margins[2 * max_margin];
  int margin_count;
};

/// Loops over whole rows. Outputs never overlap inputs.
template <class Real>
struct RowKernels {
  /// out = (voxel - pedestal) * factor, for voxels `stride` bytes apart.
  using Load = void (*)(const std::byte* voxels, std::int64_t stride, std::int64_t count,
                        Real pedestal, Real factor, Real* out);
  /// Null unless `type` is real and, where Real is float, not float64.
  Load (*loader)(DataType type);
  bool (*all_finite)(const Real* row, std::int64_t count);
  /// Filters, in place, `lines` lines that start `line_step` apart, with samples `step` apart.
  void (*filter)(const AxisFilter& filter, Real* first, std::int64_t step, std::int64_t lines,
                 std::int64_t line_step);
  /// Interpolates between two rows, for 0 < fraction < 1.
  void (*mix)(const Real* low, const Real* high, Real fraction, std::int64_t count, Real* out);
  void (*weighted_sum)(const Real* const* rows, const Real* weights, int terms, std::int64_t count,
                       Real* out);
  /// Each interpolates along a row, from `starts`, and gives value * scale + offset. A point has
  /// one weight (its fraction) for linear, and spline_window for a spline.
  using Along = void (*)(const Real* row, const std::uint32_t* starts, const Real* weights,
                         int count, Real scale, Real offset, Real* out);
  Along linear, spline;
  /// In place. NaN stays.
  void (*clip)(Real* row, std::int64_t count, Real low, Real high);
  /// Where a score beats `best`, it replaces that, and `label` goes into `labels`. The first NaN
  /// beats everything, as in numpy.
  void (*keep_best)(const Real* scores, std::int64_t count, Real label, Real* best, Real* labels);
};

/// All null where the compiler has no vector extensions.
struct PointKernels {
  void (*locate_line)(const Lattice&, const double* start, const double* step, int count, Cells&);
  /// Marks those outside the core, and is false if all are. The batch is padded to whole vectors.
  bool (*locate_points)(const Lattice&, Batch&, int count, Cells&, Leftovers&);
  /// These give located points the precision of their coordinates again.
  void (*widen_line)(const Lattice&, const double* start, const double* step, int count, Cells&);
  void (*widen_points)(const Lattice&, const Batch&, int count, Cells&);
  /// Each chooses a kernel, or gives null if it has none.
  CellKernel (*nearest)(int item_bytes);
  CellKernel (*linear)(DataType type);
  CellKernel (*spline)(int degree);
  VoteKernel (*vote)(int item_bytes);
  /// For any window of float32, by the lattice's tables of weights.
  CellKernel window;
  WideKernel (*wide_linear)(DataType type);
  WideKernel (*wide_spline)(int degree);  ///< For coefficients of float64.
  OuterKernel (*outer_spline)(int degree, DataType coefficients);
};

/// Loops that are not tied to a type of voxel.
struct OtherKernels {
  void (*fold)(const Fold&, double* positions, int count);
  /// Rounds each position in [low, high) to a voxel no further than `last`. A tie rounds up.
  void (*round)(double* positions, int count, double low, double high, double last);
  /// To the nearest float16, for numbers within its range.
  void (*round_to_half)(float* row, std::int64_t count);
  /// out = start + i * step + the sum of factors * rows, without noise.
  void (*displace)(double start, double step, const float* const* rows, const float* factors,
                   int terms, int count, double* out);
  /// Rounds and saturates float32 into a type of 8 or 16 bits, unless any is NaN.
  using Narrow = bool (*)(const float* values, int count, void* out);
  Narrow (*narrower)(DataType type);
  /// Marks each of `count` cells, between four rows of `count` + 1 items, whose corners differ.
  using FindMixed = void (*)(const std::byte* const* rows, std::int64_t count, std::uint8_t* mixed);
  FindMixed (*mixed_finder)(int item_bytes);
};

struct VectorKernels {
  PointKernels points;
  RowKernels<float> float_rows;
  RowKernels<double> double_rows;
  OtherKernels others;
};

extern const VectorKernels baseline_kernels;
extern const VectorKernels avx2_kernels;
/// In place of some of AVX2's.
void take_avx512_kernels(PointKernels& kernels);

/// Those of active_simd().
const VectorKernels& active_kernels();

template <class Real>
const RowKernels<Real>& row_kernels() {
  if constexpr (sizeof(Real) == sizeof(float)) {
    return active_kernels().float_rows;
  } else {
    return active_kernels().double_rows;
  }
}

}  // namespace mrivox::detail
