// The last steps from what a kernel gives to the results: clip, multiply, convert.
#pragma once

#include <optional>
#include <utility>

#include "image/copy.hpp"
#include "sampling/kernel/simd/kernels.hpp"

namespace mrivox::detail {

class Finisher {
 public:
  using Clip = std::optional<std::pair<double, double>>;

  /// `clip` is for a conversion from an unscaled floating type.
  Finisher(const Conversion& conversion, const Clip& clip);

  /// Whether values can be finished in the results' own memory.
  bool works_in_place() const { return convert_ == nullptr; }
  /// May overwrite `values`, which are `out` if it works in place. `gains` is null, or has one for
  /// each of at most batch_size values.
  void operator()(std::byte* values, int count, const float* gains, std::byte* out) const;

 private:
  Conversion conversion_;
  ConvertRun convert_;
  OtherKernels::Narrow narrow_ = nullptr;  ///< A quicker way, for some conversions.
  Clip clip_;
};

}  // namespace mrivox::detail
