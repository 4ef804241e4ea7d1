#include <limits>
#include <stdexcept>

#include "check.hpp"
#include "mrivox/surface.hpp"

namespace {

using namespace mrivox;

/// Its points have |x| + |y| + |z| = radius.
Surface octahedron(double radius) {
  std::vector<Point> vertices(6, Point{});
  for (int i = 0; i < 6; ++i) vertices[i][i % 3] = i < 3 ? radius : -radius;
  std::vector<Face> faces;
  for (const int x : {0, 3}) {
    for (const int y : {1, 4}) {
      for (const int z : {2, 5}) faces.push_back({x, y, z});
    }
  }
  return {vertices, faces};
}

/// Enough vertices for several threads, and no faces.
Surface spiral(int count, double radius) {
  std::vector<Point> vertices;
  for (int i = 0; i < count; ++i) {
    const double z = (2 * i + 1.0) / count - 1;
    const double ring = radius * std::sqrt(1 - z * z);
    vertices.push_back({ring * std::cos(2.4 * i), ring * std::sin(2.4 * i), radius * z});
  }
  return {vertices, {}};
}

double slope(const Point& point) { return point[0] - 2 * point[1] + 3 * point[2]; }

double taxicab(const Point& point) {
  return std::abs(point[0]) + std::abs(point[1]) + std::abs(point[2]);
}

Image slope_on(const Surface& surface) {
  Image values({static_cast<std::int64_t>(surface.vertices().size())}, DataType::float64);
  std::int64_t i = 0;
  for (const Point& vertex : surface.vertices()) values.set(i++, 0, 0, 0, slope(vertex));
  return values;
}

Image column_of(const std::vector<double>& numbers) {
  Image column({static_cast<std::int64_t>(numbers.size()), 1, 1}, DataType::float64);
  for (std::size_t i = 0; i < numbers.size(); ++i) column.set(i, 0, 0, 0, numbers[i]);
  return column;
}

/// The result at one vertex, whose depths fall on the voxels of a column.
double through_depths(const std::vector<double>& voxels, const std::vector<double>& weights,
                      Method method) {
  VolumeToSurfaceOptions options;
  options.pial = Surface({{1, 0, 0}}, {});
  for (std::size_t i = 0; i < voxels.size(); ++i) options.depths.push_back(i);
  if (!weights.empty()) options.weights = column_of(weights);
  return volume_to_surface(column_of(voxels), Surface({{0, 0, 0}}, {}), method, options)
      .values.lookup(0, 0, 0);
}

/// The label at the middle of a triangle, whose corners have these labels and weights.
double label_amid(std::vector<double> labels, std::vector<double> weights) {
  // The octahedron's first three vertices make the face that the cube's first corner looks through.
  std::vector<Point> cube(8);
  for (int i = 0; i < 8; ++i) cube[i] = {1.0 - 2 * (i & 1), 1.0 - (i & 2), 1.0 - (i >> 1 & 2)};
  labels.resize(6);
  weights.resize(6);
  VertexOptions options;
  options.weights = column_of(weights);
  return surface_to_surface(column_of(labels), octahedron(1), Surface(cube, {}), Method::label,
                            options)
      .values.lookup(0, 0, 0);
}

}  // namespace

TEST(a_surface_checks_its_faces) {
  const std::vector<Point> corners{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}};
  CHECK(Surface(corners, {{0, 1, 2}}).notes().empty());
  CHECK(Surface(corners, {{0, 1, 1}}).notes().size() == 1);
  CHECK_THROWS(std::invalid_argument, "names vertex 3", Surface(corners, {{0, 1, 3}}));
  CHECK_THROWS(std::invalid_argument, "vertex 0", Surface({{1e300, 0, 0}}, {}));
}

TEST(depths_average_a_ramp) {
  Image image({2, 2, 2}, DataType::float64);
  image.set_affine(Affine::scaling({-20, 20, 20}, {10, -10, -10}));
  for (int i = 0; i < 8; ++i) {
    const int x = i % 2, y = i / 2 % 2, z = i / 4;
    image.set(x, y, z, 0, slope(image.voxel_to_world({1.0 * x, 1.0 * y, 1.0 * z})));
  }
  const Surface white = spiral(7000, 4);
  VolumeToSurfaceOptions options;
  options.pial = spiral(7000, 8);
  options.threads = 2;
  const SurfaceSamples samples = volume_to_surface(image, white, Method::linear, options);
  CHECK(samples.notes.empty());
  for (int i = 0; i < 7000; i += 13) {
    CHECK_NEAR(samples.values.lookup(i, 0, 0), 1.5 * slope(white.vertices()[i]), 1e-9);
  }
  CHECK_THROWS(std::invalid_argument, "the pial has 7000",
               volume_to_surface(image, octahedron(1), Method::linear, options));
}

