#include "sampling/warp/chain.hpp"

#include <algorithm>
#include <stdexcept>

#include "geometry/affine.hpp"
#include "image/intent.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

Step step_of(const std::vector<Affine>& moves, std::optional<double> mm_per_unit) {
  Step step;
  step.mm_per_unit = mm_per_unit;
  if (!moves.empty()) step.back.clear();
  for (const Affine& move : moves) {
    require_invertible(move, "transform");
    step.back.push_back(move.inverse());
  }
  return step;
}

/// The same move, where coordinates are `factor` times as large.
Affine in_other_unit(Affine move, double factor) {
  for (int row = 0; row < 3; ++row) move[row][3] *= factor;
  return move;
}

/// It keeps no voxels alive.
Image header_of(Image image) {
  image.drop_data();
  return image;
}

}  // namespace

Affine Step::back_in_mm(std::int64_t volume, LengthUnit target_unit) const {
  return in_other_unit(back[back.size() == 1 ? 0 : volume],
                       mm_per_unit.value_or(millimeters(target_unit)));
}

bool Chain::has_fields() const {
  return std::any_of(steps.begin(), steps.end(), [](const Step& step) { return step.field; });
}

void Chain::make_ready(int threads) const {
  for (const Step& step : steps) {
    if (step.field) step.field->ready(threads);
  }
}

std::int64_t Chain::volume_count() const {
  std::size_t count = 1;
  for (const Step& step : steps) count = std::max(count, step.back.size());
  return static_cast<std::int64_t>(count);
}

std::vector<Affine> Chain::linear_moves(LengthUnit target_unit, int threads) const {
  std::vector<Affine> moves(volume_count());
  for (std::size_t volume = 0; volume < moves.size(); ++volume) {
    Affine back;
    for (const Step& step : steps) {
      if (step.field) back = step.field->ready(threads).fitted * back;
      back = step.back_in_mm(static_cast<std::int64_t>(volume), target_unit) * back;
    }
    require_invertible(back, "transform");
    moves[volume] = in_other_unit(back.inverse(), 1 / millimeters(target_unit));
  }
  return moves;
}

Warp WarpAccess::make(Chain chain) {
  Warp warp;
  warp.chain_ = std::make_shared<const Chain>(std::move(chain));
  return warp;
}

Warp warp_of_field(const Image& image, FieldKind kind) {
  Step step;
  step.field = std::make_shared<const Field>(image, kind);
  step.directions = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  return WarpAccess::make({{step}, std::nullopt});
}

Warp warp_in_mm(const std::vector<Affine>& moves) {
  return WarpAccess::make({{step_of(moves, 1)}, std::nullopt});
}

bool modulates(const Chain& chain, const Image& image, const Kernel& kernel) {
  const bool gives_labels = kernel.action == Action::vote || kernel.action == Action::rank;
  return !gives_labels && !holds_labels(image.header()) &&
         std::any_of(chain.steps.begin(), chain.steps.end(),
                     [](const Step& step) { return step.gain_per_slope != 0; });
}

Warp with_reference(const Warp& warp, const Image& reference) {
  return WarpAccess::make({WarpAccess::chain(warp).steps, header_of(reference)});
}

}  // namespace mrivox::detail

namespace mrivox {

Warp::Warp() : chain_(std::make_shared<const detail::Chain>()) {}

Warp::Warp(const Affine& move) : Warp(std::vector<Affine>{move}) {}

Warp::Warp(const std::vector<Affine>& moves)
    : Warp(detail::WarpAccess::make({{detail::step_of(moves, std::nullopt)}, std::nullopt})) {}

Warp::Warp(const Image& displacement)
    : Warp(detail::with_reference(
          detail::warp_of_field(displacement, detail::FieldKind::displacements), displacement)) {}

Warp Warp::from_fieldmap(const Image& hz, const Image& series, const PhaseEncoding& encoding,
                         const std::vector<Affine>& motion, bool modulate) {
  using namespace detail;
  if (encoding.axis < 0 || encoding.axis > 2) {
    throw std::invalid_argument(
        concat("the phase-encoding axis must be 0, 1 or 2, not ", encoding.axis));
  }
  const double seconds = encoding.total_readout_time;
  if (!(seconds > 0) || std::isinf(seconds)) {
    throw std::invalid_argument(
        concat("the total readout time must be positive and finite, not ", seconds));
  }
  require_invertible(series.affine(), "the affine of the series");
  const double voxels_per_hz = encoding.negative ? -seconds : seconds;
  const Point voxel = affine_in_mm(series.grid()).column(encoding.axis);
  Step step = step_of(motion, millimeters(series.grid().unit));
  step.field = std::make_shared<const Field>(hz, FieldKind::shifts,
                                             modulate ? std::optional(voxel) : std::nullopt);
  step.directions = {
      {voxel[0] * voxels_per_hz, voxel[1] * voxels_per_hz, voxel[2] * voxels_per_hz}};
  step.gain_per_slope = modulate ? voxels_per_hz : 0;
  return WarpAccess::make({{step}, header_of(series)});
}

Warp Warp::joined(const Warp& earlier, const Warp& later) {
  const std::int64_t counts[] = {earlier.chain_->volume_count(), later.chain_->volume_count()};
  if (counts[0] > 1 && counts[1] > 1 && counts[0] != counts[1]) {
    throw std::invalid_argument(detail::concat("one part of the chain has matrices for ", counts[0],
                                               " volumes, and another for ", counts[1]));
  }
  detail::Chain chain = *later.chain_;
  chain.steps.insert(chain.steps.end(), earlier.chain_->steps.begin(), earlier.chain_->steps.end());
  if (!chain.reference) chain.reference = earlier.chain_->reference;
  return detail::WarpAccess::make(std::move(chain));
}

std::optional<Grid> Warp::grid() const {
  return chain_->reference ? std::optional(chain_->reference->grid()) : std::nullopt;
}

}  // namespace mrivox
