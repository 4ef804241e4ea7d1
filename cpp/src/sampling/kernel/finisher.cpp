#include "sampling/kernel/finisher.hpp"

namespace mrivox::detail {
namespace {

template <class Real>
void clip_values(std::byte* values, int count, const std::pair<double, double>& range) {
  row_kernels<Real>().clip(reinterpret_cast<Real*>(values), count, static_cast<Real>(range.first),
                           static_cast<Real>(range.second));
}

template <class Real>
void multiply(Real* values, int count, const float* gains) {
  for (int i = 0; i < count; ++i) values[i] *= gains[i];
}

}  // namespace

Finisher::Finisher(const Conversion& conversion, const Clip& clip)
    : conversion_(conversion),
      convert_(conversion.is_copy() ? nullptr : converter(conversion)),
      clip_(clip) {
  if (conversion.from == DataType::float32 && conversion.scale == 1 && conversion.offset == 0) {
    narrow_ = active_kernels().others.narrower(conversion.to);
  }
}

void Finisher::operator()(std::byte* values, int count, const float* gains, std::byte* out) const {
  const bool floats = conversion_.from == DataType::float32;
  if (clip_) (floats ? clip_values<float> : clip_values<double>)(values, count, *clip_);
  if (gains != nullptr && floats && conversion_.offset == 0) {
    multiply(reinterpret_cast<float*>(values), count, gains);
  } else if (gains != nullptr) {
    double wide[batch_size];
    const Conversion widen{conversion_.from, DataType::float64, conversion_.scale,
                           conversion_.offset};
    const Conversion narrow{DataType::float64, conversion_.to};
    converter(widen)(widen, values, reinterpret_cast<std::byte*>(wide), count);
    multiply(wide, count, gains);
    return converter(narrow)(narrow, reinterpret_cast<std::byte*>(wide), out, count);
  }
  if (narrow_ != nullptr && narrow_(reinterpret_cast<float*>(values), count, out)) return;
  if (convert_ != nullptr) convert_(conversion_, values, out, count);
}

}  // namespace mrivox::detail