TEST(a_ribbon_holds_the_centres_on_its_faces_and_is_cut_by_the_grid) {
  const Surface white = octahedron(4), pial = octahedron(12);
  const Grid grid{{100, 100, 54}, Affine::scaling({1, -1, 1}, {-9, 9, -18})};
  SurfaceToVolumeOptions options;
  options.pial_values = slope_on(pial);
  options.fill = -99;
  options.threads = 2;
  const Ribbon ribbon =
      surface_to_volume(slope_on(white), white, pial, grid, Method::linear, options);
  for (int i = 0; i < 24 * 24 * 32; ++i) {
    const int x = i % 24, y = i / 24 % 24, z = i / (24 * 24);
    const Point world = grid.affine * Point{1.0 * x, 1.0 * y, 1.0 * z};
    const bool inside = taxicab(world) >= 4 && taxicab(world) <= 12;
    CHECK(ribbon.inside.lookup(x, y, z) == (inside ? 1 : 0));
    CHECK_NEAR(ribbon.values.lookup(x, y, z), inside ? slope(world) : -99, 1e-9);
  }
}

TEST(spheres_map_by_direction) {
  const Surface source = octahedron(1), target = spiral(8200, 100);
  const Image values = slope_on(source);
  const Image linear = SphereMapping(source, target, Method::linear, 2).apply(values).values;
  const Image nearest = surface_to_surface(values, source, target, Method::nearest).values;
  const Image heaviest = surface_to_surface(values, source, target, Method::heaviest).values;
  for (int i = 0; i < 8200; i += 7) {
    const Point& vertex = target.vertices()[i];
    CHECK_NEAR(linear.lookup(i, 0, 0), slope(vertex) / taxicab(vertex), 1e-8);
    CHECK(nearest.lookup(i, 0, 0) == heaviest.lookup(i, 0, 0));
  }
  CHECK_THROWS(std::invalid_argument, "the surface has 6",
               surface_to_surface(slope_on(target), source, target));
}

TEST(rounding_does_not_break_a_tie) {
  // In float64, 0.1 + 0.2 is more than 0.3.
  CHECK(through_depths({9, 4, 9}, {0.1, 0.3, 0.2}, Method::label) == 4);
  CHECK(through_depths({4, 9, 4}, {0.1, 0.3, 0.2}, Method::heaviest) == 9);
  CHECK(label_amid({9, 4, 9}, {0.1, 0.3, 0.2 + 1e-15}) == 4);
  CHECK(through_depths({9, 4, 9}, {0.1, 0.3, 0.2 + 1e-9}, Method::label) == 9);
  CHECK(label_amid({9, 4, 9}, {0.1, 0.3, 0.2 + 1e-9}) == 9);
}

TEST(nan_is_one_label_and_loses_ties) {
  constexpr double gap = std::numeric_limits<double>::quiet_NaN();
  CHECK(std::isnan(label_amid({4, gap, gap}, {1, 1, 1})));
  CHECK(label_amid({gap, 9, 4}, {1, 1, 1}) == 4);
  CHECK(std::isnan(through_depths({gap, 4, gap}, {}, Method::label)));
  CHECK(through_depths({9, gap, 4}, {}, Method::label) == 4);
  CHECK(through_depths({gap, 4, gap}, {}, Method::nearest) == 4);
}

TEST(refused_methods_list_those_that_would_do) {
  const Surface sphere = octahedron(1);
  CHECK_THROWS(std::invalid_argument,
               "values on a surface need the method nearest, linear, heaviest, label or majority",
               SphereMapping(sphere, sphere, Method::cubic));
  VertexOptions options;
  options.weights = column_of({1, 1, 1, 1, 1, 1});
  CHECK_THROWS(std::invalid_argument, "weights need the method linear, heaviest, label or majority",
               surface_to_surface(slope_on(sphere), sphere, sphere, Method::nearest, options));
}
