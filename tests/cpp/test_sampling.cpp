// Every instruction set against a plain float64 model. Buffers are exactly as large as their
// voxels, so that a sanitizer sees any read past them.
#include <algorithm>
#include <cstring>
#include <limits>
#include <map>
#include <random>
#include <thread>

#include "check.hpp"
#include "image/numeric.hpp"
#include "mrivox/sampling.hpp"
#include "runtime/cpu.hpp"

namespace {

using namespace mrivox;
using Index = std::array<std::int64_t, 3>;

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
constexpr double greatest = 100;
constexpr double tolerance = 1e-4 * greatest;
constexpr double fill = 7;
constexpr Method all_methods[] = {Method::nearest, Method::linear,   Method::quadratic,
                                  Method::cubic,   Method::heaviest, Method::label};

template <class Body>
void on_every_simd(Body body) {
  const detail::Simd before = detail::active_simd();
  for (const detail::Simd simd : detail::available_simd()) {
    detail::force_simd(simd);
    body();
  }
  detail::force_simd(before);
}

std::mt19937 seeded(unsigned seed) { return std::mt19937(seed); }

/// Whole numbers from 0 to `greatest`. `steps` are strides in voxels; `skew` misaligns the buffer.
Image random_image(const Index& shape, DataType type, const Index& steps, int skew = 0) {
  const int size = item_size(type);
  std::int64_t start = skew;
  std::int64_t bytes = skew + size;
  Strides strides;
  for (int axis = 0; axis < 3; ++axis) {
    strides.push_back(steps[axis] * size);
    bytes += (shape[axis] - 1) * std::abs(strides[axis]);
    if (steps[axis] < 0) start -= (shape[axis] - 1) * strides[axis];
  }
  const auto buffer = std::make_shared<std::vector<std::byte>>(bytes);
  std::mt19937 random = seeded(1);
  detail::with_real_type(type, [&](auto voxel) {
    for (std::int64_t at = skew; at < bytes; at += size) {
      detail::store_unaligned(&(*buffer)[at], static_cast<decltype(voxel)>(random() % 101));
    }
  });
  return Image::wrap(buffer->data() + start, {shape.begin(), shape.end()}, type, buffer, strides);
}

Image random_image(const Index& shape, DataType type) {
  return random_image(shape, type, {1, shape[0], shape[0] * shape[1]});
}

std::vector<Point> random_points(const Shape& shape, int count) {
  std::mt19937 random = seeded(2);
  std::vector<Point> points(count);
  for (Point& point : points) {
    for (int axis = 0; axis < 3; ++axis) {
      const auto length = static_cast<double>(shape[axis]);
      point[axis] = std::uniform_real_distribution<double>(-1.2, length + 0.2)(random);
      if (random() % 4 == 0) point[axis] = std::round(2 * point[axis]) / 2;
    }
  }
  return points;
}

double b_spline(int degree, double x) {
  if (degree == 1) return std::max(0.0, 1 - std::abs(x));
  const double half = (degree + 1) / 2.0;
  return ((half + x) * b_spline(degree - 1, x + 0.5) + (half - x) * b_spline(degree - 1, x - 0.5)) /
         degree;
}

/// The weight of each voxel of an axis at `position`. What they leave belongs to the fill.
std::vector<double> axis_weights(Method method, Edge edge, std::int64_t length, double position) {
  std::vector<double> weights(length);
  const int degree = method == Method::cubic ? 3 : method == Method::quadratic ? 2 : 1;
  const auto add = [&](std::int64_t index, double weight) {
    if (edge == Edge::extend && (degree == 1 || length == 1)) {
      index = std::clamp<std::int64_t>(index, 0, length - 1);
    } else if (edge == Edge::extend) {
      index = std::abs(index) % (2 * length - 2);
      index = std::min(index, 2 * length - 2 - index);
    }
    if (index >= 0 && index < length) weights[index] += weight;
  };
  const auto closest = static_cast<std::int64_t>(std::floor(position + 0.5));
  if (method == Method::nearest || method == Method::heaviest) {
    add(closest, 1);
    return weights;
  }
  // The inverse of a sampled B-spline is a two-sided geometric series.
  const double pole = degree == 3 ? std::sqrt(3.0) - 2 : degree == 2 ? std::sqrt(8.0) - 3 : 0;
  for (std::int64_t knot = closest - 2; knot <= closest + 2; ++knot) {
    double weight = b_spline(degree, position - knot) * (1 - pole) / (1 + pole);
    for (int distance = 0; distance < 14 && weight != 0; ++distance) {
      add(knot + distance, weight);
      if (distance > 0) add(knot - distance, weight);
      weight *= pole;
    }
  }
  return weights;
}

bool is_inside(const Shape& shape, const Point& point) {
  for (int axis = 0; axis < 3; ++axis) {
    if (!(point[axis] >= -0.5 && point[axis] < static_cast<double>(shape[axis]) - 0.5))
      return false;
  }
  return true;
}

std::vector<double> model(const Image& image, const std::vector<Point>& points, Method method,
                          Edge edge) {
  const Shape& shape = image.shape();
  const Values all = image.values();
  const std::vector<double> voxels(all.begin(), all.end());
  std::vector<double> results;
  for (const Point& point : points) {
    results.push_back(fill);
    if (edge == Edge::extend && !is_inside(shape, point)) continue;
    std::map<double, double> votes{{fill, 1}};
    const double* voxel = voxels.data();
    const std::vector<double> along_x = axis_weights(method, edge, shape[0], point[0]);
    const std::vector<double> along_y = axis_weights(method, edge, shape[1], point[1]);
    for (const double z : axis_weights(method, edge, shape[2], point[2])) {
      for (const double y : along_y) {
        for (std::int64_t x = 0; x < shape[0] && y * z != 0; ++x) {
          const double weight = along_x[x] * y * z;
          results.back() += weight * (voxel[x] - fill);
          if (method != Method::label || weight == 0) continue;
          votes[voxel[x]] += weight;
          votes[fill] -= weight;
        }
        voxel += shape[0];
      }
    }
    if (method != Method::label) continue;
    results.back() = std::max_element(votes.begin(), votes.end(), [](const auto& a, const auto& b) {
                       return a.second < b.second - 1e-12;
                     })->first;
  }
  return results;
}

bool agrees(const Image& result, const std::vector<double>& expected) {
  const Values values = result.values();
  return result.size() == static_cast<std::int64_t>(expected.size()) &&
         std::equal(expected.begin(), expected.end(), values.begin(),
                    [](double a, double b) { return std::abs(a - b) <= tolerance; });
}

bool same_bytes(const Image& a, const Image& b) {
  return a.shape() == b.shape() && a.dtype() == b.dtype() &&
         std::memcmp(a.data(), b.data(), a.size() * item_size(a.dtype())) == 0;
}

void check_sample(const Image& image, int count) {
  const std::vector<Point> points = random_points(image.shape(), count);
  SampleOptions options;
  options.fill = fill;
  for (const Method method : all_methods) {
    for (const Edge edge : {Edge::extend, Edge::fill}) {
      options.edge = edge;
      const std::vector<double> expected = model(image, points, method, edge);
      on_every_simd([&] {
        const Samples samples = sample(image, points, method, options);
        CHECK(agrees(samples.values, expected));
        for (int i = 0; i < count; ++i) {
          CHECK((samples.inside[i] == 1) == is_inside(image.shape(), points[i]));
        }
      });
    }
  }
}

void check_resample(const Image& image, const Grid& grid) {
  std::vector<Point> points;
  for (int z = 0; z < grid.shape[2]; ++z) {
    for (int y = 0; y < grid.shape[1]; ++y) {
      for (int x = 0; x < grid.shape[0]; ++x) {
        points.push_back(grid.affine * Point{1.0 * x, 1.0 * y, 1.0 * z});
      }
    }
  }
  ResampleOptions options;
  options.fill = fill;
  for (const Method method : all_methods) {
    for (const Edge edge : {Edge::extend, Edge::fill}) {
      options.edge = edge;
      const std::vector<double> expected = model(image, points, method, edge);
      on_every_simd([&] { CHECK(agrees(resample(image, grid, method, options), expected)); });
    }
  }
}

Grid oblique_grid(const Index& shape) {
  Grid grid{shape, {}};
  grid.affine[0] = {0.4713, -0.3119, 0.2203, -0.9071};
  grid.affine[1] = {0.1307, 0.9311, -0.4421, -0.2113};
  grid.affine[2] = {-0.0909, 0.3727, 1.2143, -0.1319};
  return grid;
}

std::vector<Image> awkward_layouts(DataType type) {
  const Index shape{6, 5, 4};
  return {random_image(shape, type, {-1, 6, -30}),
          random_image(shape, type, {20, -4, 1}),
          random_image(shape, type, {2, -13, 70}),
          random_image(shape, type, {0, 1, 5}),
          random_image(shape, type, {1, 6, 30}, 1),
          random_image({1, 1, 1}, type),
          random_image({2, 1, 3}, type),
          random_image({1, 5, 2}, type)};
}

}  // namespace

