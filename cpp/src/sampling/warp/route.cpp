#include "sampling/warp/route.hpp"

#include <algorithm>

#include "image/access.hpp"
#include "runtime/parallel.hpp"
#include "sampling/destination/destination.hpp"
#include "sampling/positions/matrices.hpp"
#include "sampling/positions/noise.hpp"

namespace mrivox::detail {
namespace {

/// The part of `volume` that an output of `shape` sees through `map`, if each of its voxels lies on
/// one of the volume's, and its rows on the volume's rows.
std::optional<Volume> seen_on_grid(Volume volume, const Affine& map, const Index& shape) {
  if (!is_whole(map)) return std::nullopt;
  const Bounds inside = Bounds::inside(volume.shape);
  for (int corner = 0; corner < 8; ++corner) {
    const auto end = [&](int axis) { return (corner >> axis & 1) * (shape[axis] - 1); };
    if (!inside.contains(map * to_point({end(0), end(1), end(2)}))) return std::nullopt;
  }
  const auto bytes_of = [&volume](const Point& step) {
    return std::llround(step[0]) * volume.strides[0] + std::llround(step[1]) * volume.strides[1] +
           std::llround(step[2]) * volume.strides[2];
  };
  Index strides{};
  for (int axis = 0; axis < 3; ++axis) {
    if (shape[axis] > 1) strides[axis] = bytes_of(map.column(axis));
  }
  volume.data += bytes_of(map.column(3));
  volume.shape = shape;
  volume.strides = strides;
  return volume;
}

float* run_in(const Volume& volume, const Block& block, const Run& run) {
  const auto [x, y, z] = block.index(run.x, run.y, run.z);
  return reinterpret_cast<float*>(const_cast<std::byte*>(volume.at(x, y, z)));
}

}  // namespace

/// The channels of one block, a run at a time.
class Route::Walk {
 public:
  Walk(const Route& route, const Block& block)
      : route_(route), block_(block), rows_(route.channels_.size()) {
    // Few enough slices that their channels stay in the cache beside the image's voxels.
    const std::int64_t slice = std::int64_t{block.shape[0]} * block.shape[1];
    slab_depth_ = static_cast<int>(std::clamp<std::int64_t>(16384 / slice, 1, block.shape[2]));
    const auto& channels = route.channels_;
    const bool by_slab = std::any_of(channels.begin(), channels.end(),
                                     [](const Channel& channel) { return channel.sampler; });
    pitch_ = std::max<std::int64_t>(by_slab ? slice * slab_depth_ : 0, batch_size);
    memory_.reset(new float[pitch_ * channels.size()]);  // NOLINT(*-make-unique): not cleared
  }

  /// Runs come in the order of for_each_run().
  void go_to(const Run& run) {
    run_ = run;
    const bool starts_slab = run.x == 0 && run.y == 0 && run.z % slab_depth_ == 0;
    for (std::size_t index = 0; index < rows_.size(); ++index) {
      const Channel& channel = route_.channels_[index];
      float* const own = memory_.get() + index * pitch_;
      rows_[index] = own;
      if (channel.stored) {
        read_stored(*channel.stored, own, rows_[index]);
      } else if (channel.sampler) {
        if (starts_slab) fill_slab(*channel.sampler, own);
        rows_[index] +=
            (std::int64_t{run.z % slab_depth_} * block_.shape[1] + run.y) * block_.shape[0] + run.x;
      } else {
        if (channel.where) place(*channel.where);
        channel.interpolator->at_points(batch_, run.count, nullptr,
                                        reinterpret_cast<std::byte*>(own));
      }
    }
  }

  const float* row(int channel) const { return rows_[channel]; }

  /// Valid until the next call.
  Batch& place(const Mapping& mapping) {
    const Point start = mapping.linear * to_point(block_.index(run_.x, run_.y, run_.z));
    for (int axis = 0; axis < 3; ++axis) {
      term_rows_.clear();
      factors_.clear();
      for (const Term& term : mapping.terms) {
        // Grids are often aligned, and then a channel moves only one coordinate.
        if (term.direction[axis] == 0) continue;
        term_rows_.push_back(rows_[term.channel]);
        factors_.push_back(static_cast<float>(term.direction[axis]));
      }
      displace_(start[axis], mapping.linear[axis][block_.axes[0]], term_rows_.data(),
                factors_.data(), static_cast<int>(factors_.size()), run_.count, batch_.axes[axis]);
    }
    return batch_;
  }

  /// Null if there are none.
  const float* gains() {
    if (route_.gains_.empty()) return nullptr;
    std::fill_n(gains_, run_.count, 1.0F);
    for (const auto& [channel, factor] : route_.gains_) {
      const float* const slopes = rows_[channel];
      for (int i = 0; i < run_.count; ++i) gains_[i] *= 1 + factor * slopes[i];
    }
    return gains_;
  }

 private:
  void read_stored(const Volume& stored, float* own, const float*& row) const {
    const float* const first = run_in(stored, block_, run_);
    const std::int64_t step = stored.strides[block_.axes[0]] / std::int64_t{sizeof(float)};
    if (step == 1) {
      row = first;
    } else {
      for (int i = 0; i < run_.count; ++i) own[i] = first[i * step];
    }
  }

