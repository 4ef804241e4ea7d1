// The vote among weighted candidates, for the corners of a voxel cell or of a mesh, and for depths.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <type_traits>
#include <utility>

namespace mrivox::detail {

/// The first candidate of the group whose weights sum highest, or -1 if none has weight.
/// same(i, j) groups two candidates. A tie goes to the earlier group, unless wins_tie(later,
/// earlier). The weights are used up.
template <class Same, class WinsTie>
std::int64_t vote(double* weights, std::int64_t count, Same same, WinsTie wins_tie) {
  // Sums that differ only by rounding are ties.
  constexpr double slack = 1 + 1e-13;
  std::int64_t best = -1;
  double most = 0;
  for (std::int64_t i = 0; i < count; ++i) {
    double sum = weights[i];
    if (!(sum > 0)) continue;
    for (std::int64_t other = i + 1; other < count; ++other) {
      if (same(i, other)) sum += std::exchange(weights[other], 0);
    }
    if (best < 0 || sum > most * slack || (sum * slack >= most && wins_tie(i, best))) {
      best = i;
      most = sum;
    }
  }
  return best;
}

template <class Label>
bool is_nan_label(const Label& label) {
  if constexpr (std::is_floating_point_v<Label>) {
    return std::isnan(label);
  } else {
    return false;
  }
}

/// NaN is one label.
template <class Label>
bool same_label(const Label& a, const Label& b) {
  return a == b || (is_nan_label(a) && is_nan_label(b));
}

/// A vote in which a tie goes to the smaller label or, if `descending`, the greater.
/// NaN loses every tie. The label of the candidate `favoured`, if there is one, wins every tie.
template <class Label>
std::int64_t vote_on_labels(const Label* labels, double* weights, std::int64_t count,
                            bool descending = false, std::int64_t favoured = -1) {
  const auto same = [&](auto i, auto j) { return same_label(labels[i], labels[j]); };
  const auto wins_tie = [&](std::int64_t i, std::int64_t j) {
    if (favoured >= 0 && (same(i, favoured) || same(j, favoured))) return same(i, favoured);
    if (is_nan_label(labels[i]) || is_nan_label(labels[j])) return !is_nan_label(labels[i]);
    return (labels[i] < labels[j]) != descending;
  };
  return vote(weights, count, same, wins_tie);
}

/// A vote in which a tie goes to the label that has the nearest candidate of any weight.
/// is_nearer(i, j) orders two candidates.
template <class Label, std::size_t count, class IsNearer>
std::int64_t vote_by_nearness(const Label* labels, const std::array<double, count>& weights,
                              IsNearer is_nearer) {
  const auto same = [&](auto i, auto j) { return same_label(labels[i], labels[j]); };
  const auto nearest_like = [&](std::size_t first) {
    std::size_t nearest = first;
    for (std::size_t i = first + 1; i < count; ++i) {
      if (weights[i] > 0 && same(i, first) && is_nearer(i, nearest)) nearest = i;
    }
    return nearest;
  };
  std::array<double, count> spent = weights;
  return vote(spent.data(), count, same, [&](std::int64_t i, std::int64_t j) {
    return is_nearer(nearest_like(i), nearest_like(j));
  });
}

}  // namespace mrivox::detail
