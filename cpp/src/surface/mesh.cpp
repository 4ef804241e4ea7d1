#include "surface/mesh.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>

#include "runtime/text.hpp"

namespace mrivox {
namespace detail {
namespace {

void require_vertices(const std::vector<Point>& vertices) {
  // Each vertex is indexed twice where white and pial carry different values.
  constexpr std::size_t most = std::numeric_limits<std::int32_t>::max() / 2;
  if (vertices.empty() || vertices.size() > most) {
    throw std::invalid_argument(
        concat("a surface has 1 to ", most, " vertices, not ", vertices.size()));
  }
  for (std::size_t i = 0; i < vertices.size(); ++i) {
    const auto [x, y, z] = vertices[i];
    // Within this range files can hold it, and no product of coordinates overflows.
    if (!(std::abs(x) + std::abs(y) + std::abs(z) <= std::numeric_limits<float>::max())) {
      throw std::invalid_argument(
          concat("vertex ", i, " is not finite in float32: (", x, ", ", y, ", ", z, ")"));
    }
  }
}

Notes check_faces(const std::vector<Point>& vertices, const std::vector<Face>& faces) {
  std::size_t flat = 0;
  std::size_t first_flat = 0;
  for (std::size_t i = 0; i < faces.size(); ++i) {
    for (const std::int32_t index : faces[i]) {
      if (index < 0 || static_cast<std::size_t>(index) >= vertices.size()) {
        throw std::invalid_argument(concat("face ", i, " names vertex ", index,
                                           ", but the surface has ", vertices.size(), " vertices"));
      }
    }
    const Point u = minus(vertices[faces[i][1]], vertices[faces[i][0]]);
    const Point v = minus(vertices[faces[i][2]], vertices[faces[i][0]]);
    const Point normal = cross(u, v);
    if (dot(normal, normal) <= 1e-24 * dot(u, u) * dot(v, v) && flat++ == 0) first_flat = i;
  }
  if (flat == 0) return {};
  return {concat(flat, " of ", faces.size(), " triangles are degenerate (they have no area); the ",
                 "first is face ", first_flat)};
}

}  // namespace

void require_paired(const Surface& white, const Surface& pial) {
  if (vertex_count(white) != vertex_count(pial)) {
    throw std::invalid_argument(concat("the white surface has ", vertex_count(white),
                                       " vertices, but the pial has ", vertex_count(pial)));
  }
}

Affine from_millimeters(const Grid& grid) {
  const double ratio = 1 / millimeters(grid.unit);
  return Affine::scaling({ratio, ratio, ratio});
}

Shape with_further_axes(Shape leading, const Image& image) {
  for (int axis = 3; axis < image.ndim(); ++axis) leading.push_back(image.shape()[axis]);
  return leading;
}

DataType result_type(const Image& image, Method method, double fill) {
  if (channel_count(image.dtype()) != 1) {
    throw std::invalid_argument(concat("surfaces carry real values, not ", name(image.dtype())));
  }
  SampleOptions options;
  options.fill = fill;
  return sample(image, nullptr, 0, method, options).values.dtype();
}

void note_outside(SurfaceSamples& samples, const char* where) {
  const auto outside = std::count(samples.inside.begin(), samples.inside.end(), 0);
  if (outside == 0) return;
  samples.notes.push_back(concat(outside, " of ", samples.inside.size(), " vertices lie ", where,
                                 ", and get the fill"));
}

}  // namespace detail

Surface::Surface(std::vector<Point> vertices, std::vector<Face> faces) {
  detail::require_vertices(vertices);
  notes_ = detail::check_faces(vertices, faces);
  vertices_ = std::make_shared<const std::vector<Point>>(std::move(vertices));
  faces_ = std::make_shared<const std::vector<Face>>(std::move(faces));
}

}  // namespace mrivox
