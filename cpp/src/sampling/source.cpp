#include "sampling/source.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>

#include "image/access.hpp"
#include "image/fill.hpp"
#include "image/numeric.hpp"
#include "image/statistics.hpp"
#include "image/streaming.hpp"
#include "runtime/parallel.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

DataType blended_type(DataType stored) {
  const bool kept = stored == DataType::float64 || is_complex(stored) || is_color(stored);
  return kept ? stored : DataType::float32;
}

void require_result_type(DataType stored, DataType result, double fill) {
  if (channel_count(result) != channel_count(stored)) {
    throw std::invalid_argument(
        concat("dtype ", name(result), " cannot hold samples of ", name(stored), " voxels"));
  }
  if (is_color(result)) require_color_fill(fill);
  if (is_integer(result) && std::isnan(fill)) {
    throw std::invalid_argument(concat("dtype ", name(result), " cannot hold a fill of NaN"));
  }
}

DataType index_type(std::int64_t count) {
  if (count <= 1 << 8) return DataType::uint8;
  return count <= 1 << 16 ? DataType::uint16 : DataType::uint32;
}

void require_classes(const Image& image) {
  if (image.ndim() < 4) {
    throw std::invalid_argument(
        concat("argmax needs class scores on a fourth axis, but the image has shape ",
               shape_text(image.shape())));
  }
  if (channel_count(image.dtype()) != 1) {
    throw std::invalid_argument(concat("argmax needs real scores, not ", name(image.dtype())));
  }
}

}  // namespace

Source::Source(Image image, const AxisMethods& methods, std::int64_t first_volume,
               Ranges series_ranges)
    : image_(std::move(image)),
      methods_(methods),
      kernel_(methods),
      first_volume_(first_volume),
      series_ranges_(std::move(series_ranges)) {
  if (!image_.has_data()) throw std::invalid_argument("the image has no voxels to sample");
  if (kernel_.action == Action::rank) require_classes(image_);
}

Image Source::shaped_alike(Image batch) const {
  if (kernel_.action != Action::rank) return batch;
  Shape shape = batch.shape();
  Strides strides = batch.strides();
  shape.push_back(shape[3] / class_count());
  shape[3] = class_count();
  strides.push_back(strides[3] * class_count());
  Access::set_layout(batch, Access::start(batch), std::move(shape), std::move(strides));
  return batch;
}

void Source::hold_coefficients(int threads) {
  image_.load_data(threads);
  if (kernel_.has_window()) usual_ = compute_all(Request{}, encoding(Request{}), threads);
}

std::int64_t Source::class_count() const {
  return kernel_.action == Action::rank ? image_.shape()[3] : 1;
}

Shape Source::result_shape(const Index& spatial) const {
  Shape shape(spatial.begin(), spatial.end());
  for (int axis = kernel_.action == Action::rank ? 4 : 3; axis < image_.ndim(); ++axis) {
    shape.push_back(image_.shape()[axis]);
  }
  return shape;
}

double Source::stored_fill(const Request& request, int channel) const {
  if (channel > 0 && is_complex(image_.dtype())) return 0;
  return request.raw ? request.fill : stored_value_of(image_, request.fill);
}

ResultEncoding Source::encoding(const Request& request) const {
  const DataType stored = image_.dtype();
  if (kernel_.action == Action::rank) {
    const DataType type =
        request.dtype.value_or(type_holding(index_type(class_count()), request.fill));
    require_result_type(stored, type, request.fill);
    if (!holds_exactly(type, static_cast<double>(class_count() - 1))) {
      throw std::invalid_argument(
          concat("dtype ", name(type), " cannot hold the indices of ", class_count(), " classes"));
    }
    return {type, false};
  }
  if (request.dtype || is_color(stored)) {
    require_result_type(stored, request.dtype.value_or(stored), request.fill);
    return {request.dtype.value_or(stored), request.raw};
  }
  if (blends(kernel_) || request.modulated) {
    return {type_holding(blended_type(stored), request.fill), request.raw};
  }
  if (request.raw || !image_.is_scaled()) return {type_holding(stored, request.fill), true};
  if (request.may_keep_scaling) {
    if (const std::optional<double> fill = exact_stored_value_of(image_, request.fill)) {
      return {type_holding(stored, *fill), true};
    }
  }
  return {type_holding(image_.value_type(), request.fill), false};
}

