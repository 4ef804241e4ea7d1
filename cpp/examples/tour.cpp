// A walk through the API, which docs/cpp.md quotes. It writes into the current folder.
#include <iostream>
#include <mrivox/mrivox.hpp>
#include <numeric>

namespace {

void expect(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(std::string("wrong: ") + what);
}

mrivox::Image make_series() {
  mrivox::Image series({64, 64, 30, 5}, mrivox::DataType::int16);  // Zeros.
  series.set_affine(mrivox::Affine::scaling({3, 3, 4}, {-96, -96, -60}));
  series.set_scaling(0.5, 0);
  series.set_extensions({{6, "a comment"}});

  const mrivox::View<std::int16_t> stored = series.view<std::int16_t>();
  for (int t = 0; t < 5; ++t) stored(32, 32, 15, t) = 100;

  const mrivox::Values values = series.values();  // Scaled, whatever the stored type.
  const double sum = std::accumulate(values.begin(), values.end(), 0.0);
  const auto [least, greatest] = series.data_range();

  expect(sum == 250 && least == 0 && greatest == 50, "image values");
  return series;
}

void wrap_a_buffer() {
  auto buffer = std::make_shared<std::vector<float>>(8 * 8 * 8);
  const auto image =
      mrivox::Image::wrap(buffer->data(), {8, 8, 8}, mrivox::DataType::float32, buffer);
  const mrivox::Image snapshot = image.copy();
  mrivox::Image plane = image.slice(2, 3);
  plane.set(1, 2, 0, 0, 7);  // Changes the buffer and `image`, but not `snapshot`.

  expect((*buffer)[1 + 2 * 8 + 3 * 64] == 7 && snapshot.lookup(1, 2, 3) == 0, "sharing");
}

void save_load_and_sample(const mrivox::Image& series) {
  mrivox::save(series, "series.nii.gz");

  mrivox::LoadOptions which;
  which.volumes = {{0, 4}};
  const mrivox::Image ends = mrivox::load("series.nii.gz", which);  // Reads only the header.

  mrivox::SampleOptions where;
  where.space = mrivox::Space::world;
  const std::vector<mrivox::Point> points{{0, 0, 0}, {1.5, 0, 0}};
  const mrivox::Samples samples = mrivox::sample(ends, points, mrivox::Method::linear, where);
  const double second_point_last_volume = samples.values.lookup(1, 0, 0, 1);

  expect(second_point_last_volume == 25, "sampling");
}

void warp_a_series(const mrivox::Image& series) {
  mrivox::Image field({4, 4, 4, 1, 3}, mrivox::DataType::float32);  // Zeros, 10 mm apart.
  field.set_affine(mrivox::Affine::scaling({10, 10, 10}, {-10, -10, -10}));
  field.set(2, 1, 1, 0, -7);  // The target's (10, 0, 0) shows the source's (3, 0, 0).

  const std::vector<mrivox::Affine> motion(5, mrivox::Affine::scaling({1, 1, 1}, {3, 0, 0}));
  mrivox::ResampleOptions options;
  options.warp = mrivox::Warp(field) * motion;  // The rightmost moves the image first.
  const mrivox::Image moved = mrivox::resample(series, mrivox::Method::nearest, options);

  expect(moved.lookup(2, 1, 1, 4) == 50, "warping");
  mrivox::save(field, "field.nii.gz");
}

}  // namespace

int main() {
  try {
    wrap_a_buffer();
    save_load_and_sample(make_series());
    warp_a_series(make_series());
    std::cout << "mrivox " << mrivox::version << ", gzip by " << mrivox::build_info().gzip << '\n';
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
