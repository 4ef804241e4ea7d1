#include "formats/encoding.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "image/numeric.hpp"
#include "image/statistics.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

struct Interval {
  double least, greatest;
  double width() const { return greatest - least; }
};

Interval scaled_range(double least, double greatest, double scale, double offset) {
  const double a = offset + scale * least;
  const double b = offset + scale * greatest;
  return {std::min(a, b), std::max(a, b)};
}

Interval image_values(const Image& image, const Statistics& stored) {
  return scaled_range(stored.least, stored.greatest, image.scale(), image.offset());
}

bool fits_single(Interval values) { return std::max(-values.least, values.greatest) <= FLT_MAX; }

bool fits(DataType dtype, Interval whole_numbers) {
  return holds_exactly(dtype, whole_numbers.least) && holds_exactly(dtype, whole_numbers.greatest);
}

bool all_finite(const Statistics& stored) {
  return !stored.has_nan && !stored.has_negative_infinity && !stored.has_positive_infinity;
}

double recorded(double value, Scaling scaling, double towards) {
  if (scaling != Scaling::single) return value;
  const auto single = static_cast<float>(value);
  const bool wrong_side = towards < 0 ? single > value : single < value;
  return wrong_side ? std::nextafter(single, static_cast<float>(towards) * HUGE_VALF) : single;
}

Encoding keep_scaling(const Image& image, DataType dtype) {
  return {{image.dtype(), dtype}, image.scale(), image.offset()};
}

Encoding apply_scaling(const Image& image, DataType dtype) {
  return {Conversion::values_of(image, dtype)};
}

Encoding rescale(const Image& image, DataType dtype, double scale, double offset) {
  return {{image.dtype(), dtype, image.scale() / scale, (image.offset() - offset) / scale},
          scale,
          offset};
}

Encoding quantise(const Image& image, DataType dtype, Interval values, Interval levels,
                  Scaling scaling) {
  // Rounding the intercept moves the range, so the step grows until both ends are covered.
  for (double margin = 0;; margin = std::max(2 * margin, 1e-7)) {
    const double step = std::max(values.width() / levels.width(), double{FLT_MIN}) * (1 + margin);
    const double scale = recorded(step, scaling, 1);
    const double offset = recorded(values.least - levels.least * scale, scaling, -1);
    if (!std::isfinite(scale) || !std::isfinite(offset)) {
      throw std::invalid_argument(concat("values from ", values.least, " to ", values.greatest,
                                         " are too large for a slope and an intercept"));
    }
    if (offset + (levels.greatest + 0.5) * scale >= values.greatest) {
      return rescale(image, dtype, scale, offset);
    }
  }
}

std::optional<Encoding> exact_integers(const Image& image, DataType dtype, Scaling scaling,
                                       const Statistics& stored) {
  if (!all_finite(stored)) return std::nullopt;
  const Interval values = image_values(image, stored);
  if (stored.whole_values && fits(dtype, values)) return apply_scaling(image, dtype);
  if (scaling == Scaling::none) return std::nullopt;
  const bool integers = is_integer(image.dtype());
  if (integers && fits(dtype, {stored.least, stored.greatest})) return keep_scaling(image, dtype);
  // Too high or too low, perhaps, but close enough together for an intercept to bring them in.
  const double lowest = type_range(dtype).first;
  if (stored.whole_values) {
    const double offset = recorded(values.least - lowest, scaling, -1);
    if (fits(dtype, {values.least - offset, values.greatest - offset})) {
      return rescale(image, dtype, 1, offset);
    }
  }
  const double shift = stored.least - lowest;
  if (integers && image.is_scaled() && fits(dtype, {lowest, stored.greatest - shift})) {
    return Encoding{
        {image.dtype(), dtype, 1, -shift}, image.scale(), image.offset() + image.scale() * shift};
  }
  return std::nullopt;
}

Encoding as_integers(const Image& image, DataType dtype, Scaling scaling,
                     const Statistics& stored) {
  if (const auto exact = exact_integers(image, dtype, scaling, stored)) return *exact;
  if (!all_finite(stored)) {
    throw std::invalid_argument(concat("the image holds ", stored.has_nan ? "NaN" : "infinity",
                                       ", which ", name(dtype), " cannot store"));
  }
  const Interval values = image_values(image, stored);
  if (scaling == Scaling::none) {
    throw std::invalid_argument(concat("values from ", values.least, " to ", values.greatest,
                                       " do not fit ", name(dtype),
                                       " exactly, and no slope or intercept can be chosen here"));
  }
  const auto [lowest, highest] = type_range(dtype);
  return quantise(image, dtype, values, {std::max(lowest, -0x1p50), std::min(highest, 0x1p50)},
                  scaling);
}

