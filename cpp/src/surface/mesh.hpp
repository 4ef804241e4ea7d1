// What the operations on surfaces share.
#pragma once

#include <algorithm>

#include "geometry/affine.hpp"
#include "mrivox/surface.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {

inline Point minus(const Point& a, const Point& b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}

inline Point times(const Point& a, double factor) {
  return {a[0] * factor, a[1] * factor, a[2] * factor};
}

inline double squared_distance(const Point& a, const Point& b) {
  const Point step = minus(a, b);
  return dot(step, step);
}

inline std::int64_t vertex_count(const Surface& surface) {
  return static_cast<std::int64_t>(surface.vertices().size());
}

/// Throws unless the surfaces have equally many vertices.
void require_paired(const Surface& white, const Surface& pial);

/// From millimetres to the grid's length unit.
Affine from_millimeters(const Grid& grid);

/// `leading`, then the axes of `image` beyond the third.
Shape with_further_axes(Shape leading, const Image& image);

/// The type that sampling gives. Throws unless `image` is real.
DataType result_type(const Image& image, Method method, double fill);

/// Notes how many vertices are not inside, and `where` they lie instead.
void note_outside(SurfaceSamples& samples, const char* where);

inline constexpr std::int64_t vertices_per_run = 2048;

inline std::int64_t run_count(std::int64_t vertices) {
  return (vertices + vertices_per_run - 1) / vertices_per_run;
}

/// Calls body(first, end) on runs of `count` vertices, in parallel.
template <class Body>
void for_each_run(std::int64_t count, int threads, const Body& body) {
  parallel_for(run_count(count), threads, [&](std::int64_t run, int) {
    body(run * vertices_per_run, std::min(count, (run + 1) * vertices_per_run));
  });
}

}  // namespace mrivox::detail
