/// @file
/// Triangle meshes, and moving values between them and volumes.
///
/// Values on a surface are an Image shaped (vertices), or (vertices, 1, 1, further axes...), of a
/// real type. Results have the types that sample() gives, and do not depend on the thread count.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "mrivox/errors.hpp"
#include "mrivox/sampling.hpp"

namespace mrivox {

namespace detail {
struct Stencil;
}  // namespace detail

/// The indices of a triangle's vertices.
using Face = std::array<std::int32_t, 3>;

/// A mesh in RAS+ world coordinates, in millimetres. It never changes, and copies share it.
class Surface {
 public:
  /// Throws std::invalid_argument if there is no vertex, one is not finite, or a face names one
  /// that does not exist.
  Surface(std::vector<Point> vertices, std::vector<Face> faces);

  /// The position of each vertex.
  const std::vector<Point>& vertices() const { return *vertices_; }
  /// The triangles.
  const std::vector<Face>& faces() const { return *faces_; }
  /// Tells of triangles that have no area.
  const Notes& notes() const { return notes_; }

 private:
  std::shared_ptr<const std::vector<Point>> vertices_;
  std::shared_ptr<const std::vector<Face>> faces_;
  Notes notes_;
};

/// The values that were found for the vertices of a surface.
struct SurfaceSamples {
  /// Unscaled and contiguous, shaped (vertices, 1, 1, further axes...).
  Image values;
  /// For each vertex, 1 if the source reaches it, else 0.
  std::vector<std::uint8_t> inside;
  /// Tells of vertices that are not inside.
  Notes notes;
};

/// The choices for volume_to_surface().
struct VolumeToSurfaceOptions {
  /// Has the vertices of the first surface, moved to the outside of the cortex.
  std::optional<Surface> pial;
  /// Where to sample, from 0 at the first surface to 1 at `pial`. By default, the middles of five
  /// equal layers.
  std::vector<double> depths;
  /// Moves the image from its world to the surface's, in millimetres.
  std::optional<Affine> transform;
  /// For vertices with no sample in the image, or none that has weight.
  double fill = 0;
  /// As in SampleOptions. Each depth then counts as much as the weight interpolated there.
  std::optional<Image> weights;
  /// The number of threads. 0: the default, which get_threads() gives.
  int threads = 0;
  /// Moves the image on, after `transform`. It may have a matrix for each volume; a vertex is then
  /// inside only if it is so in all of them.
  std::optional<Warp> warp = std::nullopt;
};

/// Samples a real image at each vertex. Depths that lie in the image are averaged or, for methods
/// that do not blend, put to a vote. A tie goes to the smaller value for label, and otherwise to
/// the sample nearest the mean depth.
SurfaceSamples volume_to_surface(const Image& image, const Surface& surface,
                                 Method method = Method::linear,
                                 const VolumeToSurfaceOptions& options = {});

/// For reading values that lie on vertices.
struct VertexOptions {
  /// Where no triangle reaches, or all its corners weigh nothing.
  double fill = 0;
  /// One for each vertex. Multiplies the corner weights of linear, heaviest, label and majority.
  std::optional<Image> weights;
  /// The number of threads. 0: the default, which get_threads() gives.
  int threads = 0;
};

/// The choices for surface_to_volume().
struct SurfaceToVolumeOptions : VertexOptions {
  /// The values at the pial surface, if they differ from those at the white.
  std::optional<Image> pial_values;
};

/// What surface_to_volume() gives: the voxels between two surfaces.
struct Ribbon {
  /// On the target's grid, with the further axes of the values.
  Image values;
  /// uint8: 1 where a voxel's centre lies between the surfaces, else 0.
  Image inside;
  /// Tells if no voxel does.
  Notes notes;
};

/// Fills the voxels between two surfaces that have the same faces. Each triangle spans a prism,
/// which is split into three tetrahedra that meet those of its neighbours exactly.
///
/// nearest takes the prism's closest corner; linear, heaviest, label and majority use barycentric
/// weights in the tetrahedron. Where prisms overlap, the first face wins. The target's voxels are
/// not read.
Ribbon surface_to_volume(const Image& values, const Surface& white, const Surface& pial,
                         const Image& target, Method method = Method::linear,
                         const SurfaceToVolumeOptions& options = {});
/// The same, onto a grid.
Ribbon surface_to_volume(const Image& values, const Surface& white, const Surface& pial,
                         const Grid& target, Method method = Method::linear,
                         const SurfaceToVolumeOptions& options = {});

/// Where each vertex of one sphere lies on another. Only directions from each sphere's own centre
/// count. Any number of threads may call one mapping.
///
/// nearest takes the closest vertex; linear, heaviest, label and majority use barycentric weights
/// in the triangle that the direction passes through.
class SphereMapping {
 public:
  /// Throws std::invalid_argument if either surface is not a sphere.
  SphereMapping(const Surface& source_sphere, const Surface& target_sphere,
                Method method = Method::linear, int threads = 0);

  /// Takes values on the source sphere's vertices to the target sphere's.
  SurfaceSamples apply(const Image& values, const VertexOptions& options = {}) const;

 private:
  std::shared_ptr<const std::vector<detail::Stencil>> stencils_;
  std::int64_t source_count_;
  Method method_;
};

/// A SphereMapping, used once.
SurfaceSamples surface_to_surface(const Image& values, const Surface& source_sphere,
                                  const Surface& target_sphere, Method method = Method::linear,
                                  const VertexOptions& options = {});

}  // namespace mrivox