Interpolant Source::interpolant(const Request& request, const ResultEncoding& encoding,
                                std::int64_t volume, int channel) const {
  Interpolant interpolant;
  interpolant.volume = volume_of(image_, volume, channel);
  interpolant.kernel = kernel_;
  if (request.quirks.nearest_or_smaller) interpolant.kernel.tie = Tie::nearest_or_smaller;
  interpolant.edge = request.edge;
  interpolant.stored_fill = stored_fill(request, channel);
  interpolant.fill = channel > 0 && is_complex(image_.dtype()) ? 0 : request.fill;
  interpolant.descending = !request.raw && image_.scale() < 0;
  if (request.weights != nullptr) {
    interpolant.weights = volume_of(*request.weights, volume % request.weights->volume_count(), 0);
  }
  if (encoding.stored) {
    interpolant.fill = interpolant.stored_fill;
    interpolant.volume.scale = 1;
    interpolant.volume.offset = 0;
  }
  interpolant.blended_fill = interpolant.fill;
  if (kernel_.action == Action::rank) {
    interpolant.kernel.action = Action::blend;
    // No class wins where none is reached. What blends in is the same for all.
    interpolant.fill = -std::numeric_limits<double>::infinity();
    interpolant.blended_fill = 0;
  }
  return interpolant;
}

Source::Held Source::held_coefficients(const Request& request, const ResultEncoding& encoding,
                                       int threads) const {
  if (!usual_) return nullptr;
  const Padding padding = padding_of(interpolant(request, encoding, 0, 0));
  if (usual_->front().padding() == padding) return usual_;
  const std::lock_guard lock(mutex_);
  if (!last_other_ || !(last_other_->front().padding() == padding)) {
    last_other_.reset();
    last_other_ = compute_all(request, encoding, threads);
  }
  return last_other_;
}

Source::Ranges Source::stored_ranges(int threads) const {
  if (!series_ranges_.empty()) return series_ranges_;
  const std::lock_guard lock(mutex_);
  if (usual_ && !ranges_.empty()) return ranges_;
  const int channels = channel_count(image_.dtype());
  Ranges ranges(channels, {std::nan(""), std::nan("")});
  for_each_batch(image_, threads, [&](const Image& batch, std::int64_t) {
    for (int channel = 0; channel < channels; ++channel) {
      Image stored = channel_view(batch, channel);
      stored.set_scaling(1, 0);
      const auto [least, greatest] = stored.data_range(threads);
      ranges[channel] = {std::fmin(ranges[channel].first, least),
                         std::fmax(ranges[channel].second, greatest)};
    }
  });
  return ranges_ = ranges;
}

Source::Held Source::compute_all(const Request& request, const ResultEncoding& encoding,
                                 int threads) const {
  const int channels = channel_count(image_.dtype());
  auto all = std::make_shared<std::vector<Coefficients>>(image_.volume_count() * channels);
  const auto compute = [&](std::int64_t volume, Coefficients&, int volume_threads) {
    for (int channel = 0; channel < channels; ++channel) {
      Interpolant one = interpolant(request, encoding, volume, channel);
      attach_coefficients(one, nullptr, 0, (*all)[volume * channels + channel], volume_threads);
    }
  };
  for_each_volume(image_.size() / image_.volume_count(), false, threads, compute);
  return all;
}

void Source::for_each_volume(
    std::int64_t work, bool buffered, int threads,
    const std::function<void(std::int64_t, Coefficients&, int)>& body) const {
  constexpr std::int64_t small_volume = 1 << 20;
  const std::int64_t volumes = image_.volume_count() / class_count();
  const std::int64_t voxels = image_.size() / volumes;
  const std::int64_t cost = work + (buffered ? voxels : 0);
  const std::int64_t per_thread = kernel_.results_per_thread;
  int workers = threads_for(threads, volumes * std::min(cost, per_thread), per_thread);
  const bool too_few = volumes < 8 * std::int64_t{workers} && cost >= workers * per_thread;
  if (too_few || (buffered && voxels > small_volume)) workers = 1;
  std::vector<Coefficients> scratch(workers);
  parallel_for(volumes, workers, [&](std::int64_t volume, int worker) {
    body(volume, scratch[worker], workers > 1 ? 1 : threads);
  });
}

void attach_coefficients(Interpolant& interpolant, const Source::Held& held, std::int64_t index,
                         Coefficients& scratch, int threads) {
  if (!interpolant.kernel.has_window()) return;
  if (!held) {
    scratch.compute(interpolant.volume, interpolant.kernel, padding_of(interpolant), threads);
  }
  interpolant.coefficients = held ? &(*held)[index] : &scratch;
}

}  // namespace mrivox::detail

namespace mrivox {

Sampler::Sampler(const Image& image, Method method, int threads)
    : Sampler(image, AxisMethods{method, method, method}, threads) {}

Sampler::Sampler(const Image& image, const AxisMethods& methods, int threads) {
  auto source = std::make_shared<detail::Source>(image, methods);
  source->hold_coefficients(threads);
  source_ = std::move(source);
}

const Image& Sampler::image() const { return source_->image(); }

Method Sampler::method() const { return source_->method(); }

}  // namespace mrivox