void require_single_range(const Image& image, const std::vector<Statistics>& channels) {
  for (const Statistics& stored : channels) {
    const double offset = &stored == channels.data() ? image.offset() : 0;
    const Interval values = scaled_range(stored.least, stored.greatest, image.scale(), offset);
    if (stored.least <= stored.greatest && !fits_single(values)) {
      throw std::invalid_argument(concat("values from ", values.least, " to ", values.greatest,
                                         " are beyond the range of float32"));
    }
  }
}

/// Whether `dtype` takes any values that the image could have, so that there is no need to look.
bool takes_any_values(const Image& image, DataType dtype) {
  const DataType real = channel_type(image.dtype());
  const auto [lowest, highest] = type_range(real);
  if (is_integer(dtype)) {
    return is_integer(real) && !image.is_scaled() && fits(dtype, {lowest, highest});
  }
  return channel_type(dtype) != DataType::float32 ||
         (fits_single(scaled_range(lowest, highest, image.scale(), image.offset())) &&
          fits_single(scaled_range(lowest, highest, image.scale(), 0)));
}

/// `survey` gives the statistics of each channel. It may take a pass over a long series.
template <class Survey>
Encoding encode_surveyed(const Image& image, DataType dtype, Scaling scaling, Survey survey) {
  if (dtype == image.dtype() && (scaling != Scaling::none || !image.is_scaled())) {
    return keep_scaling(image, dtype);
  }
  converter(Conversion::values_of(image, dtype));
  if (!takes_any_values(image, dtype)) {
    if (is_integer(dtype)) return as_integers(image, dtype, scaling, survey().front());
    require_single_range(image, survey());
  }
  return apply_scaling(image, dtype);
}

}  // namespace

Encoding encode_as(const Image& image, DataType dtype, Scaling scaling, int threads) {
  return encode_surveyed(image, dtype, scaling, [&] { return channel_statistics(image, threads); });
}

Encoding encode_unchanged(const Image& image, int threads) {
  if (image.dtype() == DataType::int64 || image.dtype() == DataType::uint64) {
    const Statistics stored = statistics(image, threads);
    if (fits(DataType::int32, {stored.least, stored.greatest})) {
      return keep_scaling(image, DataType::int32);
    }
  }
  return keep_scaling(image, image.dtype());
}

Encoding encode_best(const Image& image, const std::vector<DataType>& dtypes, Scaling scaling,
                     int threads, Notes& notes) {
  const bool listed = std::find(dtypes.begin(), dtypes.end(), image.dtype()) != dtypes.end();
  if (listed && (scaling != Scaling::none || !image.is_scaled())) {
    return keep_scaling(image, image.dtype());
  }
  if (channel_count(image.dtype()) > 1) {
    throw std::invalid_argument(
        concat("this format cannot store ", name(image.dtype()), " voxels"));
  }
  const Statistics stored = statistics(image, threads);
  const double largest = std::max(-stored.least, stored.greatest);
  const bool exact_as_doubles = !is_integer(image.dtype()) || largest < 0x1p53;
  for (const DataType dtype : dtypes) {
    if (!is_integer(image.dtype()) || !is_integer(dtype)) continue;
    // Narrower than the image's own type only where nothing wider is on offer.
    if (item_size(dtype) < std::min(item_size(image.dtype()), 4)) continue;
    if (scaling != Scaling::none && fits(dtype, {stored.least, stored.greatest})) {
      return keep_scaling(image, dtype);
    }
    if (const auto exact = exact_integers(image, dtype, Scaling::none, stored)) return *exact;
  }
  const DataType last = dtypes.back();
  const bool single_suffices = stored.single_precision || image.value_type() == DataType::float32;
  if (!exact_as_doubles || (last == DataType::float32 && !single_suffices)) {
    notes.push_back(concat("this format has no ", name(image.value_type()),
                           ", so the values are rounded to ", name(last)));
  }
  return encode_surveyed(image, last, scaling, [&] { return std::vector{stored}; });
}

}  // namespace mrivox::detail
