#include "sampling/warp/warped_positions.hpp"

#include "image/access.hpp"

namespace mrivox::detail {

WarpedPositions::WarpedPositions(const Chain& chain, const Grid& target, const AxisOrder& axes,
                                 const Use& use)
    : chain_(chain),
      use_(use),
      unit_(target.unit),
      on_grid_(true),
      shared_(target.shape, axes, affine_in_mm(target)) {
  follow_shared_steps();
}

WarpedPositions::WarpedPositions(const Chain& chain, const std::vector<Point>& points,
                                 const Use& use)
    : chain_(chain),
      use_(use),
      shared_({static_cast<std::int64_t>(points.size()), 1, 1}, {0, 1, 2},
              Affine::scaling({0, 0, 0}, points.front())) {
  // Counted from the first, so that float32 holds them well wherever the world's origin lies.
  const Image& offsets = points_.emplace(
      uninitialized_image({static_cast<std::int64_t>(points.size()), 1, 1, 3}, DataType::float32));
  auto* next = reinterpret_cast<float*>(offsets.mutable_data());
  for (int axis = 0; axis < 3; ++axis) {
    for (const Point& point : points) *next++ = static_cast<float>(point[axis] - points[0][axis]);
    shared_.push(shared_.add_stored(volume_of(offsets, axis, 0)), Affine().column(axis));
  }
  follow_shared_steps();
}

void WarpedPositions::follow_shared_steps() {
  for (; first_own_step_ < chain_.steps.size(); ++first_own_step_) {
    const Step& step = chain_.steps[first_own_step_];
    const int first_channel = read_field(shared_, step);
    if (step.back.size() > 1) {
      waiting_channel_ = first_channel;  // Only a field map comes with matrices, and it has one.
      break;
    }
    finish_step(shared_, step, first_channel, 0);
  }
  if (use_.repeated && !shared_.is_stored())
    shared_ = shared_.stored(waiting_channel_, use_.threads);
}

int WarpedPositions::read_field(Route& route, const Step& step) const {
  if (!step.field) return -1;
  const auto count = static_cast<int>(step.directions.size());
  const bool modulates = use_.modulated && step.gain_per_slope != 0;
  const int first = route.read(step.field->ready(use_.threads), count + (modulates ? 1 : 0));
  if (modulates) route.modulate(first + count, step.gain_per_slope);
  return first;
}

void WarpedPositions::finish_step(Route& route, const Step& step, int first_channel,
                                  std::int64_t volume) const {
  if (step.field) route.move(step.field->ready(use_.threads).fitted);
  route.move(step.back_in_mm(volume, unit_));
  for (const Point& direction : step.directions) route.push(first_channel++, direction);
}

Route WarpedPositions::route(std::int64_t volume) const {
  Route route = shared_;
  for (std::size_t index = first_own_step_; index < chain_.steps.size(); ++index) {
    const Step& step = chain_.steps[index];
    finish_step(route, step, index == first_own_step_ ? waiting_channel_ : read_field(route, step),
                volume);
  }
  route.move(use_.to_positions);
  return route;
}

VolumePositions WarpedPositions::in_volume(std::int64_t volume) const {
  auto own = std::make_shared<const Route>(route(volume));
  return Located{[own](const Block& block, const TakeRun& take) { own->locate(block, take); },
                 on_grid_ ? std::optional(own->linear()) : std::nullopt};
}

}  // namespace mrivox::detail