TEST(every_type_is_sampled_as_the_model_says) {
  for (const DataType type :
       {DataType::uint8, DataType::int8, DataType::uint16, DataType::int16, DataType::uint32,
        DataType::int32, DataType::uint64, DataType::int64, DataType::float32, DataType::float64}) {
    Image image = random_image({6, 5, 4}, type);
    image.set_scaling(-0.5, 20);
    check_sample(image, 61);
  }
}

TEST(any_strides_and_short_axes_are_sampled) {
  for (const DataType type : {DataType::uint8, DataType::int16, DataType::float32}) {
    for (const Image& image : awkward_layouts(type)) check_sample(image, 37);
  }
}

TEST(oblique_and_aligned_grids_are_resampled) {
  const Grid aligned{{19, 3, 3}, Affine::scaling({0.375, -2.25, 1.5}, {-1.25, 4.375, 0})};
  for (const DataType type : {DataType::int16, DataType::float32, DataType::float64}) {
    const std::vector<Image> images = awkward_layouts(type);
    for (std::size_t i = 0; i < (type == DataType::float32 ? images.size() : 2); ++i) {
      check_resample(images[i], oblique_grid({13, 3, 2}));
      check_resample(images[i], aligned);
    }
  }
}

TEST(wild_points_are_outside) {
  const Image image = random_image({6, 5, 4}, DataType::float32);
  std::vector<Point> points;
  for (const double wild : {not_a_number, HUGE_VAL, -HUGE_VAL, 1e300, -1e19, 0x1p32 + 1, 0x1p20}) {
    points.insert(points.end(), {{wild, 1, 1}, {1, wild, 1}, {1, 1, wild}});
  }
  SampleOptions options;
  options.fill = fill;
  on_every_simd([&] {
    for (const Method method : all_methods) {
      for (const Edge edge : {Edge::extend, Edge::fill}) {
        options.edge = edge;
        const Samples samples = sample(image, points, method, options);
        CHECK(agrees(samples.values, std::vector<double>(points.size(), fill)));
        CHECK(samples.inside == std::vector<std::uint8_t>(points.size(), 0));
      }
    }
  });
}