  void fill_slab(const BlockSampler& sampler, float* values) const {
    Block slab = block_;
    slab.first = block_.index(0, 0, run_.z);
    slab.shape[2] = std::min(slab_depth_, block_.shape[2] - run_.z);
    const std::int64_t row = slab.shape[0] * std::int64_t{sizeof(float)};
    sampler.fill(slab,
                 {reinterpret_cast<std::byte*>(values), {sizeof(float), row, row * slab.shape[1]}});
  }

  Batch batch_;
  float gains_[batch_size];
  const Route& route_;
  const Block& block_;
  decltype(OtherKernels::displace) displace_ = active_kernels().others.displace;
  Run run_{};
  int slab_depth_;
  std::int64_t pitch_;
  std::unique_ptr<float[]> memory_;
  std::vector<const float*> rows_, term_rows_;
  std::vector<float> factors_;
};

Route::Mapping Route::Mapping::then(const Affine& map) const {
  Mapping moved{map * linear, terms};
  for (Term& term : moved.terms) term.direction = turned(map, term.direction);
  return moved;
}

Route::Route(const Index& shape, const AxisOrder& axes, const Affine& start)
    : shape_(shape), axes_(axes), end_{start, {}} {}

int Route::add_stored(const Volume& values) {
  channels_.emplace_back().stored = values;
  return static_cast<int>(channels_.size()) - 1;
}

int Route::read(const ReadyField& field, int count) {
  const auto first = static_cast<int>(channels_.size());
  Mapping where = end_.then(field.to_index);
  if (where.terms.empty()) where.linear = on_whole_positions(where.linear, shape_, file_noise);
  for (int index = 0; index < count; ++index) {
    const Interpolant& component = field.components[index];
    Channel& channel = channels_.emplace_back();
    if (!where.terms.empty()) {
      channel.interpolator = std::make_shared<Interpolator>(component, DataType::float32);
      if (index == 0) channel.where = where;
      continue;
    }
    if (!component.kernel.has_window()) {
      channel.stored = seen_on_grid(component.volume, where.linear, shape_);
    }
    if (channel.stored) continue;
    channel.sampler =
        std::make_shared<BlockSampler>(component, where.linear, DataType::float32, axes_);
  }
  return first;
}

void Route::push(int channel, const Point& direction) {
  end_.terms.push_back({channel, direction});
}

void Route::modulate(int channel, double factor) {
  gains_.emplace_back(channel, static_cast<float>(factor));
}

void Route::move(const Affine& map) { end_ = end_.then(map); }

bool Route::is_stored() const {
  return std::all_of(channels_.begin(), channels_.end(),
                     [](const Channel& channel) { return channel.stored.has_value(); });
}

void Route::locate(const Block& block, const TakeRun& take) const {
  Walk walk(*this, block);
  for_each_run(block, [&](const Run& run) {
    walk.go_to(run);
    take(run, walk.place(end_), walk.gains());
  });
}

/// Calls visit(walk, block, run) on every run of the output, along its first axis.
template <class Visit>
void Route::walk_all(int threads, Visit visit) const {
  constexpr AxisOrder order{0, 1, 2};
  const auto walk_block = [&](const Block& block, int) {
    Walk walk(*this, block);
    for_each_run(block, [&](const Run& run) {
      walk.go_to(run);
      visit(walk, block, run);
    });
  };
  for_each_block(shape_, order, {order, {batch_size, 16, 8}},
                 threads_for(threads, shape_[0] * shape_[1] * shape_[2], 1 << 15), walk_block);
}

Route Route::stored(int& waiting, int threads) const {
  const int coordinates = end_.terms.empty() ? 0 : 3;
  const int count = coordinates + (gains_.empty() ? 0 : 1) + (waiting < 0 ? 0 : 1);
  const Image memory =
      uninitialized_image({shape_[0], shape_[1], shape_[2], count}, DataType::float32);
  Route route(shape_, axes_, end_.linear);
  route.memory_ = memory;
  std::vector<Volume> volumes;
  for (int index = 0; index < count; ++index) {
    route.add_stored(volumes.emplace_back(volume_of(memory, index, 0)));
  }
  for (int axis = 0; axis < coordinates; ++axis) route.push(axis, Affine().column(axis));
  if (!gains_.empty()) route.modulate(coordinates, 1);

  const Mapping terms_alone{Affine::scaling({0, 0, 0}), end_.terms};
  walk_all(threads, [&](Walk& walk, const Block& block, const Run& run) {
    const Batch& sums = walk.place(terms_alone);
    for (int axis = 0; axis < coordinates; ++axis) {
      std::copy_n(sums.axes[axis], run.count, run_in(volumes[axis], block, run));
    }
    if (const float* gains = walk.gains()) {
      std::transform(gains, gains + run.count, run_in(volumes[coordinates], block, run),
                     [](float gain) { return gain - 1; });
    }
    if (waiting >= 0) std::copy_n(walk.row(waiting), run.count, run_in(volumes.back(), block, run));
  });
  if (waiting >= 0) waiting = count - 1;
  return route;
}

Image Route::to_image(int threads) const {
  Image image = uninitialized_image({shape_[0], shape_[1], shape_[2], 3}, DataType::float32);
  const Volume volumes[] = {volume_of(image, 0, 0), volume_of(image, 1, 0), volume_of(image, 2, 0)};
  walk_all(threads, [&](Walk& walk, const Block& block, const Run& run) {
    const Batch& ends = walk.place(end_);
    for (int axis = 0; axis < 3; ++axis) {
      std::copy_n(ends.axes[axis], run.count, run_in(volumes[axis], block, run));
    }
  });
  return image;
}

}  // namespace mrivox::detail
