// Reading values between vertices.
#pragma once

#include "mrivox/surface.hpp"
#include "sampling/kernel/methods.hpp"

namespace mrivox::detail {

/// Barycentric weights this close to 0 are rounding: the point lies on the boundary.
inline constexpr double weight_noise = 1e-9;

/// The vertices that make one result. A corner of no weight is unused.
struct Stencil {
  std::array<std::int32_t, 4> vertices{};
  std::array<double, 4> weights{};

  static Stencil only(std::int32_t vertex) { return {{vertex}, {1}}; }
  bool empty() const { return weights == std::array<double, 4>{}; }
};

/// Which vertices a method reads.
enum class MeshSupport { closest_vertex, enclosing_corners };

/// Throws for methods that need a regular grid.
MeshSupport mesh_support(Method method);

/// Values on vertices, checked, and converted to the type of the results.
class VertexValues {
 public:
  /// With `pial_values`, vertex `vertices + i` is vertex i of the pial surface.
  VertexValues(const Image& values, const std::optional<Image>& pial_values, std::int64_t vertices,
               Method method, const VertexOptions& options);

  /// Holds the fill throughout, and has the further axes of the values.
  Image make_result(const Shape& spatial_shape, int threads) const;

  /// Writes one value for each stencil into every volume of `result`: at `first + places[i]` or,
  /// with no places, at `first + i`.
  void write(const Stencil* stencils, std::int64_t count, const Image& result, std::int64_t first,
             const std::int64_t* places) const;

 private:
  Image table_;
  std::vector<double> weights_;
  Action action_;
  Tie tie_;
  double fill_;
};

}  // namespace mrivox::detail
