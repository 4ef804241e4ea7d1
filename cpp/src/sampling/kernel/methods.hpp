// The methods, as one table. Other code asks what a method does, never which method it is, in
// switches with no default, so that the compiler points to each place that a new kind must reach.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>

#include "mrivox/sampling.hpp"

namespace mrivox::detail {

/// What becomes of the voxels that a position gives weight to.
enum class Action {
  blend,  ///< They are summed by weight.
  pick,   ///< The heaviest is copied.
  vote,   ///< The label whose weights sum highest is copied.
  rank,   ///< Each class's scores are blended, and the result is the class that scores highest.
};

/// Which label a tied vote goes to.
enum class Tie {
  smaller,
  nearest,             ///< The tied label that has the nearest voxel.
  nearest_or_smaller,  ///< That of the nearest voxel, if it is tied, as in nnU-Net.
};

/// How weight falls with distance along an axis.
enum class Basis { box, tent, b_spline, lanczos };

/// What a position reads, on the three axes together.
enum class Support {
  voxel,   ///< The closest voxel.
  cell,    ///< The eight voxels around it.
  window,  ///< More than that, from a padded copy of the volume: see Coefficients.
};

struct AxisKernel {
  Basis basis;
  int taps;  ///< How many adjacent numbers a position weighs.
  /// Of the recursive prefilter, or 0 if the numbers need none.
  double pole = 0;
  /// Whether positions are first rounded, which is how nearest takes part in a blend.
  bool rounds = false;

  /// How many numbers a window stores beyond each end, so that taps need no bounds checks.
  constexpr int margin() const { return (taps + 1) / 2; }
};

struct MethodRow {
  Method method;
  const char* name;
  Action action;
  AxisKernel axis;
  std::int64_t results_per_thread;  ///< How many repay the start of a thread.
  Tie tie = Tie::smaller;
};

inline constexpr double quadratic_pole = 2.8284271247461903 - 3;  // The root of 8, less 3.
inline constexpr double cubic_pole = 1.7320508075688772 - 2;      // The root of 3, less 2.

// clang-format off
inline constexpr MethodRow method_table[] = {
  // method           name         action          basis   taps, pole
  {Method::nearest,   "nearest",   Action::pick,  {Basis::box,      1},                 1 << 16},
  {Method::linear,    "linear",    Action::blend, {Basis::tent,     2},                 1 << 16},
  {Method::quadratic, "quadratic", Action::blend, {Basis::b_spline, 3, quadratic_pole}, 1 << 14},
  {Method::cubic,     "cubic",     Action::blend, {Basis::b_spline, 4, cubic_pole},     1 << 14},
  {Method::lanczos,   "lanczos",   Action::blend, {Basis::lanczos,  6},                 1 << 13},
  {Method::heaviest,  "heaviest",  Action::pick,  {Basis::tent,     2},                 1 << 14},
  {Method::label,     "label",     Action::vote,  {Basis::tent,     2},                 1 << 14},
  {Method::majority,  "majority",  Action::vote,  {Basis::tent,     2},                 1 << 14, Tie::nearest},
  {Method::argmax,    "argmax",    Action::rank,  {Basis::tent,     2},                 1 << 16},
};
// clang-format on

inline constexpr int max_taps = [] {
  int most = 0;
  for (const MethodRow& row : method_table) most = std::max(most, row.axis.taps);
  return most;
}();

/// A method, as it applies along each axis of the source.
struct Kernel {
  /// Throws if the table lacks a method, or the methods do not mix.
  explicit Kernel(const AxisMethods& methods);
  explicit Kernel(Method method) : Kernel(AxisMethods{method, method, method}) {}

  Support support() const;
  bool has_window() const { return support() == Support::window; }
  /// Whether the three axes are alike.
  bool is_isotropic() const;
  bool any_axis(Basis basis) const {
    return axes[0].basis == basis || axes[1].basis == basis || axes[2].basis == basis;
  }
  bool rounds() const { return axes[0].rounds || axes[1].rounds || axes[2].rounds; }

  Tie tie;
  Action action;
  std::array<AxisKernel, 3> axes;
  std::int64_t results_per_thread;
};

inline int spline_degree(const AxisKernel& spline) { return spline.taps - 1; }

/// Whether results are blends, rather than copies of voxels.
bool blends(const Kernel& kernel);

/// Whether results change gradually with the position along an axis, so that it has no ties.
bool is_gradual(const Kernel& kernel, int axis);

/// Whether it weighs the corners of one cell, whose weights the caller's can then multiply.
bool weighs_corners(const Kernel& kernel);

/// Throws std::invalid_argument: "`what_needs` the method a, b or c", listing each that `suits`.
[[noreturn]] void refuse_method(bool (*suits)(const Kernel&), const char* what_needs);

inline void require_method(const Kernel& kernel, bool (*suits)(const Kernel&),
                           const char* what_needs) {
  if (!suits(kernel)) refuse_method(suits, what_needs);
}

/// Ends a switch over actions or bases, and stands in its cases that no method leads to.
[[noreturn]] void unsupported_kernel();

}  // namespace mrivox::detail
