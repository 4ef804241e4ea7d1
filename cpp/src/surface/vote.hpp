#pragma once

#include <cstdint>

namespace mrivox::detail {

/// Which of `count` candidates holds the value whose weights sum highest, or -1 if none has weight.
/// A tie goes to the smaller value if `prefer_smaller`, else to the earlier candidate.
template <class Value, class Weight>
std::int64_t vote(std::int64_t count, bool prefer_smaller, const Value& value,
                  const Weight& weight) {
  std::int64_t winner = -1;
  double most = 0;
  for (std::int64_t i = 0; i < count; ++i) {
    if (!(weight(i) > 0) || (winner >= 0 && value(i) == value(winner))) continue;
    double total = weight(i);
    for (std::int64_t j = i + 1; j < count; ++j) total += value(j) == value(i) ? weight(j) : 0;
    if (total > most || (prefer_smaller && total == most && value(i) < value(winner))) {
      winner = i;
      most = total;
    }
  }
  return winner;
}

}  // namespace mrivox::detail
