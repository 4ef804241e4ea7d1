// Loops over whole rows. Most are plain enough for the compiler to vectorise.
#pragma once

#include <type_traits>

#include "sampling/kernel/simd/kernels.hpp"
#include "sampling/kernel/simd/vectors.hpp"

namespace mrivox::detail {
namespace {

template <class Real, class T>
inline Real to_real(T value) {
  if constexpr (std::is_integral_v<T> && sizeof(T) == 8 && sizeof(Real) == 4) {
    // By halves, since only AVX-512 has vectors that convert 64-bit integers.
    using High = std::conditional_t<std::is_signed_v<T>, std::int32_t, std::uint32_t>;
    const auto low = static_cast<std::int32_t>(value);
    const auto high = static_cast<High>(static_cast<std::uint64_t>(value) >> 32);
    return (static_cast<Real>(high) - static_cast<Real>(low >> 31)) * 0x1p32F +
           static_cast<Real>(low);
  } else {
    return static_cast<Real>(value);
  }
}

template <class T, class Real>
void load_typed(const std::byte* __restrict voxels, std::int64_t stride, std::int64_t count,
                Real pedestal, Real factor, Real* __restrict out) {
  const auto load = [&](std::int64_t step) {
    for (std::int64_t i = 0; i < count; ++i) {
      out[i] = to_real<Real>(read<T>(voxels + i * step)) * factor - pedestal * factor;
    }
  };
  constexpr std::int64_t size = sizeof(T);
  // Only the pairs of types that usually meet are worth the compile time of vector loops.
  if constexpr (sizeof(Real) == sizeof(float) || std::is_same_v<T, double>) {
    if (stride == size) return load(size);
    if (stride == -size) return load(-size);
  }
  load(stride);
}

template <class Real>
typename RowKernels<Real>::Load row_loader(DataType type) {
  return kernel_for(type, [](auto voxel) -> typename RowKernels<Real>::Load {
    if constexpr (std::is_same_v<decltype(voxel), double> && sizeof(Real) == sizeof(float)) {
      return nullptr;
    } else {
      return load_typed<decltype(voxel), Real>;
    }
  });
}

template <class Real>
bool all_finite(const Real* row, std::int64_t count) {
  int found = 0;
  for (std::int64_t i = 0; i < count; ++i) found |= row[i] * 0 != 0;
  return found == 0;
}

/// to = keep * to + weight * from + constant, for one sample of each line.
template <class Real>
void update(Real* to, Real keep, const Real* from, Real weight, Real constant, std::int64_t lines,
            std::int64_t line_step) {
  for (std::int64_t line = 0; line < lines; ++line) {
    const std::int64_t i = line * line_step;
    to[i] = keep * to[i] + weight * from[i] + constant;
  }
}

/// Runs sample[i] = keep * sample[i] + pole * sample[i - 1] along adjacent lines.
template <class Real>
void recurse_across(Real* first, std::int64_t step, std::int64_t length, std::int64_t lines,
                    Real keep, Real pole) {
  for (std::int64_t i = 1; i < length; ++i) {
    const Real* __restrict before = first + (i - 1) * step;
    Real* __restrict row = first + i * step;
    for (std::int64_t line = 0; line < lines; ++line) {
      row[line] = keep * row[line] + pole * before[line];
    }
  }
}

/// The same along lines that lie apart. Several at once hide the latency of the recursion.
template <int lines, class Real>
void recurse_along(Real* first, std::int64_t step, std::int64_t length, std::int64_t line_step,
                   Real keep, Real pole) {
  Real before[lines];
  for (int line = 0; line < lines; ++line) before[line] = first[line * line_step];
  for (std::int64_t i = 1; i < length; ++i) {
    for (int line = 0; line < lines; ++line) {
      Real& sample = first[i * step + line * line_step];
      sample = before[line] = keep * sample + pole * before[line];
    }
  }
}

template <class Real>
void recurse(Real* first, std::int64_t step, std::int64_t length, std::int64_t lines,
             std::int64_t line_step, Real keep, Real pole) {
  if (line_step == 1) return recurse_across(first, step, length, lines, keep, pole);
  std::int64_t line = 0;
  for (; line + 8 <= lines; line += 8) {
    recurse_along<8>(first + line * line_step, step, length, line_step, keep, pole);
  }
  for (; line < lines; ++line) {
    recurse_along<1>(first + line * line_step, step, length, line_step, keep, pole);
  }
}

template <class Real>
void prefilter(const AxisFilter& filter, Real* first, std::int64_t step, std::int64_t lines,
               std::int64_t line_step) {
  const auto combine = [&](std::int64_t to, double keep, std::int64_t from, double weight,
                           double constant) {
    update<Real>(first + to * step, keep, first + from * step, weight, constant, lines, line_step);
  };
  const std::int64_t last = filter.length - 1;
  combine(0, filter.start_weights[0], 0, 0, filter.start_constant);
  for (int i = 1; i < filter.start_terms; ++i) combine(0, 1, i, filter.start_weights[i], 0);
  recurse<Real>(first, step, filter.length, lines, line_step, 1, filter.pole);
  combine(last, filter.end_weights[0], last > 0 ? last - 1 : 0, filter.end_weights[1],
          filter.end_constant);
  recurse<Real>(first + last * step, -step, filter.length, lines, line_step,
                -filter.pole * filter.gain, filter.pole);
}

template <class Real>
void filter_lines(const AxisFilter& filter, Real* first, std::int64_t step, std::int64_t lines,
                  std::int64_t line_step) {
  [[maybe_unused]] const FlushToZero flush;
  if (filter.pole != 0) prefilter(filter, first, step, lines, line_step);
  for (int index = 0; index < filter.margin_count; ++index) {
    const AxisFilter::Margin& margin = filter.margins[index];
    const Real weights[] = {static_cast<Real>(margin.weights[0]),
                            static_cast<Real>(margin.weights[1])};
    const auto constant = static_cast<Real>(margin.constant);
    Real* __restrict to = first + margin.to * step;
    const Real* from[] = {first + margin.from[0] * step, first + margin.from[1] * step};
    for (std::int64_t line = 0; line < lines; ++line) {
      const std::int64_t i = line * line_step;
      to[i] = weights[0] * from[0][i] + weights[1] * from[1][i] + constant;
    }
  }
}

template <class Real>
void mix_rows(const Real* low, const Real* high, Real fraction, std::int64_t count,
              Real* __restrict out) {
  for (std::int64_t i = 0; i < count; ++i) out[i] = mix(low[i], high[i], fraction);
}

template <class Real>
void weighted_sum(const Real* const* rows, const Real* weights, int terms, std::int64_t count,
                  Real* __restrict out) {
  [[maybe_unused]] const FlushToZero flush;
  int term = terms >= 4 ? 4 : 1;
  if (term == 4) {
    for (std::int64_t i = 0; i < count; ++i) {
      out[i] = weights[0] * rows[0][i] + weights[1] * rows[1][i] + weights[2] * rows[2][i] +
               weights[3] * rows[3][i];
    }
  } else {
    for (std::int64_t i = 0; i < count; ++i) out[i] = weights[0] * rows[0][i];
  }
  for (; term < terms; ++term) {
    for (std::int64_t i = 0; i < count; ++i) out[i] += weights[term] * rows[term][i];
  }
}

template <class Real>
void linear_along(const Real* row, const std::uint32_t* starts, const Real* fractions, int count,
                  Real scale, Real offset, Real* out) {
  const auto result = [&](auto low, auto high, auto fraction) {
    return (fraction == 0 ? low : mix(low, high, fraction)) * scale + offset;
  };
  int i = 0;
#ifdef MRIVOX_VECTORS
  using Vector = std::conditional_t<std::is_same_v<Real, float>, Floats, Doubles>;
  constexpr int width = sizeof(Vector) / sizeof(Real);
  for (; i + width <= count; i += width) {
    const auto [low, high] = gather_neighbours([&](int lane) { return row + starts[i + lane]; });
    const auto fraction = read<Vector>(fractions + i);
    const Vector plain = low + fraction * (high - low);
    const bool finite = all(bits_as<Ints>(plain * 0 == 0));
    write(out + i,
          __builtin_expect(finite, 1) ? plain * scale + offset : result(low, high, fraction));
  }
#endif
  for (; i < count; ++i) out[i] = result(row[starts[i]], row[starts[i] + 1], fractions[i]);
}

template <class Real>
void spline_along(const Real* row, const std::uint32_t* starts, const Real* weights, int count,
                  Real scale, Real offset, Real* out) {
  static_assert(spline_window == 4, "a window is loaded as one quad");
  [[maybe_unused]] const FlushToZero flush;
  int i = 0;
#ifdef MRIVOX_VECTORS
  if constexpr (std::is_same_v<Real, float>) {
    for (; i + lanes <= count; i += lanes) {
      const auto terms = [&](int point) {
        return gather_quads([&](int lane) { return row + starts[point + lane]; }) *
               gather_quads([&](int lane) { return weights + spline_window * (point + lane); });
      };
      const Floats sum = sum_quads(terms(i), terms(i + 1), terms(i + 2), terms(i + 3));
      write(out + i, sum * scale + offset);
    }
  }
#endif
  for (; i < count; ++i) {
    const Real* tap = row + starts[i];
    const Real* weight = weights + spline_window * i;
    const Real sum =
        (tap[0] * weight[0] + tap[1] * weight[1]) + (tap[2] * weight[2] + tap[3] * weight[3]);
    out[i] = sum * scale + offset;
  }
}

template <class Real>
void clip_row(Real* row, std::int64_t count, Real low, Real high) {
  for (std::int64_t i = 0; i < count; ++i) {
    const Real raised = row[i] < low ? low : row[i];
    row[i] = raised > high ? high : raised;
  }
}

template <class Real>
void keep_best(const Real* __restrict scores, std::int64_t count, Real label, Real* __restrict best,
               Real* __restrict labels) {
  for (std::int64_t i = 0; i < count; ++i) {
    const Real score = scores[i], held = best[i], holder = labels[i];
    const bool wins = !(score <= held) & (held == held);  // NOLINT(misc-redundant-expression)
    best[i] = wins ? score : held;
    labels[i] = wins ? label : holder;
  }
}

template <class Real>
constexpr RowKernels<Real> row_table{row_loader<Real>,   all_finite<Real>,   filter_lines<Real>,
                                     mix_rows<Real>,     weighted_sum<Real>, linear_along<Real>,
                                     spline_along<Real>, clip_row<Real>,     keep_best<Real>};

}  // namespace
}  // namespace mrivox::detail
