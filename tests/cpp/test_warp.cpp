// Warps, against fields whose effect is known in closed form.
#include <cmath>
#include <mrivox/mrivox.hpp>
#include <stdexcept>
#include <thread>

#include "check.hpp"

namespace {

using namespace mrivox;

/// value(world point, volume) at each voxel of a grid of 2 mm about the origin.
template <class Value>
Image painted(std::int64_t length, std::int64_t volumes, Value value) {
  Image image({length, length, length, volumes}, DataType::float32);
  const double start = 1.0 - length;
  image.set_affine(Affine::scaling({-2, 2, 2}, {-start, start, start}));
  for (std::int64_t i = 0; i < image.size(); ++i) {
    const std::int64_t x = i % length, y = i / length % length, z = i / length / length % length;
    const std::int64_t volume = i / length / length / length;
    image.set(x, y, z, volume, value(image.voxel_to_world({1.0 * x, 1.0 * y, 1.0 * z}), volume));
  }
  return image;
}

/// Linear interpolation gives this exactly, although it is not linear.
Point displacement(const Point& p) { return {0.01 * p[1] * p[2], 0.1 * p[0], 0.5}; }

Point displaced(const Point& p) {
  const Point shift = displacement(p);
  return {p[0] + shift[0], p[1] + shift[1], p[2] + shift[2]};
}

Warp bend() {
  return Warp(painted(12, 3, [](const Point& p, auto axis) { return displacement(p)[axis]; }));
}

double ramp(const Point& p) { return 100 + p[0] + 2 * p[1] - 3 * p[2]; }

constexpr Grid target{{5, 6, 7},
                      {{{{1.3, 0, 0, -3}, {0, -1.1, 0, 2}, {0, 0, 0.9, -2}, {0, 0, 0, 1}}}}};

template <class Body>
void for_each_target_voxel(Body body) {
  for (int i = 0; i < 5 * 6 * 7; ++i) {
    const int x = i % 5, y = i / 5 % 6, z = i / 30;
    body(x, y, z, target.affine * Point{1.0 * x, 1.0 * y, 1.0 * z});
  }
}

}  // namespace

TEST(a_chain_moves_a_series_in_order) {
  const Image series = painted(16, 2, [](const Point& p, auto) { return ramp(p); });
  const std::vector<Affine> motion{Affine::scaling({1, 1, 1}, {1, 0, 0}),
                                   Affine::scaling({1.1, 1, 1}, {0, -2, 0})};
  const Affine shrink = Affine::scaling({0.9, 0.8, 1});
  ResampleOptions options;
  options.transform = motion;
  options.warp = bend() * shrink * bend();
  const Image moved = resample(series, target, Method::linear, options);
  for_each_target_voxel([&](int x, int y, int z, const Point& p) {
    for (int volume = 0; volume < 2; ++volume) {
      const Point from = motion[volume].inverse() * displaced(shrink.inverse() * displaced(p));
      CHECK_NEAR(moved.lookup(x, y, z, volume), ramp(from), 1e-3);
    }
  });
  CHECK(resample(series, Method::nearest, options).grid().matches(bend().grid().value_or(Grid())));
  options.transform.push_back(Affine());
  CHECK_THROWS(std::invalid_argument, "3 matrices", resample(series, Method::linear, options));
}

TEST(a_field_map_shifts_and_modulates) {
  const Image series = painted(16, 2, [](const Point& p, auto) { return ramp(p); });
  const Image hz = painted(12, 1, [](const Point& p, auto) { return 5 * p[0]; });
  ResampleOptions options;
  options.warp = Warp::from_fieldmap(hz, series, {0, true, 0.02}, {Affine(), Affine()});
  const Image moved = resample(series, target, Method::linear, options);
  // "i-" runs to the right here, so the shift is 0.1 voxel, or 0.2 mm, for each millimetre.
  for_each_target_voxel([&](int x, int y, int z, const Point& p) {
    CHECK_NEAR(moved.lookup(x, y, z, 1), 1.2 * ramp({1.2 * p[0], p[1], p[2]}), 1e-3);
  });
  CHECK_THROWS(std::invalid_argument, "axis", Warp::from_fieldmap(hz, series, {3, false, 0.02}));
}

TEST(points_fields_and_determinants) {
  const Warp warp = bend();
  const Image field = warp.to_image(target), determinants = warp.jacobian(target);
  const Warp inverse = warp.inverse(target);
  for_each_target_voxel([&](int x, int y, int z, const Point& p) {
    for (int axis = 0; axis < 3; ++axis) {
      CHECK_NEAR(warp.to_source({p})[0][axis], displaced(p)[axis], 1e-6);
      CHECK_NEAR(warp.to_target({displaced(p)})[0][axis], p[axis], 1e-6);
      CHECK_NEAR(displaced(inverse.to_source({p})[0])[axis], p[axis], 1e-5);
      CHECK_NEAR(field.lookup(x, y, z, axis), displacement(p)[axis], 1e-6);
    }
    CHECK_NEAR(determinants.lookup(x, y, z), 1 - 0.001 * p[2], 1e-5);
  });
}

TEST(threads_share_a_warp_from_its_first_use) {
  const Image image = painted(16, 1, [](const Point& p, auto) { return ramp(p); });
  const Surface surface({{1, 2, 3}, {-2, 0, 1}, {0, 1, -4}}, {{0, 1, 2}});
  VolumeToSurfaceOptions options;
  options.warp = bend();
  SurfaceSamples theirs;
  std::thread other([&] { theirs = volume_to_surface(image, surface, Method::linear, options); });
  const SurfaceSamples ours = volume_to_surface(image, surface, Method::linear, options);
  other.join();
  for (int vertex = 0; vertex < 3; ++vertex) {
    CHECK_NEAR(ours.values.lookup(vertex, 0, 0), ramp(displaced(surface.vertices()[vertex])), 1e-3);
    CHECK(ours.values.lookup(vertex, 0, 0) == theirs.values.lookup(vertex, 0, 0));
  }
}