TEST(a_nan_reaches_only_points_that_weigh_it) {
  Image image = random_image({9, 5, 4}, DataType::float32);
  image.set(3, 2, 1, 0, not_a_number);
  const std::vector<Point> points{{3.5, 2, 1}, {2, 2, 1}, {3.5, 3, 1.5}, {5.5, 2.5, 1.5}};
  on_every_simd([&] {
    for (const Method method : {Method::linear, Method::quadratic, Method::cubic}) {
      const Image values = sample(image, points, method).values;
      CHECK(std::isnan(values.lookup(0, 0, 0)));
      CHECK_NEAR(values.lookup(1, 0, 0), image.lookup(2, 2, 1), tolerance);
      CHECK(std::isfinite(values.lookup(2, 0, 0) + values.lookup(3, 0, 0)));
    }
  });
}

TEST(threads_do_not_change_results) {
  const Image image = random_image({64, 48, 44}, DataType::int16);
  const std::vector<Point> points = random_points(image.shape(), 33000);
  on_every_simd([&] {
    for (const Method method : {Method::linear, Method::cubic}) {
      const auto run = [&](int threads) {
        SampleOptions at_points;
        ResampleOptions on_grid;
        at_points.threads = on_grid.threads = threads;
        const Sampler sampler(image, method, threads);
        std::vector<Image> results{sampler.sample(points, at_points).values,
                                   sampler.resample(oblique_grid({64, 50, 42}), on_grid)};
        on_grid.shape = {{40, 70, 50}};
        on_grid.antialias = true;
        results.push_back(sampler.resample(on_grid));
        return results;
      };
      const std::vector<Image> alone = run(1);
      CHECK(std::equal(alone.begin(), alone.end(), run(3).begin(), same_bytes));
    }
  });
}

TEST(threads_share_one_sampler) {
  const Image image = random_image({6, 5, 4}, DataType::float32);
  const std::vector<Point> points = random_points(image.shape(), 300);
  const Sampler sampler(image, Method::cubic);
  const auto options = [](int worker) {
    SampleOptions result;
    result.edge = worker == 0 ? Edge::extend : Edge::fill;
    result.fill = worker;
    return result;
  };
  std::vector<Image> results(4);
  std::vector<std::thread> workers;
  workers.reserve(4);
  for (int i = 0; i < 4; ++i) {
    workers.emplace_back([&, i] { results[i] = sampler.sample(points, options(i)).values; });
  }
  for (std::thread& worker : workers) worker.join();
  for (int i = 0; i < 4; ++i) {
    CHECK(same_bytes(results[i], sample(image, points, Method::cubic, options(i)).values));
  }
}

TEST(bad_requests_name_their_cause) {
  const Image image = random_image({6, 5, 4}, DataType::uint8);
  CHECK_THROWS(std::invalid_argument, "needs a target", resample(image, Method::linear, {}));
  CHECK_THROWS(std::invalid_argument, "no voxels", Sampler(Image()));
  SampleOptions options;
  options.weights = random_image({6, 5, 3}, DataType::uint8);
  CHECK_THROWS(std::invalid_argument, "weights have shape",
               sample(image, {{0, 0, 0}}, Method::linear, options));
}
