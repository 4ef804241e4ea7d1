// The public entry points.
#include "mrivox/sampling.hpp"
#include "sampling/source.hpp"

namespace mrivox {

using detail::Source;

Samples sample(const Image& image, const Point* points, std::size_t count, Method method,
               const SampleOptions& options) {
  return detail::sample(Source(image, method), points, count, options);
}

Samples sample(const Image& image, const std::vector<Point>& points, Method method,
               const SampleOptions& options) {
  return sample(image, points.data(), points.size(), method, options);
}

Image resample(const Image& image, const Image& target, Method method,
               const ResampleOptions& options) {
  return detail::resample(Source(image, method), &target, nullptr, options);
}

Image resample(const Image& image, const Grid& target, Method method,
               const ResampleOptions& options) {
  return detail::resample(Source(image, method), nullptr, &target, options);
}

Image resample(const Image& image, Method method, const ResampleOptions& options) {
  return detail::resample(Source(image, method), nullptr, nullptr, options);
}

Sampler::Sampler(const Image& image, Method method, int threads) {
  auto source = std::make_shared<Source>(image, method);
  source->hold_coefficients(threads);
  source_ = std::move(source);
}

const Image& Sampler::image() const { return source_->image(); }

Method Sampler::method() const { return source_->method(); }

Samples Sampler::sample(const Point* points, std::size_t count,
                        const SampleOptions& options) const {
  return detail::sample(*source_, points, count, options);
}

Samples Sampler::sample(const std::vector<Point>& points, const SampleOptions& options) const {
  return sample(points.data(), points.size(), options);
}

Image Sampler::resample(const Image& target, const ResampleOptions& options) const {
  return detail::resample(*source_, &target, nullptr, options);
}

Image Sampler::resample(const Grid& target, const ResampleOptions& options) const {
  return detail::resample(*source_, nullptr, &target, options);
}

Image Sampler::resample(const ResampleOptions& options) const {
  return detail::resample(*source_, nullptr, nullptr, options);
}

}  // namespace mrivox
