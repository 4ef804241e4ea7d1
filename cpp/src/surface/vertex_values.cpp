#include "surface/vertex_values.hpp"

#include <cmath>
#include <stdexcept>

#include "image/access.hpp"
#include "image/copy.hpp"
#include "image/numeric.hpp"
#include "runtime/text.hpp"
#include "sampling/kernel/vote.hpp"
#include "surface/mesh.hpp"

namespace mrivox::detail {
namespace {

void require_per_vertex(const Image& values, std::int64_t vertices, const char* what) {
  const auto shape = values.grid().shape;
  if (shape[1] != 1 || shape[2] != 1) {
    throw std::invalid_argument(concat(what, " must be shaped (vertices, 1, 1, further axes), not ",
                                       shape_text(values.shape())));
  }
  if (shape[0] != vertices) {
    throw std::invalid_argument(
        concat("there are ", what, " for ", shape[0], " vertices, but the surface has ", vertices));
  }
}

std::vector<double> checked_weights(const Image& weights, std::int64_t vertices, Method method) {
  const auto suits = [](const Kernel& kernel) {
    return weighs_corners(kernel) && kernel.action != Action::rank;
  };
  require_method(Kernel(method), suits, "weights need");
  require_per_vertex(weights, vertices, "weights");
  if (weights.volume_count() != 1) {
    throw std::invalid_argument("weights must hold one number for each vertex");
  }
  std::vector<double> result;
  for (const double weight : weights.values()) {
    if (!(weight >= 0) || std::isinf(weight)) {
      throw std::invalid_argument(concat("weights must be finite and not negative; vertex ",
                                         result.size(), " has ", weight));
    }
    result.push_back(weight);
  }
  return result;
}

/// The parts, one after another along the first axis.
Image joined(const std::vector<Image>& parts, DataType type, int threads) {
  const std::int64_t rows = parts[0].shape()[0];
  const auto count = static_cast<std::int64_t>(parts.size());
  Image table = uninitialized_image(with_further_axes({rows * count, 1, 1}, parts[0]), type);
  std::byte* out = table.mutable_data();
  for (const Image& part : parts) {
    part.load_data(threads);
    const Strides strides(table.strides().begin(), table.strides().begin() + part.ndim());
    copy_voxels(part.shape(), part.data(), part.strides(), out, strides,
                Conversion::values_of(part, type), threads);
    out += rows * item_size(type);
  }
  return table;
}

/// With weights that sum to 1. For a method that picks, only the winning corner is left.
Stencil resolved(Stencil stencil, const std::vector<double>& vertex_weights, Action action) {
  auto& weights = stencil.weights;
  for (std::size_t i = 0; i < 4 && !vertex_weights.empty(); ++i) {
    weights[i] *= vertex_weights[stencil.vertices[i] % vertex_weights.size()];
  }
  const double total = weights[0] + weights[1] + weights[2] + weights[3];
  if (total == 0) return {};
  switch (action) {
    case Action::pick:
      return Stencil::only(
          stencil.vertices[std::max_element(weights.begin(), weights.end()) - weights.begin()]);
    case Action::blend:
    case Action::vote:
      for (double& weight : weights) weight /= total;
      return stencil;
    case Action::rank:
      break;
  }
  unsupported_kernel();
}

template <class T>
T read(const T* values, const Stencil& stencil, Action action, Tie tie) {
  const auto value = [&](std::int64_t corner) { return values[stencil.vertices[corner]]; };
  const auto weight = [&](std::int64_t corner) { return stencil.weights[corner]; };
  switch (action) {
    case Action::pick:
      return value(0);
    case Action::vote: {
      const T labels[] = {value(0), value(1), value(2), value(3)};
      std::array<double, 4> weights = stencil.weights;
      const auto is_nearer = [&](std::size_t i, std::size_t j) { return weights[i] > weights[j]; };
      return value(tie == Tie::nearest ? vote_by_nearness(labels, weights, is_nearer)
                                       : vote_on_labels(labels, weights.data(), 4));
    }
    case Action::blend:
      if constexpr (std::is_floating_point_v<T>) {
        double sum = 0;
        // A NaN touches only the results that give it weight.
        for (int i = 0; i < 4; ++i) sum += weight(i) > 0 ? weight(i) * value(i) : 0;
        return static_cast<T>(sum);
      }
      break;
    case Action::rank:
      break;
  }
  unsupported_kernel();
}

std::optional<MeshSupport> support_of(const Kernel& kernel) {
  if (kernel.action == Action::rank) return std::nullopt;
  switch (kernel.support()) {
    case Support::voxel:
      return MeshSupport::closest_vertex;
    case Support::cell:
      return MeshSupport::enclosing_corners;
    case Support::window:
      return std::nullopt;
  }
  unsupported_kernel();
}

}  // namespace

MeshSupport mesh_support(Method method) {
  if (const std::optional<MeshSupport> support = support_of(Kernel(method))) return *support;
  refuse_method([](const Kernel& kernel) { return support_of(kernel).has_value(); },
                "values on a surface need");
}

VertexValues::VertexValues(const Image& values, const std::optional<Image>& pial_values,
                           std::int64_t vertices, Method method, const VertexOptions& options)
    : action_(Kernel(method).action), tie_(Kernel(method).tie), fill_(options.fill) {
  require_per_vertex(values, vertices, "values");
  std::vector<Image> parts{values};
  DataType type = result_type(values, method, fill_);
  if (pial_values) {
    require_per_vertex(*pial_values, vertices, "pial values");
    if (with_further_axes({}, values) != with_further_axes({}, *pial_values)) {
      throw std::invalid_argument("the values and the pial values differ in their further axes");
    }
    type = common_type(type, result_type(*pial_values, method, fill_));
    parts.push_back(*pial_values);
  }
  if (options.weights) weights_ = checked_weights(*options.weights, vertices, method);
  table_ = joined(parts, type, options.threads);
}

Image VertexValues::make_result(const Shape& spatial_shape, int threads) const {
  const Shape shape = with_further_axes(spatial_shape, table_);
  if (fill_ == 0) return {shape, table_.dtype()};
  const Strides everywhere(shape.size(), 0);
  return Image::wrap(&fill_, shape, DataType::float64, {}, everywhere)
      .astype(table_.dtype(), threads);
}

void VertexValues::write(const Stencil* stencils, std::int64_t count, const Image& result,
                         std::int64_t first, const std::int64_t* places) const {
  std::vector<Stencil> ready;
  std::vector<std::int64_t> targets;
  ready.reserve(count);
  targets.reserve(count);
  for (std::int64_t i = 0; i < count; ++i) {
    const Stencil stencil = resolved(stencils[i], weights_, action_);
    if (stencil.empty()) continue;
    ready.push_back(stencil);
    targets.push_back(first + (places != nullptr ? places[i] : i));
  }
  const std::int64_t volumes = table_.volume_count();
  with_real_type(table_.dtype(), [&](auto zero) {
    using T = decltype(zero);
    const T* values = reinterpret_cast<const T*>(table_.data());
    T* out = reinterpret_cast<T*>(result.mutable_data());
    for (std::int64_t volume = 0; volume < volumes; ++volume) {
      for (std::size_t i = 0; i < ready.size(); ++i) {
        out[targets[i]] = read(values, ready[i], action_, tie_);
      }
      values += table_.shape()[0];
      out += result.size() / volumes;
    }
  });
}

}  // namespace mrivox::detail
