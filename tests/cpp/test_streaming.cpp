// The stages of a streamed series run on threads of their own, which the sanitizers watch here.
#include <mrivox/mrivox.hpp>

#include "check.hpp"
#include "image/streaming.hpp"

namespace {

using namespace mrivox;

constexpr std::int64_t volumes = 40;

Image ramp() {
  Image image({6, 5, 4, volumes}, DataType::int16);
  image.set_affine(Affine::scaling({-1, 1, 2}));
  auto* voxels = reinterpret_cast<std::int16_t*>(image.mutable_data());
  for (std::int64_t i = 0, size = image.size(); i < size; ++i) {
    voxels[i] = static_cast<std::int16_t>(i * i % 251 + i);
  }
  return image;
}

Image streamed_ramp(const LoadOptions& options = {}) {
  save(ramp(), check::scratch() / "ramp.nii.gz");
  return detail::streamed(load(check::scratch() / "ramp.nii.gz", options), {800, {}});
}

}  // namespace

TEST(a_computed_series_outlives_what_it_was_made_from) {
  const auto warped = [](const Image& image) {
    Image field({6, 5, 4, 3}, DataType::float32);
    field.set_affine(image.affine());
    field.set(2, 2, 2, 1, 0.7);
    ResampleOptions options;
    options.warp = Warp(field);
    options.clip = true;
    return resample(image.reorient("PIR"), Method::cubic, options);
  };
  const Image computed = warped(streamed_ramp());
  SaveOptions scaled;
  scaled.dtype = DataType::uint8;
  CHECK(to_bytes(computed, scaled, true) == to_bytes(warped(ramp()), scaled, true));
  CHECK(!computed.loaded());
}

TEST(a_series_on_a_surface_outlives_the_surface) {
  const auto sampled = [](const Image& image) {
    std::vector<Point> vertices(2100);
    for (std::size_t i = 0; i < vertices.size(); ++i) {
      vertices[i] = {-0.003 * static_cast<double>(i), 2.2, 3.1};
    }
    return volume_to_surface(image, Surface(vertices, {}));
  };
  const SurfaceSamples found = sampled(streamed_ramp()), expected = sampled(ramp());
  CHECK(to_bytes(found.values) == to_bytes(expected.values));
  CHECK(found.inside == expected.inside && !found.values.loaded());
}

TEST(batches_come_in_the_order_chosen) {
  LoadOptions backwards;
  backwards.volumes.emplace();
  for (std::int64_t volume = volumes; volume-- > 0;) backwards.volumes->push_back(volume);
  std::vector<double> found, expected;
  detail::for_each_batch(streamed_ramp(backwards), 0, [&](const Image& batch, std::int64_t) {
    for (std::int64_t volume = 0; volume < batch.volume_count(); ++volume) {
      found.push_back(batch.lookup(1, 2, 3, volume));
    }
  });
  const Image whole = ramp();
  for (const std::int64_t volume : *backwards.volumes)
    expected.push_back(whole.lookup(1, 2, 3, volume));
  CHECK(found == expected);
}

TEST(a_failure_in_the_last_stage_ends_the_pass) {
  ResampleOptions options;
  options.voxel_size = Point{1, 1, 1};
  const Image computed = resample(streamed_ramp(), Method::linear, options);
  std::int64_t last = -1;
  const auto fail = [&](const Image&, std::int64_t first) {
    last = first;
    if (first == 5) throw std::invalid_argument("the disk is full");
  };
  CHECK_THROWS(std::invalid_argument, "the disk is full",
               detail::for_each_batch(computed, 0, fail));
  CHECK(last == 5);
}
